"""Finds what a sheet holds: lines of label, value and unit, and a table under a header."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile, zip_longest

from stackdust.reading.damage import refuse_if_cut, refuse_overflow
from stackdust.reading.dates import is_iso
from stackdust.reading.labels import Label, key_of
from stackdust.reading.numerals import is_number
from stackdust.reading.settings import Settings
from stackdust.reading.sheet import DASHES, Covered, Faulty, Findings, Sheet, quoted
from stackdust.schemas import inputs
from stackdust.schemas.fields import RecordKind
from stackdust.schemas.units import UNITS, find_unit

_SUMMARY_WORDS = {
    *("mean", "means", "average", "averages", "avg", "total", "totals", "subtotal", "sum", "grandtotal"),
    *("min", "max", "minimum", "maximum", "median", "sd", "stdev", "stddev"),
    *(
        "mittel",
        "mittelwert",
        "durchschnitt",
        "summe",
        "gesamt",
        "średnia",
        "suma",
        "razem",
        "平均",
        "平均值",
        "合计",
        "总计",
    ),
}
_SIGNATURES = (
    (inputs.WEIGHINGS, {"item_id"}),
    (inputs.INSTRUMENTS, {"measures"}),
    (inputs.REPORTED, {"reported"}),
    (inputs.OPERATING_HOURS, {"operating_hours"}),
)
_FIELDS = {f.name: f for kind in inputs.RECORD_KINDS for f in kind.fields}
_NAMES_IN = {kind: set(inputs.fields_in_file(kind)) for kind in inputs.FILE_KINDS}
_DIMENSIONS = {unit.dimension for unit in UNITS} - {"number"}
_ID = re.compile(r"[^\d]*\d.*|")
_LONGEST_SYMBOL = 5
_LABELLED_CELLS = 3
"""A label, its value and its unit."""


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
    header = _header_index(rows, settings)
    listed = list(range(len(rows) if header is None else header))
    body: list[int] = []
    if header is not None:
        body = _body(rows, sheet.lines, header, listed, settings, findings)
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
    _bind(constants, layout.constants, layout, findings)
    _bind(columns, layout.columns, layout, findings)
    return layout


def _fill_merged(columns: list[Cells], layout: Layout) -> None:
    """A merged cell holds for each of its rows. A mass over two items, like a run's duration, would count twice."""
    for cells in columns:
        name = cells.label.name
        if name and not (layout.kind is inputs.WEIGHINGS and _FIELDS[name].type == "number"):
            cells.texts = [text.above if isinstance(text, Covered) else text for text in cells.texts]


def _without_margin(rows: list[list[str]]) -> list[list[str]]:
    if not rows or rows[0][0]:
        return rows
    margin = min(len(list(takewhile(lambda cell: not cell, row))) for row in rows)
    return [row[margin:] for row in rows]


def _is_header(row: list[str], settings: Settings) -> bool:
    cells = [cell for cell in row if cell]
    names = [label.name for label in settings.labels(cells)]
    known = len(set(names) - {None})
    if known != 2:
        return known > 2
    if any(map(is_number, cells)):
        return False
    # `stack_id,Stack` and `run,Y` are a label and its value, though the value spells a field too.
    spelled_out = bool(names[1]) and key_of(settings.label(cells[1]).text) == key_of(names[1] or "")
    return len(cells) > 2 or spelled_out or settings.label(cells[1]).unit is not None or bool(settings.columns)


def _header_index(rows: list[list[str]], settings: Settings) -> int | None:
    for index, row in enumerate(rows):
        if _is_header(row, settings):
            return index
    # With labels that we do not know: a row of words over a row with a number, after the last known label.
    labelled = [index for index, row in enumerate(rows) if settings.label(row[0]).name]
    for index in range(labelled[-1] if labelled else 0, len(rows) - 1):
        row, name = rows[index], settings.label(rows[index][0]).name
        words = len(row) > 2 and all(row[:3]) and not any(map(is_number, row))
        if words and any(map(is_number, rows[index + 1])) and not (name and _FIELDS[name].type == "list"):
            return index
    return None


