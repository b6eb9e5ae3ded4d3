"""Runs an analyst's SQL on the warehouse, read-only."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from stackdust.home.layout import Home
from stackdust.schemas.errors import StackdustError
from stackdust.warehouse.connection import Connection, reading

# PIVOT and temporary tables are CREATE statements; the warehouse itself is attached read-only.
_READING = {duckdb.StatementType.SELECT, duckdb.StatementType.CREATE, duckdb.StatementType.EXPLAIN}


@contextmanager
def query(home: Home, sql: str) -> Iterator[Connection]:
    """The connection, with the result of the last statement ready to be fetched."""
    with reading(home.warehouse) as connection:
        try:
            statements = connection.extract_statements(sql)
            if not statements:
                raise StackdustError("The query is empty. Try: SELECT * FROM tests")
            for statement in statements:
                writes = statement.type == duckdb.StatementType.EXPLAIN and re.search(
                    r"(?i)\b(copy|attach|export)\b", statement.query
                )
                if statement.type not in _READING or writes:
                    raise StackdustError(
                        "The warehouse is read-only, and only queries run here. To save a result, use --output."
                    )
            yield connection.execute(sql)
        except duckdb.Error as error:
            raise StackdustError(f"The query failed. {error}") from None


def as_parquet(result: Connection) -> bytes:
    from pyarrow import parquet

    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Arrow output on a DB-API result")
        parquet.write_table(result.to_arrow_table(), content)
    return content.getvalue()
