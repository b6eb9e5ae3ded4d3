"""The rows of each register that count, and the permit in force on a day."""

import polars as pl
from polars import col

from stackdust.schemas import inputs
from stackdust.schemas.fields import RecordKind
from stackdust.staging.problems import concat_problems, problems
from stackdust.staging.sites import ADD_SITE, STACK, with_arrival, with_sites
from stackdust.staging.versions import content_hash, highest_revision, settle

_KEYS = {
    inputs.STACKS: (STACK, pl.format("stack {}", "stack_id")),
    inputs.PERMITS: ([*STACK, "valid_from"], pl.format("the permit of {} from {}", "stack_id", "valid_from")),
    inputs.INSTRUMENTS: (
        ["instrument_id", "measures", "valid_from"],
        pl.format("the calibration of {} for {}", "instrument_id", "measures"),
    ),
    inputs.OPERATING_HOURS: ([*STACK, "year"], pl.format("the year {} of {}", "year", "stack_id")),
    inputs.REPORTED: (["test_id", "run", "quantity"], pl.format("the reported {} of {}", "quantity", "test_id")),
}
_NO_BEARING = ("notes", "revision", "limit_unit", "rate_limit_unit")
DEFAULT_COVERAGE_FACTOR = 2.0


def current_register(
    kind: RecordKind, all_versions: pl.DataFrame, known: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A register's rows from the latest version of each path, and their problems. `doubt` marks unusable rows."""
    key, what = _KEYS[kind]
    if kind is inputs.PERMITS:
        all_versions = all_versions.with_columns(
            col(name).fill_null(value) for name, value in inputs.PERMIT_DEFAULTS.items()
        )
    if kind is inputs.INSTRUMENTS:
        all_versions = all_versions.with_columns(col("coverage_factor").fill_null(DEFAULT_COVERAGE_FACTOR))
    said = [name for name in kind.column_names if name not in _NO_BEARING]
    rows = all_versions.filter("latest").with_columns(ambiguity=pl.lit(None, pl.String))
    if kind not in (inputs.STACKS, inputs.INSTRUMENTS):
        # A row is one that came before if it stands in the same file under the same key, or is a copy.
        rows = with_sites(
            with_arrival(rows, all_versions, list(dict.fromkeys(["path", "stack_id", *key])), said), known
        )
    rows = highest_revision(rows, key)
    rows, disputes = settle(rows.with_columns(content=content_hash(rows, said)), key, what)
    ambiguous = problems(rows.filter(col("ambiguity").is_not_null()), "error", "site_id", ADD_SITE)
    doubt = pl.coalesce("dispute", what + " has no site_id, and " + col("ambiguity"))
    return rows.with_columns(doubt=doubt).sort(key), concat_problems([disputes, ambiguous])


def in_period(day: str) -> pl.Expr:
    return (col("valid_from") <= col(day)).fill_null(True) & (col(day) <= col("valid_to")).fill_null(True)


def permits_in_force(tests: pl.DataFrame, permits: pl.DataFrame) -> pl.DataFrame:
    """For each test that has one, the permit in force on its day; of several, the one that starts last."""
    days = tests.select("test_id", *STACK, "tested_on")
    placed_permits = days.join(permits.filter(col("ambiguity").is_null()), on=STACK, nulls_equal=True)
    # A permit whose site is in doubt may be any of these stacks'.
    doubtful = days.join(permits.filter(col("ambiguity").is_not_null()).drop("site_id"), on="stack_id")
    return (
        pl.concat([placed_permits, doubtful], how="diagonal")
        .filter(in_period("tested_on"))
        .sort("valid_from", col("doubt").is_not_null())
        .unique("test_id", keep="last")
    )
