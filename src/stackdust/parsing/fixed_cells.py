"""A lab's own sheet, where labels and values stand anywhere, rearranged as a field sheet."""

from dataclasses import replace
from fnmatch import fnmatch

from stackdust.parsing.settings import ADDRESS, Settings
from stackdust.parsing.sheet import Sheet


def _column_index(letters: str) -> int:
    index = 0
    for letter in letters.upper():
        index = index * 26 + ord(letter) - ord("A") + 1
    return index - 1


def is_named(sheet: Sheet, settings: Settings) -> bool:
    """Whether the settings' `sheet` pattern picks this sheet."""
    return fnmatch((sheet.name or "").lower(), (settings.sheet or "").lower())


def rearranged(sheet: Sheet, settings: Settings) -> Sheet:
    """Each mapped cell as a line of label, value and unit, then the table. Lines keep their numbers."""
    by_line = dict(zip(sheet.lines, sheet.rows, strict=True))

    def cell(letters: str, line: int) -> str:
        row, index = by_line.get(line, []), _column_index(letters)
        return row[index] if index < len(row) else ""

    rows, lines = [], []
    for name, addresses in settings.cells.items():
        places = [(letters, int(line)) for letters, line in ADDRESS.findall(addresses)]
        values = [cell(*place) for place in places]
        if values[0] or (len(values) > 1 and name.endswith(("_id", "instruments")) and any(values)):
            rows.append([name, *filter(None, values)])
            lines.append(places[0][1])
    if table := settings.table:
        first, last = map(int, table.rows.split(":"))
        rows.append(list(table.columns))
        lines.append(first)
        for line in (line for line in sheet.lines if first <= line <= last):
            row = {name: cell(letters, line) for name, letters in table.columns.items()}
            # Forms come with their points numbered, whether or not they are used.
            if any(text for name, text in row.items() if name not in ("line", "point")):
                rows.append(list(row.values()))
                lines.append(line)
    return replace(sheet, rows=rows, lines=lines, ends_abruptly=False)
