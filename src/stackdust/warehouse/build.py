"""Writes frames into a new DuckDB file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from stackdust.schemas.tables import Table
from stackdust.warehouse.connection import OFFLINE, literal
from stackdust.warehouse.views import views

_MEMORY = "768MB"
"""DuckDB would otherwise keep all that it has written, beside the frames."""
_ROWS_AT_ONCE = 122_880 * 4
"""Whole row groups, so that a long table is never copied all at once."""


@contextmanager
def _writing(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    # DuckDB 1.x cannot open later storage formats.
    try:
        with duckdb.connect(
            path, config={**OFFLINE, "storage_compatibility_version": "v1.0.0", "memory_limit": _MEMORY}
        ) as connection:
            yield connection
            # Closing would checkpoint too, but hides its errors.
            connection.execute("CHECKPOINT")
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise OSError(f"{path} could not be written: {error}") from error


def _insert(connection: duckdb.DuckDBPyConnection, table: str, frame: pl.DataFrame) -> None:
    for part in frame.iter_slices(_ROWS_AT_ONCE):
        connection.from_arrow(part.to_arrow()).insert_into(table)


def build(path: Path, frames: Mapping[Table, pl.DataFrame]) -> None:
    with _writing(path) as connection:
        comments = []
        connection.begin()
        for table, frame in frames.items():
            if "." in table.name:
                connection.execute(f"CREATE SCHEMA IF NOT EXISTS {table.name.partition('.')[0]}")
            columns = ", ".join(f'"{column.name}" {column.sql_type}' for column in table.columns)
            connection.execute(f"CREATE TABLE {table.name} ({columns})")
            _insert(connection, table.name, frame)
            comments.append(("TABLE", table.name, table.comment, {c.name: c.comment for c in table.columns}))
        for view in views():
            connection.execute(f"CREATE VIEW {view.name} AS {view.sql}")
            comments.append(("VIEW", view.name, view.comment, view.columns))
        connection.commit()
        statements = []
        for kind, name, comment, of_columns in comments:
            statements.append(f"COMMENT ON {kind} {name} IS {literal(comment)}")
            statements += [
                f'COMMENT ON COLUMN {name}."{column}" IS {literal(text)}' for column, text in of_columns.items()
            ]
        connection.execute(";".join(("BEGIN", *statements, "COMMIT")))


def append(path: Path, table: Table, frame: pl.DataFrame) -> None:
    with _writing(path) as connection:
        _insert(connection, table.name, frame)
