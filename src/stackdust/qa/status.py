"""A run's status: the first that fits."""

import polars as pl
from polars import col

from stackdust.qa.observations import FILTER_INTACT

VALID = col("status") == "valid"

_VOID = ("void", col("void"), "voided by " + col("void_reason"))


def _first_that_fits(runs: pl.DataFrame, *ladder: tuple[str, pl.Expr, pl.Expr]) -> pl.DataFrame:
    """Each rung is a status, when it fits, and its reason."""
    return runs.with_columns(
        status=pl.coalesce(*(pl.when(fits).then(pl.lit(status)) for status, fits, _ in ladder), pl.lit("valid")),
        status_reason=pl.coalesce(pl.when(fits).then(reason) for _, fits, reason in ladder),
    )


def with_status(samples: pl.DataFrame, checks: pl.DataFrame) -> pl.DataFrame:
    """Add each sample run's `status` and, unless it is valid, the `status_reason`."""
    for name, conditions in {
        "failed": (col("severity") == "invalidates", col("outcome") == "fail"),
        "unassessed": (col("binding"), col("outcome") == "not_assessed"),
    }.items():
        rules = (
            checks.select("run_id", "rule", "severity", "outcome", "binding")
            .filter(conditions)
            .group_by("run_id")
            .agg(col("rule").cast(pl.String).str.join(", ").alias(name))
        )
        samples = samples.join(rules, on="run_id", how="left", maintain_order="left")
    return _first_that_fits(
        samples,
        _VOID,
        ("invalid", col("failed").is_not_null(), "it failed " + col("failed")),
        ("pending", col("concentration_mg_m3").is_null(), col("awaits")),
        ("pending", col("blank_awaited"), pl.lit("the test's blank awaits its weighings")),
        ("unverified", col("unassessed").is_not_null(), col("unassessed") + " could not be assessed"),
    ).drop("failed", "unassessed")


def with_blank_status(blanks: pl.DataFrame, samples: pl.DataFrame, checks: pl.DataFrame) -> pl.DataFrame:
    """A blank's findings stand on the sample runs; the blank that caused a failure is invalid too."""
    failed = checks.select("run_id", "rule", "outcome").filter(rule="blank", outcome="fail")
    too_high = samples.select("run_id", "test_id", too_high="blank_mg_m3").join(failed, on="run_id", how="semi")
    return _first_that_fits(
        blanks.join(too_high.drop("run_id").unique("test_id"), on="test_id", how="left"),
        _VOID,
        ("invalid", ~FILTER_INTACT, "its filter was " + col("filter_condition")),
        ("invalid", col("concentration_mg_m3") == col("too_high"), pl.lit("it failed blank")),
        ("pending", col("net_mass_mg").is_null(), col("awaits")),
        ("pending", col("concentration_mg_m3").is_null(), pl.lit("no sample run of its test has a volume yet")),
    )
