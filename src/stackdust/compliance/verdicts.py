"""A test's result and verdict, from its runs."""

from collections.abc import Sequence

import polars as pl
from polars import col

from stackdust.compliance.decision import COMPLIANT, INCONCLUSIVE, RANK_NAMES
from stackdust.compliance.limits import ABOVE_A_LIMIT, NAMED_RANK, worst
from stackdust.compliance.worst_case import find_worst_cases
from stackdust.metrology.budgets import uncertainty_of_means
from stackdust.qa.status import VALID
from stackdust.schemas.expressions import whole_mean


def first_that_fits(tests: pl.DataFrame, ladder: Sequence[tuple[pl.Expr, pl.Expr]]) -> pl.DataFrame:
    """Each rung is a verdict and its reason, which is NULL where the verdict does not fit."""
    return tests.with_columns(
        verdict=pl.coalesce(pl.when(reason.is_not_null()).then(verdict) for verdict, reason in ladder),
        verdict_reason=pl.coalesce(reason for _, reason in ladder),
    )


def judge_tests(tests: pl.DataFrame, samples: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """Add each test's result, verdict and reason. `terms` are the runs' contributions to uncertainty."""
    valid = samples.filter(VALID)
    means = uncertainty_of_means(valid, terms)
    concentration = col("concentration_mg_m3")
    of_all = samples.group_by("test_id").agg(
        sample_runs=pl.len(),
        runs_needed=pl.when(~col("void") | col("void").all()).then("method_runs").max(),
        highest_run_mg_m3=concentration.max(),
        possible_exceedance=ABOVE_A_LIMIT.any(),
        blank_mg_m3=col("blank_mg_m3").first(),
    )
    of_valid = valid.group_by("test_id").agg(
        concentration.mean(),
        emission_rate_g_h=whole_mean(col("emission_rate_g_h")),
        valid_runs=pl.len(),
        run_scatter_mg_m3=concentration.std() / pl.len().sqrt(),
        below_lod=(col("below_lod") | col("below_blank")).any(),
    )
    waiting = samples.filter(col("status") == "pending").unique("test_id", keep="first", maintain_order=True)
    for part in (
        of_all,
        of_valid,
        means.drop("moisture_uncertainty_pct"),
        waiting.select("test_id", waiting=pl.format("Run {} is pending: {}.", "run", "status_reason")),
        worst(valid, means).select("test_id", "rank", "reason", pct_of_limit="highest_pct"),
        find_worst_cases(tests, samples, means, terms),
    ):
        tests = tests.join(part, on="test_id", how="left", maintain_order="left")
    tests = tests.with_columns(
        col("sample_runs", "valid_runs").fill_null(0),
        col("possible_exceedance").fill_null(False),
        runs_needed=pl.coalesce("min_runs", "runs_needed", 1),
    )
    too_few = pl.format(
        "Valid sample runs: {} of {}, and the test needs {}.", "valid_runs", "sample_runs", "runs_needed"
    )
    unregistered = pl.when(col("stack_sheet_version").is_null()).then(
        pl.format(", and stack {} is not registered", "stack_id")
    )
    no_permit = pl.format("No permit is in force on {}{}.", "tested_on", unregistered.fill_null(""))
    ladder = (
        (pl.lit("pending"), pl.format("{}; correct or withdraw it.", "suspension")),
        (pl.lit("pending"), col("waiting")),
        (pl.lit("pending"), pl.format("The permit is in doubt: {}.", "permit_doubt")),
        (
            pl.lit("no_limit"),
            pl.when(col("valid_from").is_null()).then(no_permit),
        ),
        (pl.lit("no_valid_result"), pl.when(col("valid_runs") < col("runs_needed")).then(too_few)),
        (pl.lit(RANK_NAMES[INCONCLUSIVE]), pl.when(col("rank") == COMPLIANT).then("hidden")),
        (NAMED_RANK, col("reason")),
    )
    return first_that_fits(tests, ladder).drop("rank", "reason", "hidden", "waiting")
