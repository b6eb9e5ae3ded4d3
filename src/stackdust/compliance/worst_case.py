"""Breaches that the mean of a test's valid runs may hide. Each leaves a pass inconclusive until a person acts."""

import polars as pl
from polars import col

from stackdust.compliance.decision import COMPLIANT
from stackdust.compliance.limits import ABOVE_A_LIMIT, EACH, worst
from stackdust.metrology.budgets import uncertainty_of_means
from stackdust.qa.status import VALID
from stackdust.schemas.expressions import listed, shown
from stackdust.staging.runs import COUNTS, DAYS_TO_LAST_RUN, LONGEST_VISIT_DAYS

_FAILED = col("status").is_in(["invalid", "unverified"])
_UNCOUNTED = {
    "unmatched": "The runs comply, but {} mg that none of them names was weighed for the test ({}), and could put it "
    "above the limit. Name each item on its run, or correct its id.",
    "lost": "The last readings comply, but earlier ones show {} mg more ({}), which could put the test above the "
    "limit. Mark the wrong readings with stable = no.",
}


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


def _with_dust(runs: pl.DataFrame, mass_mg: pl.Expr, alone: bool = False) -> pl.DataFrame:
    """The runs as if they had caught this mass too, or it `alone`."""
    caught = mass_mg * col("correction")
    results = {
        "concentration_mg_m3": caught / col("reference_volume_m3"),
        "emission_rate_g_h": caught / col("volume_dry_m3") * col("flow_dry_m3_h") / 1000,
    }
    return runs.with_columns((more if alone else more + col(name)).alias(name) for name, more in results.items())


def _in_uncounted_dust(
    tests: pl.DataFrame, valid: pl.DataFrame, means: pl.DataFrame, which: str, reason: str
) -> pl.DataFrame:
    """The tests that would not comply if dust that was weighed, and is in no result, had been caught by valid runs."""
    uncounted = tests.select("test_id", items=f"{which}_items", uncounted_mg=f"{which}_mg").drop_nulls()
    shared = col("uncounted_mg") / pl.when(EACH).then(1).otherwise(pl.len().over("test_id"))
    tipped = worst(_with_dust(valid.join(uncounted, on="test_id"), shared), means).filter(col("rank") != COMPLIANT)
    return tipped.join(uncounted, on="test_id").select(
        "test_id", hidden=pl.format(reason, shown(col("uncounted_mg")), "items")
    )


def _in_a_blank(valid: pl.DataFrame) -> pl.DataFrame:
    """A sample that is marked as a blank leaves the mean, and some methods set a blank no limit."""
    reason = pl.format(
        "The runs comply, but a blank that drew gas caught {} mg, which in a sample would be above the limit. "
        "Correct its kind, or void it.",
        shown(col("metered_blank_mg")),
    )
    return _with_dust(valid, col("metered_blank_mg"), alone=True).filter(ABOVE_A_LIMIT).select("test_id", hidden=reason)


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


def find_worst_cases(
    tests: pl.DataFrame, samples: pl.DataFrame, means: pl.DataFrame, terms: pl.DataFrame
) -> pl.DataFrame:
    """The reason, as `hidden`, for each test that may have one. `means` holds U of the valid runs' mean."""
    valid = samples.filter(VALID)
    found = (
        _in_failed_runs(samples, terms),
        *(_in_uncounted_dust(tests, valid, means, *dust) for dust in _UNCOUNTED.items()),
        _in_a_blank(valid),
        _in_two_visits(samples),
    )
    return pl.concat(found).unique("test_id", keep="first")
