"""Finds what a sheet holds: lines of label, value and unit, and a table under a header."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product, takewhile, zip_longest

from stackdust.parsing.damage import refuse_if_cut, refuse_overflow
from stackdust.parsing.labels import Label, key_of
from stackdust.parsing.numerals import is_number
from stackdust.parsing.rows import LABELLED_CELLS, header_index, is_unit, is_units_row, table_rows, unbracketed
from stackdust.parsing.settings import Settings
from stackdust.parsing.sheet import DASHES, Covered, Faulty, Findings, Number, Sheet, quoted
from stackdust.schemas import inputs
from stackdust.schemas.fields import LIST_SEPARATOR, RecordKind
from stackdust.schemas.inputs import FIELDS

_SIGNATURES = (
    (inputs.WEIGHINGS, {"item_id"}),
    (inputs.INSTRUMENTS, {"measures"}),
    (inputs.REPORTED, {"reported"}),
    (inputs.OPERATING_HOURS, {"operating_hours"}),
)
_NAMES_IN = {kind: set(inputs.fields_in_file(kind)) for kind in inputs.FILE_KINDS}


@dataclass
class Cells:
    """All that stands under, or beside, one label."""

    label: Label
    label_line: int
    texts: Sequence[str]
    lines: Sequence[int]
    units: Sequence[str] | None = None
    """A unit for each cell, from the cell after it."""


@dataclass
class Layout:
    kind: RecordKind | None = None
    constants: dict[str, Cells] = field(default_factory=dict)
    columns: dict[str, Cells] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    """The line of each row of the table."""
    unknown: list[Cells] = field(default_factory=list)
    captured: bool = False
    """The masses are lines as a balance sent them."""

    def __contains__(self, name: str) -> bool:
        return name in self.constants or name in self.columns


def find_layout(sheet: Sheet, settings: Settings, findings: Findings) -> Layout:
    rows = _without_margin(sheet.rows)
    header = header_index(rows, settings)
    listed = list(range(len(rows) if header is None else header))
    body: list[int] = []
    if header is not None:
        body = table_rows(rows, sheet.lines, header, listed, settings, findings)
    if sheet.ends_abruptly:
        refuse_if_cut(rows, sheet.lines, header, body, listed, settings, findings)
    constants = [c for index in listed for c in _constants(rows[index], sheet.lines[index], settings, findings)]
    columns: list[Cells] = []
    layout = Layout()
    if header is not None:
        layout.lines = [sheet.lines[index] for index in body]
        columns = _columns(rows[header], sheet.lines[header], [rows[i] for i in body], layout, settings)
        if sheet.separator:
            refuse_overflow(rows[header], [rows[i] for i in body], sheet, body, findings)
    layout.kind = _kind_of({c.label.name for c in columns}, {c.label.name for c in constants})
    if sheet.separator is None and layout.kind is not inputs.RUNS:
        _fill_merged(columns, layout)
    if layout.kind is not inputs.INSTRUMENTS:
        columns = _with_unit_columns(columns)
    if layout.kind is inputs.PERMITS:
        _take_oxygen_as_reference([*constants, *columns])
    _bind(constants, layout.constants, layout, findings)
    _bind(columns, layout.columns, layout, findings)
    _refuse_split_lists(constants, columns, findings)
    return layout


def _take_oxygen_as_reference(found: list[Cells]) -> None:
    """A permit's only oxygen is its reference."""
    names = [cells.label.name for cells in found]
    if "o2" in names and "reference_o2" not in names:
        oxygen = found[names.index("o2")]
        oxygen.label = oxygen.label._replace(name="reference_o2")


def _refuse_split_lists(constants: list[Cells], columns: list[Cells], findings: Findings) -> None:
    """A column takes the place of a value above the table, so a list that goes on in the other would lose ids."""
    lists = [[c for c in part if c.label.name and FIELDS[c.label.name].type == "list"] for part in (constants, columns)]
    for above, column in product(*lists):
        name, filled = above.label.name, not any(DASHES.issuperset(cells.texts) for cells in (above, column))
        if filled and name == column.label.name and _numbered_apart(above.label, column.label):
            message = f"{name} is given in the table and on line {above.label_line}. List all its ids in one place."
            findings.error(column.label_line, name, message)


def _fill_merged(columns: list[Cells], layout: Layout) -> None:
    """A merged cell holds for each of its rows. A mass over two items, like a run's duration, would count twice."""
    for cells in columns:
        name = cells.label.name
        if name and not (layout.kind is inputs.WEIGHINGS and FIELDS[name].type == "number"):
            cells.texts = [text.above if isinstance(text, Covered) else text for text in cells.texts]


def _without_margin(rows: list[list[str]]) -> list[list[str]]:
    if not rows or rows[0][0]:
        return rows
    margin = min(len(list(takewhile(lambda cell: not cell, row))) for row in rows)
    return [row[margin:] for row in rows]


