"""Problems that show only once records are put together."""

import polars as pl
from polars import col

from stackdust.schemas.tables import TABLES

PROBLEMS = {**TABLES["problems"].schema, "sha256": pl.String()}

PLACE = pl.format("{}{} line {}", "path", (" [" + col("sheet") + "]").fill_null(""), "source_line")
"""Where a record stands, for a message."""


def problems(
    rows: pl.DataFrame, severity: str | pl.Expr, field: str | pl.Expr | None, message: str | pl.Expr
) -> pl.DataFrame:
    """A problem for each of these records, at the field's own line where it has one."""
    line = col("source_line") if "source_line" in rows.columns else pl.lit(None)
    if "field_lines" in rows.columns and isinstance(field, str):
        line = pl.coalesce(col("field_lines").str.json_path_match(f"$.{field}").cast(pl.Int64).replace(0, None), line)
    stated = rows.with_columns(
        line=line,
        field=field if isinstance(field, pl.Expr) else pl.lit(field),
        severity=severity if isinstance(severity, pl.Expr) else pl.lit(severity),
        message=message if isinstance(message, pl.Expr) else pl.lit(message),
    )
    if "latest" in rows.columns:
        earlier = pl.format(
            " This is in an earlier version of the file, which can be withdrawn as {}.", col("sha256").str.head(12)
        )
        stated = stated.with_columns(col("message") + pl.when(~col("latest")).then(earlier).otherwise(pl.lit("")))
    given = stated.schema
    return stated.match_to_schema(
        {name: given.get(name, dtype) for name, dtype in PROBLEMS.items()},
        missing_columns="insert",
        extra_columns="ignore",
    ).cast(pl.Schema(PROBLEMS))


def concat_problems(found: list[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat([pl.DataFrame(schema=PROBLEMS), *found])
