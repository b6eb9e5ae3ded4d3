"""Finds what a sheet holds: lines of label, value and unit, and a table under a header."""

from collections.abc import Iterator
from itertools import compress, product, takewhile, zip_longest

from stackdust.parsing.cells import Cells, Layout
from stackdust.parsing.damage import find_cut, find_shifted_rows
from stackdust.parsing.faults import Faults
from stackdust.parsing.kinds import find_kind
from stackdust.parsing.labels import Label, key_of
from stackdust.parsing.numerals import is_number
from stackdust.parsing.rows import header_index, is_unit, is_units_row, table_rows, unbracketed
from stackdust.parsing.settings import Settings
from stackdust.parsing.sheet import EMPTY, UNCOMPUTED, Covered, Sheet, join_cells
from stackdust.parsing.unused_numbers import find_unused_numbers
from stackdust.schemas import codes, inputs
from stackdust.schemas.fields import LIST_SEPARATOR
from stackdust.schemas.inputs import FIELDS

NAMING_A_RUN = (
    *("test_id", "site_id", "stack_id", "run", "kind", "method", "purpose", "line", "point"),
    *("instruments", "team", "laboratory", "pitot_coefficient", "meter_factor"),
)
"""A form may come with these filled in, on rows that nobody uses."""
_NOTHING = EMPTY | {UNCOMPUTED}


def find_layout(sheet: Sheet, settings: Settings, faults: Faults) -> Layout:
    rows = _without_margin(sheet.rows)
    header = header_index(rows, settings)
    listed = list(range(len(rows) if header is None else header))
    body: list[int] = []
    if header is not None:
        body = table_rows(rows, sheet.lines, header, listed, settings, faults)
    if sheet.ends_abruptly:
        find_cut(rows, sheet.lines, header, body, listed, settings, faults)
    constants = [c for index in listed for c in _constants(rows[index], sheet.lines[index], settings)]
    columns: list[Cells] = []
    layout = Layout()
    if header is not None:
        layout.lines = [sheet.lines[index] for index in body]
        columns = _columns(rows[header], sheet.lines[header], [rows[i] for i in body], layout, settings)
        if sheet.separator:
            find_shifted_rows(rows[header], [rows[i] for i in body], sheet, body, faults)
    layout.kind = find_kind(columns, constants)
    if sheet.separator is None and layout.kind is not inputs.RUNS:
        _fill_merged(columns, layout)
    if layout.kind is not inputs.INSTRUMENTS:
        columns = _with_unit_columns(columns)
    if layout.kind is inputs.PERMITS:
        _take_oxygen_as_reference([*constants, *columns])
    _drop_unused_rows(columns, layout)
    _bind(constants, layout.constants, layout, faults)
    _bind(columns, layout.columns, layout, faults)
    _find_split_lists(constants, columns, faults)
    if layout.kind and any(is_number(cell) for index in listed for cell in rows[index][2:]):
        _check_numbers_beside(layout, {sheet.lines[index]: rows[index] for index in listed}, faults)
    return layout


def _check_numbers_beside(layout: Layout, rows: dict[int, list[str]], faults: Faults) -> None:
    """Look at the numbers that follow a field's value on its line."""
    places = {(cells.label_line, cells.column or 0): name for name, cells in layout.constants.items()}
    own = {line: rows[line] for (line, _), name in places.items() if FIELDS[name].type == "number"}
    headings = {line: row for line, row in rows.items() if line not in own and not any(map(is_number, row))}
    find_unused_numbers(own | headings, places, faults)


def _take_oxygen_as_reference(found: list[Cells]) -> None:
    """A permit's only oxygen is its reference."""
    names = [cells.label.name for cells in found]
    if "o2" in names and "reference_o2" not in names:
        oxygen = found[names.index("o2")]
        oxygen.label = oxygen.label._replace(name="reference_o2")


def _find_split_lists(constants: list[Cells], columns: list[Cells], faults: Faults) -> None:
    """A column takes the place of a value above the table, so a list that goes on in the other would lose ids."""
    lists = [[c for c in part if c.label.name and FIELDS[c.label.name].type == "list"] for part in (constants, columns)]
    for above, column in product(*lists):
        name, filled = above.label.name, not any(EMPTY.issuperset(cells.texts) for cells in (above, column))
        if filled and name == column.label.name and _numbered_apart(above.label, column.label):
            faults.add(codes.LIST_SPLIT, column.label_line, name, other_line=above.label_line)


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


def _constants(row: list[str], line: int, settings: Settings) -> Iterator[Cells]:
    """Read a row of labels and their values. A form may set several side by side."""
    first = next(index for index, cell in enumerate(row) if cell)
    starts = [first]
    for index in range(first + 2, len(row) - 1):
        name, value = settings.label(row[index]).name if row[index] else None, row[index + 1]
        if not name or not value or index < starts[-1] + 2 or is_unit(row[index]):
            continue
        if value[0] in "0123456789+-.<" if FIELDS[name].type == "number" else not row[index - 1]:
            starts.append(index)
    for start, end in zip(starts, [*starts[1:], len(row)], strict=True):
        if cells := _constant(row[start:end], line, settings):
            cells.column = next((index for index in range(start + 1, end) if row[index]), start)
            yield cells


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
        return Cells(label, line, [join_cells(", " if kind != "moment" else " ", [rest[0], *following])], [line])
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
            columns.append(Cells(label, line, texts or ("",) * len(body), layout.lines, column=index - 1))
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


def _drop_unused_rows(columns: list[Cells], layout: Layout) -> None:
    """Pass over rows that are only numbered or named, and give no field a value."""
    naming = NAMING_A_RUN if layout.kind is inputs.RUNS else ()
    fields = inputs.fields_in_file(layout.kind) if layout.kind else {}
    telling = [cells.texts for cells in columns if cells.label.name in fields and cells.label.name not in naming]
    unused = list(map(_NOTHING.issuperset, zip(*telling, strict=True)))
    if any(unused):
        used = [not row for row in unused]
        layout.lines[:] = compress(layout.lines, used)
        for cells in columns:
            cells.texts = list(compress(cells.texts, used))
            cells.units = cells.units and list(compress(cells.units, used))


def _bind(found: list[Cells], target: dict[str, Cells], layout: Layout, faults: Faults) -> None:
    known = inputs.fields_in_file(layout.kind) if layout.kind else {}
    for cells in found:
        name = cells.label.name
        if name is None or name not in known:
            layout.unknown.append(cells)
        elif name not in target or not any(target[name].texts):
            target[name] = cells
        elif FIELDS[name].type == "list" and _numbered_apart(target[name].label, cells.label):
            pairs = zip(target[name].texts, cells.texts, strict=True)
            target[name].texts = [
                join_cells(LIST_SEPARATOR, (cell for cell in pair if cell not in EMPTY)) for pair in pairs
            ]
        elif any(cells.texts) and _said(cells) != _said(target[name]):
            first = target[name]
            faults.add(
                codes.FIELD_GIVEN_TWICE, cells.label_line, name, label=first.label.text, other_line=first.label_line
            )


def _numbered_apart(first: Label, second: Label) -> bool:
    """As `filter_id` and `filter_id_2` are."""
    ends = {key_of(label.text)[-1] for label in (first, second)}
    return len(ends) == 2 and any(map(str.isdigit, ends))


def _said(cells: Cells) -> object:
    return list(cells.texts), cells.label.unit, cells.units
