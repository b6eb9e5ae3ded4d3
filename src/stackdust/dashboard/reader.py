"""Fetches what one request needs from the warehouse as it is published at that moment."""

import math
from dataclasses import dataclass, field
from datetime import datetime

from stackdust.archive.layout import STALE_AFTER, now
from stackdust.dashboard.filters import Filters
from stackdust.dashboard.listings import LISTINGS, Listing
from stackdust.warehouse.connection import Connection, Row, rows
from stackdust.warehouse.earlier_release import fill_in_schema


@dataclass(frozen=True)
class Page:
    """One page of a listing."""

    name: str
    listing: Listing
    sql: str
    rows: list[Row]
    total: int
    number: int
    last: int


@dataclass
class Reader:
    connection: Connection
    filters: Filters
    fetched: dict[str, Page] = field(default_factory=dict)

    def __post_init__(self) -> None:
        fill_in_schema(self.connection)

    def rows(self, sql: str, *parameters: object) -> list[Row]:
        return rows(self.connection, sql, parameters)

    def once(self, view: str) -> None:
        """Work a view out once for the request, under its own name."""
        self.connection.execute(
            f"CREATE TEMPORARY TABLE once AS FROM {view}; CREATE OR REPLACE TEMPORARY VIEW {view} AS FROM once"
        )

    def page(self, name: str, per_page: int | None = None) -> Page:
        listing = LISTINGS[name]
        sql, size = listing.sql(self.filters), per_page or listing.per_page
        number = max(self.filters.pages.get(name, 1), 1)
        found = self.rows(f"{sql} LIMIT {size} OFFSET {size * (number - 1)}")
        total = (
            len(found) if number == 1 and len(found) < size else self.rows(f"SELECT count(*) AS n FROM ({sql})")[0]["n"]
        )
        last = max(math.ceil(total / size), 1)
        if number > last:
            number, found = last, self.rows(f"{sql} LIMIT {size} OFFSET {size * (last - 1)}")
        self.fetched[name] = Page(name, listing, sql, found, total, number, last)
        return self.fetched[name]

    def published(self) -> tuple[datetime | None, bool]:
        """When the inbox was last read, and whether that is too long ago."""
        at = self.rows("SELECT max(ingested_at) AS last FROM ingestions")[0]["last"]
        return at, at is None or now() - at > STALE_AFTER
