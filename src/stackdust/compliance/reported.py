"""Verdicts on tests that are known only from somebody's report."""

import polars as pl
from polars import col

from stackdust.compliance.decision import COMPLIANT, INCONCLUSIVE, RANK_NAMES
from stackdust.compliance.limits import ABOVE_A_LIMIT, EACH, LIMITED, NAMED_RANK, worst
from stackdust.compliance.verdicts import first_that_fits
from stackdust.schemas.expressions import whole_mean


def judge_reported(tests: pl.DataFrame, reported: pl.DataFrame) -> pl.DataFrame:
    """Judge the tests known only from a report by its figures, which are taken to be on the permit's basis."""
    own = tests.filter(col("origin") == "reported")
    names = [name for quantity in LIMITED for name in (quantity.result, quantity.uncertainty)]
    figures = (
        reported.join(own, on="test_id", how="semi")
        .group_by("test_id", "run")
        .agg(
            *(col("reported").filter(col("quantity") == name).first().alias(name) for name in names),
            below_lod=col("printed").filter(col("quantity") == names[0]).str.starts_with("<").any(),
        )
    )
    has_result = pl.any_horizontal(col(quantity.result).is_not_null() for quantity in LIMITED)
    runs = figures.filter(col("run").is_not_null(), has_result)
    of_runs = runs.group_by("test_id").agg(
        *(whole_mean(col(q.result)).alias(f"mean {q.result}") for q in LIMITED),
        highest_run_mg_m3=col(names[0]).max(),
        some_below=col("below_lod").any(),
    )
    means = (
        own.select("test_id")
        .join(figures.filter(col("run").is_null()), on="test_id", how="left")
        .join(of_runs, on="test_id", how="left")
        .with_columns(
            *(pl.coalesce(q.result, f"mean {q.result}") for q in LIMITED),
            below_lod=pl.any_horizontal("below_lod", "some_below").fill_null(False),
        )
    )
    permit = own.select(
        "test_id",
        "judged_over",
        "decision_rule",
        "max_uncertainty_pct",
        *(name for q in LIMITED for name in (q.limit, q.unit)),
    )
    as_runs = pl.concat([runs, means.select(runs.columns)]).join(permit, on="test_id")
    exceedances = as_runs.group_by("test_id").agg(
        possible_exceedance=ABOVE_A_LIMIT.any(),
        negative=pl.any_horizontal(col(quantity.result) < 0 for quantity in LIMITED).any(),
    )
    of_means = worst(
        runs.join(permit, on="test_id").with_columns(judged_over=pl.lit("mean")), means, reported=True
    ).select("test_id", runs_above="above")
    by_run = EACH & col("run").is_not_null().any().over("test_id")
    deciding = as_runs.filter(by_run == col("run").is_not_null()).with_columns(
        judged_over=pl.when(by_run).then(pl.lit("each")).otherwise(pl.lit("mean"))
    )
    judged = (
        own.select("test_id", "verdict", "verdict_reason", "reported_doubt", "judged_over")
        .join(means, on="test_id")
        .join(exceedances, on="test_id")
        .join(of_means, on="test_id", how="left")
        .join(
            worst(deciding, means, reported=True).select(
                "test_id", "rank", "reason", mean_above="above", pct_of_limit="highest_pct"
            ),
            on="test_id",
            how="left",
        )
    )
    doubt = (
        pl.when(EACH & ~col("test_id").is_in(runs["test_id"].implode()))
        .then(pl.lit("The permit judges each run, and its report gives only the mean."))
        .when("negative")
        .then(pl.lit("Its report gives a negative result."))
        .when(col("runs_above") & ~col("mean_above"))
        .then(pl.lit("Its printed mean complies, but the mean of its printed runs is above the limit."))
    )
    ladder = (
        (pl.lit("pending"), "It is in doubt: " + col("reported_doubt") + "."),
        (col("verdict"), pl.when(col("verdict").is_in(["pending", "no_limit"])).then("verdict_reason")),
        (pl.lit("no_valid_result"), pl.when(~has_result).then(pl.lit("Its report gives no concentration or rate."))),
        (pl.lit(RANK_NAMES[INCONCLUSIVE]), pl.when(col("rank") == COMPLIANT).then(doubt)),
        (NAMED_RANK, col("reason")),
    )
    judged = first_that_fits(judged, ladder).with_columns(
        verdict_reason="As reported, and not checked by us. " + col("verdict_reason")
    )
    changed = [
        "verdict",
        "verdict_reason",
        "below_lod",
        "highest_run_mg_m3",
        "pct_of_limit",
        "possible_exceedance",
        *names,
    ]
    return tests.update(judged.select("test_id", *changed), on="test_id")