def _body(
    rows: list[list[str]], lines: list[int], header: int, listed: list[int], settings: Settings, findings: Findings
) -> list[int]:
    """The table's own rows. Labelled lines below it join `listed`; repeated headers and summaries drop out."""
    names = [label.name for label in settings.labels(rows[header])]
    keys = [i for i, name in enumerate(names) if name in ("run", "line", "point", "item_id", "quantity")]
    of_register = not {"run", "point", "item_id", "dp", "mass", "stack_temperature"}.intersection(names)
    width = sum(map(bool, rows[header]))
    below = range(header + 1, len(rows))
    if _is_all_data(rows[header + 1 :], keys, settings):
        return list(below)
    body: list[int] = []
    for index in below:
        row = rows[index]
        first = row[0] or next(cell for cell in row if cell)
        if (first.startswith("#") and not any(row[1:])) or DASHES.issuperset(row):
            continue
        if index == header + 1 and _is_units_row(row, settings.labels(rows[header])):
            body.append(index)  # `min` is a unit here, and no summary.
            continue
        label = settings.label(first) if first[0].isalpha() else None
        if label and label.name and _is_label_below(row, label, names[0], width, settings):
            if not _is_header(row, settings):
                listed.append(index)
            elif [settings.label(c) for c in row if c] != [settings.label(c) for c in rows[header] if c]:
                message = "a second table starts here; a file or sheet holds one. Move it to its own."
                findings.error(lines[index], None, message)
                break
        elif not _is_summary(row, first, keys, of_register):
            body.append(index)
    while body and sum(map(bool, rows[body[-1]])) == 1 and " " in rows[body[-1]][0] and width > 2:
        body.pop()  # A footnote.
    return body


def _is_all_data(rows: list[list[str]], keys: list[int], settings: Settings) -> bool:
    """A quick look at the distinct words that open rows or name them: none is a label, a summary or a note."""
    if len(rows) < 2 or min(map(len, rows)) <= max(keys, default=0) or sum(map(bool, rows[-1])) < 2:
        return False
    firsts = {row[0] or next(filter(None, row)) for row in rows}
    words = firsts.union(*({row[index] for row in rows} for index in keys))
    if any(map(_names_a_summary, words)):
        return False
    return not any(
        first[0] == "#" or first in DASHES or (first[0].isalpha() and settings.label(first).name) for first in firsts
    )


def _is_label_below(row: list[str], label: Label, first_column: str | None, width: int, settings: Settings) -> bool:
    """Ids such as line `Y` or stack `Stack` spell a label too, and must stay in the table."""
    filled = sum(map(bool, row))
    labels = len({settings.label(cell).name for cell in row} - {None})
    if labels > min(2, width - 1) and 2 * labels >= filled:
        return True  # A header.
    if label.name == first_column or filled > _LABELLED_CELLS + 1:
        return False
    if first_column in ("site_id", "stack_id", "instrument_id") and filled > 2 and label.name != "notes":
        return _FIELDS[label.name or ""].type == "number" and is_number(row[1])
    return len(key_of(label.text)) > _LONGEST_SYMBOL or (
        filled <= _LABELLED_CELLS < width and label.name != "meter_factor"
    )


def _is_summary(row: list[str], first: str, keys: list[int], of_register: bool) -> bool:
    """A test or a stack may be named `Total`; its row then has other ids too."""
    if of_register:
        return key_of(first) in ("total", "grandtotal") and not any(cell[:1].isalpha() for cell in row[1:])
    cells = [row[i] for i in keys if i < len(row) and row[i]]
    if not cells or not any(cell[:1].isalpha() or is_iso(cell) for cell in row if cell != first):
        cells.append(first)
    return any(len(cell) > 1 and cell[0].isalpha() and _names_a_summary(cell) for cell in cells)


def _names_a_summary(cell: str) -> bool:
    if len(cell) < 2 or _ID.fullmatch(cell):
        return False
    return not _SUMMARY_WORDS.isdisjoint(map(key_of, (cell, *re.split(r"\W+", cell))))


def _is_unit(cell: str) -> bool:
    return any(find_unit(_unbracketed(cell), dimension) for dimension in _DIMENSIONS)


