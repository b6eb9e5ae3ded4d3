"""The analysts' views, one file each in `sql/`.

A file opens with a comment on the view, then a line `-- column: comment` for each of its columns.
A column of a table that keeps its meaning is listed by name alone. A `{name}` is one of the constants below.
"""

import re
from dataclasses import dataclass
from functools import cache

from stackdust.home.release import PACKAGE
from stackdust.metrology.equation import NO_OXYGEN_CORRECTION_FROM_PCT
from stackdust.schemas.tables import TABLES
from stackdust.schemas.units import DAYS_PER_MONTH

_CONSTANTS = {"no_oxygen_correction_from_pct": NO_OXYGEN_CORRECTION_FROM_PCT, "days_per_month": DAYS_PER_MONTH}


@dataclass(frozen=True)
class View:
    name: str
    comment: str
    columns: dict[str, str]
    sql: str


@cache
def views() -> tuple[View, ...]:
    """In an order in which each can be created."""
    inherited = {c.name: c.comment for table in reversed(TABLES.values()) for c in table.columns}
    found = []
    for path in sorted((PACKAGE / "sql").glob("*.sql")):
        header, _, sql = path.read_text(encoding="utf-8").partition("\n\n")
        comment, *lines = (line.removeprefix("-- ") for line in header.splitlines())
        columns: dict[str, str] = {}
        for line in lines:
            names, _, text = line.partition(": ")
            columns |= {name: text or inherited[name] for name in names.split(", ")}
        found.append(View(path.stem, comment, columns, sql.format(**_CONSTANTS)))
    return tuple(sorted(found, key=lambda view: any(re.search(rf"\b{other.name}\b", view.sql) for other in found)))
