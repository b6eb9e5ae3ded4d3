"""Signs that a text file has been cut short, or that a row's cells have shifted."""

from stackdust.parsing.numerals import is_number
from stackdust.parsing.settings import Settings
from stackdust.parsing.sheet import Findings, Sheet, quoted

_UNSAFE_TO_LOSE = ("rinse_id", "rinse_gain", "filter_condition", "reference_o2")
"""Without one of these a result would still stand, and could be too good."""


def refuse_overflow(
    header: list[str], rows: list[list[str]], sheet: Sheet, body: list[int], findings: Findings
) -> None:
    """A row longer than its header has been split where it should not be, so its cells have shifted."""
    if header[-1] and max(map(len, rows), default=0) <= len(header):
        return
    width = max(index for index, cell in enumerate(header, 1) if cell)
    shortest = min(map(len, rows), default=0)
    for index, row in zip(body, rows, strict=True):
        spilt = sheet.separator == "," and len(row) > width and row[width - 1].isdigit() and row[width].isdigit()
        if spilt or len(row) > len(header):
            split_number = any(a.isdigit() and b.isdigit() for a, b in zip(row, row[1:], strict=False))  # noqa: RUF007
            if any(row[width:]) or (sheet.separator == "," and len(row) > shortest >= len(header) and split_number):
                findings.error(
                    sheet.lines[index],
                    None,
                    f"the row has {len(row)} cells and the header {width if spilt else len(header)}. "
                    f"Put quotation marks around any cell that holds {sheet.separator!r}, such as a decimal comma.",
                )


def refuse_if_cut(
    rows: list[list[str]],
    lines: list[int],
    header: int | None,
    body: list[int],
    listed: list[int],
    settings: Settings,
    findings: Findings,
) -> None:
    """Editors often leave the last line end out, so look for other signs of a cut."""
    last = len(rows) - 1
    row = rows[last]
    if header is not None and body[-1:] == [last]:
        others, labels = [rows[index] for index in body[:-1]], rows[header]
        width = min([max(i for i, cell in enumerate(labels, 1) if cell), *map(len, others)])
        above = [other[len(row) - 1] for other in others if len(other) >= len(row)]
        name = settings.label(labels[min(len(row), len(labels)) - 1]).name
        cut = len(row) < width or (len(row) <= len(labels) and _is_stump(row[-1], above, name))
    else:
        others = [rows[index] for index in listed if index != last and len(rows[index]) > 1]
        cut = last == header or (last in listed and (len(others) < 2 or len(row) < min(map(len, others))))
        name = None if last == header else settings.label(row[0]).name
    if cut:
        findings.error(
            lines[last],
            name,
            f"the file ends in the middle of a row, at {quoted(row[-1])}: it looks cut short. "
            "Copy the whole file again; or, if the row is whole, end it with a line break.",
        )
        row[-1] = "-"  # Read as empty, so that half an id names no test.


def _is_stump(cell: str, above: list[str], name: str | None) -> bool:
    """The cell is shorter than a column of otherwise even cells allows."""
    if not above or not all(above):
        return False
    if not cell:
        return name in _UNSAFE_TO_LOSE
    if len(above) < 2 or not all(map(is_number, (cell, *above))):
        return False
    *others, own = (len(text.replace(",", ".").partition(".")[2]) for text in (*above, cell))
    return len(cell) < min(map(len, above)) or (len(set(others)) == 1 and own < others[0])
