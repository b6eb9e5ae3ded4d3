"""The tests and runs that wait for a refused file."""

import polars as pl
from polars import col

from stackdust.schemas.records import RECORD_SCHEMAS
from stackdust.staging.items import assign
from stackdust.staging.sites import STACK

_BLAME = ["refused_sheet_version", "refused_path"]
_REPORTED = col("kind") == "reported_results"
_SITE_FITS = (col("site_id") == col("named_site")).fill_null(True)


def list_blocked_tests(named: pl.DataFrame, tests: pl.DataFrame, uses: pl.DataFrame) -> pl.DataFrame:
    """A row for each test and each refusal that names it, one of its items or its stack's permit."""
    of_runs, of_weighings = named.filter(col("kind") == "runs"), named.filter(col("kind") == "weighings")
    stacks = tests.select("test_id", *STACK, "tested_on")

    def on_stack(rows: pl.DataFrame) -> pl.DataFrame:
        return (
            rows.select(*_BLAME, "stack_id", "at", named_site="site_id")
            .unique()
            .join(stacks, on="stack_id")
            .filter(_SITE_FITS)
        )

    of_permits = col("word").str.contains(r"(?i)^(rate.)?limit\b|^valid.from").any()
    parts = (
        of_runs,
        of_weighings.join(tests, on="test_id", how="semi"),
        named.select(*_BLAME, test_id="word").join(tests, on="test_id", how="semi"),
        on_stack(of_runs.filter(col("test_id").is_null())).filter(col("at").dt.date() == col("tested_on")),
        on_stack(
            named.filter((col("kind") == "permits") | of_permits.over("refused_sheet_version")).with_columns(
                stack_id=pl.coalesce("stack_id", "word")
            )
        ),
        named.filter(_REPORTED).join(tests.filter(col("method").is_null()), on="test_id", how="semi"),
        _by_item(of_weighings.filter(col("test_id").is_null(), col("item_id").is_not_null()), uses),
    )
    return pl.concat(part.select("test_id", *_BLAME) for part in parts).drop_nulls("test_id").unique()


def _by_item(named: pl.DataFrame, uses: pl.DataFrame) -> pl.DataFrame:
    """The tests that these readings would have gone to. With no date, that is any that uses the item."""
    named = named.filter(col("stage").ne_missing("check")).with_row_index("source_line")
    undated = named.filter(col("at").is_null()).select("item_id", *_BLAME).unique().join(uses, on="item_id")
    dated = named.filter(col("at").is_not_null()).rename({"at": "weighed_at"})
    if dated.is_empty():
        return undated
    readings = pl.concat([pl.DataFrame(schema=RECORD_SCHEMAS["weighings"]), dated], how="diagonal_relaxed")
    placed = pl.concat(
        frame.select("use_id", *_BLAME)
        for frame in assign(readings.with_columns(sheet_version="refused_sheet_version"), uses)
    )
    return pl.concat(frame.select("test_id", *_BLAME) for frame in (undated, placed.join(uses, on="use_id")))


def superseded_runs(named: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """The `run_id` of each run that a refused, later version of its own file names again."""
    later = named.filter(col("kind") == "runs").select(
        "test_id", "stack_id", "refused_version", path="refused_path", named_run="run", started_at="at"
    )
    own = runs.select("run_id", "path", "version", "test_id", "run", "stack_id", "started_at")
    by_name = own.join(later, on=["path", "test_id"]).filter((col("named_run") == col("run")).fill_null(True))
    by_start = own.join(later, on=["path", "stack_id", "started_at"])
    return pl.concat(
        frame.filter(col("refused_version") > col("version")).select("run_id") for frame in (by_name, by_start)
    ).unique()


def unread_tests(named: pl.DataFrame, tests: pl.DataFrame) -> pl.DataFrame:
    """Tests that are known from refused files alone."""
    return (
        named.filter(
            col("test_id").is_not_null(), (col("kind") == "runs") | (_REPORTED & col("stack_id").is_not_null())
        )
        .join(tests, on="test_id", how="anti")
        .group_by("test_id")
        .agg(
            col(*STACK).min(),
            tested_on=col("at").min().dt.date(),
            purpose=pl.lit("compliance"),
            first_seen=pl.lit(2**40),
        )
    )
