"""What a refused sheet names, so that those tests and items wait for its correction."""

import re
from collections.abc import Iterable
from datetime import date
from itertools import islice

from stackdust.parsing.dates import as_datetime
from stackdust.parsing.runs import Columns, as_columns
from stackdust.parsing.values import Values
from stackdust.schemas.inputs import INSTRUMENTS, PERMITS, REPORTED, RUNS, STACKS, WEIGHINGS

_NAMING = {
    RUNS: ("test_id", "run", "site_id", "stack_id"),
    WEIGHINGS: ("item_id", "test_id", "site_id", "stage"),
    STACKS: ("stack_id", "site_id"),
    PERMITS: ("stack_id", "site_id"),
    INSTRUMENTS: ("instrument_id",),
    REPORTED: ("test_id", "site_id", "stack_id"),
}
_READING = re.compile(r"[+-]?(\d{0,4}|\d*[.,]\d*)")
_MOST_WORDS = 20_000
_TEXT_SEARCHED = 2_000_000


def mentions(values: Values, cells: Iterable[str]) -> Columns:
    """The ids in the sheet's own columns. Without the main one, every cell that may be an id."""
    names = _NAMING.get(values.layout.kind) if values.layout.kind else None
    if names is None:
        return {}
    times = [values.filled(n) for n in ("start", "weighed_at", "date") if n in values.fields and n in values.layout]
    rows, faulty = {}, {finding.line for finding in values.findings.found if finding.severity == "error"}
    for row, ids in enumerate(zip(*map(values.filled, names), strict=True)):
        at = next((as_datetime(column[row]) for column in times if isinstance(column[row], date)), None)
        if any(ids):
            rows[(*ids, at)] = {
                **dict(zip(names, ids, strict=True)),
                "at": at,
                "faulty": values.record_lines[row] in faulty,
            }
    if not values.layout.lines and values.layout.columns:
        rows[()] = {name: values.constant(name) for name in names}
    named = list(rows.values())
    # Cells shift when a row is split in the wrong place, and then the id's column cannot be trusted.
    shifted = any(finding.field is None and finding.severity == "error" for finding in values.findings.found)
    if shifted or not any(row[names[0]] for row in named):
        named += [{"word": word} for word in words(cells).get("word", [])]
    return as_columns(named)


def words(cells: Iterable[str]) -> Columns:
    """Cells that may be ids. Short numbers are left out: any reading would match a test named `1`."""
    possible = (str(c) for c in dict.fromkeys(cells) if 0 < len(c) <= 100 and not _READING.fullmatch(c))
    return {"word": list(islice(possible, _MOST_WORDS))}


def words_in_text(text: str) -> Columns:
    return words(cell.strip(' "') for cell in re.split(r"[,;\t|\r\n\0]", text[:_TEXT_SEARCHED]))
