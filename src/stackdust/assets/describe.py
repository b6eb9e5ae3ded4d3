"""What Dagster shows of a frame."""

from typing import Any

import polars as pl
from dagster import TableColumn, TableSchema

from stackdust.schemas.tables import TABLES


def described(frame: pl.DataFrame, table: str) -> dict[str, Any]:
    """The row count, and those columns of the warehouse's table that the frame has by now."""
    columns = [TableColumn(c.name, c.sql_type, c.comment) for c in TABLES[table].columns if c.name in frame.columns]
    return {"dagster/row_count": len(frame), "dagster/column_schema": TableSchema(columns)}
