"""Breaches that the mean of a test's valid runs may hide. Each leaves a pass inconclusive until a person acts."""

import polars as pl
from polars import col

from stackdust.linking.runs import COUNTS, DAYS_TO_LAST_RUN, LONGEST_VISIT_DAYS
from stackdust.metrology.budgets import uncertainty_of_means
from stackdust.rules.decision import COMPLIANT
from stackdust.rules.limits import ABOVE_A_LIMIT, EACH, worst
from stackdust.rules.status import VALID
from stackdust.schemas.expressions import listed, shown

_FAILED = col("status").is_in(["invalid", "unverified"])


def _in_failed_runs(samples: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """The tests that would not be shown to comply if their failed runs were counted too."""
    failed = samples.filter(_FAILED).group_by("test_id").agg(runs=listed(col("run")), several=pl.len() > 1)
    # A filter that lost mass must not cancel another run's breach.
    counted = samples.filter(VALID | (_FAILED & (col("concentration_mg_m3") >= 0).fill_null(True))).join(
        failed, on="test_id", how="semi"
    )
    tipped = (col("decision_rule") == "add_uncertainty") & (col("rank") != COMPLIANT)
    which = (
        pl.when("several")
        .then(pl.format("runs {}, which are", "runs"))
        .otherwise(pl.format("run {}, which is", "runs"))
    )
    consequence = (
        pl.when("above")
        .then(pl.lit("puts the test above the limit"))
        .when("unknown")
        .then(pl.lit("cannot be done, for want of a result"))
        .otherwise(pl.lit("may put the test above the limit once its uncertainty is added"))
    )
    return (
        worst(counted, uncertainty_of_means(counted, terms))
        .filter(col("above") | col("unknown") | tipped)
        .join(failed, on="test_id")
        .select(
            "test_id",
            hidden=pl.format(
                "The valid runs comply, but counting {} invalid or unverified, {}. A person must void what "
                "should not count.",
                which,
                consequence,
            ),
        )
    )


def _in_unclaimed_dust(tests: pl.DataFrame, valid: pl.DataFrame, means: pl.DataFrame) -> pl.DataFrame:
    """The tests that would not comply if the dust that none of their runs names had been caught by the valid ones."""
    unclaimed = tests.select("test_id", "unclaimed_items", "unclaimed_mg").drop_nulls()
    more_mg = col("unclaimed_mg") / pl.when(EACH).then(1).otherwise(pl.len().over("test_id")) * col("correction")
    raised = valid.join(unclaimed, on="test_id").with_columns(
        col("concentration_mg_m3") + more_mg / col("reference_volume_m3"),
        col("emission_rate_g_h") + more_mg / col("volume_dry_m3") * col("flow_dry_m3_h") / 1000,
    )
    reason = pl.format(
        "The runs comply, but {} mg that none of them names was weighed for the test ({}), and could put it above the "
        "limit. Name each item on its run, or correct its id.",
        shown(col("unclaimed_mg")),
        "unclaimed_items",
    )
    tipped = worst(raised, means).filter(col("rank") != COMPLIANT)
    return tipped.join(unclaimed, on="test_id").select("test_id", hidden=reason)


def _in_two_visits(samples: pl.DataFrame) -> pl.DataFrame:
    """A retest that is entered as more runs would average a breach away."""
    spans = (
        samples.filter(COUNTS)
        .select("test_id", days=DAYS_TO_LAST_RUN, above=ABOVE_A_LIMIT)
        .group_by("test_id")
        .agg(col("days").max(), col("above").any())
    )
    reason = pl.format(
        "The mean complies, but a run is above a limit and the runs lie {} days apart. Correct the dates, or give the "
        "retest a test_id of its own.",
        "days",
    )
    return spans.filter("above", col("days") > LONGEST_VISIT_DAYS).select("test_id", hidden=reason)


def hidden_breaches(
    tests: pl.DataFrame, samples: pl.DataFrame, means: pl.DataFrame, terms: pl.DataFrame
) -> pl.DataFrame:
    """The reason, as `hidden`, for each test that may have one. `means` holds U of the valid runs' mean."""
    found = (
        _in_failed_runs(samples, terms),
        _in_unclaimed_dust(tests, samples.filter(VALID), means),
        _in_two_visits(samples),
    )
    return pl.concat(found).unique("test_id", keep="first")