def _constants(row: list[str], line: int, settings: Settings, findings: Findings) -> Iterator[Cells]:
    """A form may set several labels and their values side by side."""
    first = next(index for index, cell in enumerate(row) if cell)
    starts = [first]
    for index in range(first + 2, len(row) - 1):
        name, value = settings.label(row[index]).name if row[index] else None, row[index + 1]
        if not name or not value or index < starts[-1] + 2 or is_unit(row[index]):
            continue
        if value[0] in "0123456789+-.<" if FIELDS[name].type == "number" else not row[index - 1]:
            starts.append(index)
    for start, end in zip(starts, [*starts[1:], len(row)], strict=True):
        own = row[start:end]
        if cells := _constant(own, line, settings):
            yield cells
            if cells.units and len(own) > LABELLED_CELLS and is_number(own[1]) and is_number(own[LABELLED_CELLS]):
                message = f"{cells.label.name} has a second value, {quoted(own[LABELLED_CELLS])}, which was not used."
                findings.warn(line, cells.label.name, message)


def _constant(row: list[str], line: int, settings: Settings) -> Cells | None:
    label, rest = settings.label(row[0]), [*row[1:], "", "", ""]
    if not label.name:
        value = " ".join(filter(None, rest))
        return Cells(label, line, [value], [line]) if value and key_of(label.text) != "field" else None
    kind = FIELDS[label.name].type
    if not rest[0] and rest[1] and not is_unit(rest[1]):
        rest = rest[1:]  # The label's cell was merged with the next.
    if kind == "number":
        return Cells(label, line, rest[:1], [line], [unbracketed(rest[1])])
    following = list(takewhile(lambda cell: cell and cell != "-", rest[1:])) if rest[0] else []
    if following and (kind in ("list", "moment", "day") or label.name == "notes"):
        faulty = [cell for cell in (rest[0], *following) if isinstance(cell, Faulty)]
        return Cells(
            label, line, faulty[:1] or [(", " if kind != "moment" else " ").join([rest[0], *following])], [line]
        )
    return Cells(label, line, rest[:1], [line])


def _columns(header: list[str], line: int, body: list[list[str]], layout: Layout, settings: Settings) -> list[Cells]:
    labels = list(settings.labels(header))
    if body and is_units_row(body[0], labels):
        for index, unit in enumerate(body.pop(0)[: len(labels)]):
            if labels[index].unit is None and unbracketed(unit) not in ("", "-"):
                labels[index] = labels[index]._replace(unit=unbracketed(unit))
        layout.lines.pop(0)
    columns = []
    transposed = zip_longest(*body, fillvalue="")
    for index, (label, texts) in enumerate(zip_longest(labels, transposed), 1):
        if label and label.text:
            columns.append(Cells(label, line, texts or ("",) * len(body), layout.lines))
        elif texts and any(texts):
            columns.append(Cells(Label(f"column {index}", None, None), line, texts, layout.lines))
    return columns


def _with_unit_columns(columns: list[Cells]) -> list[Cells]:
    """A column `unit` gives the unit of the quantity before it, row by row."""
    kept: list[Cells] = []
    for cells in columns:
        before = kept[-1].label.name if kept else None
        if cells.label.name == "unit" and before and FIELDS[before].type == "number":
            kept[-1].units = cells.texts
            if before == "post" and len(kept) > 1 and kept[-2].label.name == "pre" and not kept[-2].label.unit:
                kept[-2].units = kept[-2].units or cells.texts
        else:
            kept.append(cells)
    return kept


def _kind_of(columns: set[str | None], constants: set[str | None]) -> RecordKind | None:
    names = (columns | constants) - {None}
    for kind, signature in _SIGNATURES:
        if signature <= names and "start" not in names:
            return kind
    if {"limit", "rate_limit"} & columns and "run" not in names:
        return inputs.PERMITS
    if len(names) < 2 and not names & {"test_id", "stack_id"}:
        return None
    # Of kinds that fit equally well, the one with the fewest fields fits best.
    best = max(_NAMES_IN, key=lambda kind: (len(names & _NAMES_IN[kind]), kind is inputs.STACKS))
    return best if names - {"date", "time", "notes", "unit", "year", "revision"} else None


def _bind(found: list[Cells], target: dict[str, Cells], layout: Layout, findings: Findings) -> None:
    known = _NAMES_IN[layout.kind] if layout.kind else set()
    for cells in found:
        name = cells.label.name
        if name is None or name not in known:
            layout.unknown.append(cells)
        elif name not in target or not any(target[name].texts):
            target[name] = cells
        elif FIELDS[name].type == "list" and _numbered_apart(target[name].label, cells.label):
            pairs = zip(target[name].texts, cells.texts, strict=True)
            target[name].texts = [_listed(*pair) for pair in pairs]
        elif any(cells.texts) and _said(cells) != _said(target[name]):
            first = target[name]
            where = f"line {first.label_line}" if first.label_line != cells.label_line else quoted(first.label.text)
            findings.error(
                cells.label_line, name, f"{name} is given twice, differently (also by {where}); keep one of them."
            )


def _numbered_apart(first: Label, second: Label) -> bool:
    """As `filter_id` and `filter_id_2` are."""
    ends = {key_of(label.text)[-1] for label in (first, second)}
    return len(ends) == 2 and any(map(str.isdigit, ends))


def _listed(first: str, second: str) -> str:
    """A faulty cell stays as it is, to be refused."""
    cells = [cell for cell in (first, second) if cell not in DASHES]
    shown = (cell + cell.suffix if isinstance(cell, Number) else cell for cell in cells)
    return next((cell for cell in cells if isinstance(cell, Faulty)), LIST_SEPARATOR.join(shown))


def _said(cells: Cells) -> object:
    return list(cells.texts), cells.label.unit, cells.units