def _unbracketed(cell: str) -> str:
    return cell[1:-1].strip() if cell[:1] in "[(（［" and cell[-1:] in "])）］" else cell


def _constants(row: list[str], line: int, settings: Settings, findings: Findings) -> Iterator[Cells]:
    """A form may set several labels and their values side by side."""
    first = next(index for index, cell in enumerate(row) if cell)
    starts = [first]
    for index in range(first + 2, len(row) - 1):
        name, value = settings.label(row[index]).name if row[index] else None, row[index + 1]
        if not name or not value or index < starts[-1] + 2 or _is_unit(row[index]):
            continue
        if value[0] in "0123456789+-.<" if _FIELDS[name].type == "number" else not row[index - 1]:
            starts.append(index)
    for start, end in zip(starts, [*starts[1:], len(row)], strict=True):
        own = row[start:end]
        if cells := _constant(own, line, settings):
            yield cells
            if cells.units and len(own) > _LABELLED_CELLS and is_number(own[1]) and is_number(own[_LABELLED_CELLS]):
                message = f"{cells.label.name} has a second value, {quoted(own[_LABELLED_CELLS])}, which was not used."
                findings.warn(line, cells.label.name, message)


def _constant(row: list[str], line: int, settings: Settings) -> Cells | None:
    label, rest = settings.label(row[0]), [*row[1:], "", "", ""]
    if not label.name:
        value = " ".join(filter(None, rest))
        return Cells(label, line, [value], [line]) if value and key_of(label.text) != "field" else None
    kind = _FIELDS[label.name].type
    if not rest[0] and rest[1] and not _is_unit(rest[1]):
        rest = rest[1:]  # The label's cell was merged with the next.
    if kind == "number":
        return Cells(label, line, rest[:1], [line], [_unbracketed(rest[1])])
    following = list(takewhile(lambda cell: cell and cell != "-", rest[1:])) if rest[0] else []
    if following and (kind in ("list", "moment", "day") or label.name == "notes"):
        faulty = [cell for cell in (rest[0], *following) if isinstance(cell, Faulty)]
        return Cells(
            label, line, faulty[:1] or [(", " if kind != "moment" else " ").join([rest[0], *following])], [line]
        )
    return Cells(label, line, rest[:1], [line])


def _columns(header: list[str], line: int, body: list[list[str]], layout: Layout, settings: Settings) -> list[Cells]:
    labels = list(settings.labels(header))
    if body and _is_units_row(body[0], labels):
        for index, unit in enumerate(body.pop(0)[: len(labels)]):
            if labels[index].unit is None and _unbracketed(unit) not in ("", "-"):
                labels[index] = labels[index]._replace(unit=_unbracketed(unit))
        layout.lines.pop(0)
    columns = []
    transposed = zip_longest(*body, fillvalue="")
    for index, (label, texts) in enumerate(zip_longest(labels, transposed), 1):
        if label and label.text:
            columns.append(Cells(label, line, texts or ("",) * len(body), layout.lines))
        elif texts and any(texts):
            columns.append(Cells(Label(f"column {index}", None, None), line, texts, layout.lines))
    return columns


def _is_units_row(row: list[str], labels: Sequence[Label]) -> bool:
    if any(map(is_number, row)):
        return False
    pairs = zip(labels, row, strict=False)
    quantities = [cell for label, cell in pairs if cell and label.name and _FIELDS[label.name].unit]
    return any(map(_is_unit, quantities))


def _with_unit_columns(columns: list[Cells]) -> list[Cells]:
    """A column `unit` gives the unit of the quantity before it, row by row."""
    kept: list[Cells] = []
    for cells in columns:
        before = kept[-1].label.name if kept else None
        if cells.label.name == "unit" and before and _FIELDS[before].type == "number":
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
        elif any(cells.texts) and _said(cells) != _said(target[name]):
            first = target[name]
            where = f"line {first.label_line}" if first.label_line != cells.label_line else quoted(first.label.text)
            findings.error(
                cells.label_line, name, f"{name} is given twice, differently (also by {where}); keep one of them."
            )


def _said(cells: Cells) -> object:
    return list(cells.texts), cells.label.unit, cells.units
