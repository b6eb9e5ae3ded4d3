"""Dust that shows only in readings which later ones have displaced, as when a cleaned head is weighed again."""

import polars as pl
from polars import col

from stackdust.schemas.expressions import at_most, listed, shown
from stackdust.staging.ambiguous_weighings import SAME_MASS_MG
from stackdust.staging.items import RANKED
from stackdust.staging.problems import problems

_LEFT_OF_GAIN = 0.1
"""Drying to a constant weight leaves more of an item's gain than this."""


def find_reweighing_losses(weighings: pl.DataFrame, sampled: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """For each test, the samples' items that lost nearly all of their gain so, and the mass lost; and the warnings."""
    usable = weighings.filter(RANKED)
    mass, post = col("mass_mg"), col("stage") == "post"
    gains = (
        usable.join(usable.filter(~col("used")), on="use_id", how="semi")
        .group_by("use_id")
        .agg(
            col("item_id", "path", "sheet", "source_line", "sha256").sort_by("recency", "weighing").last(),
            kept=mass.filter(post, col("used")).mean() - mass.filter(~post, col("used")).mean(),
            widest=mass.filter(post).max() - mass.filter(~post).min(),
        )
        .with_columns(lost=col("widest") - col("kept"))
        .filter(~at_most(col("lost"), SAME_MASS_MG), col("kept") < _LEFT_OF_GAIN * col("widest"))
        .join(sampled, on="use_id")
    )
    message = pl.format(
        "item {} gained {} mg by its last readings, which count, and {} mg by earlier ones. "
        "Correct their stage, or mark the wrong ones with stable = no.",
        "item_id",
        shown(col("kept")),
        shown(col("widest")),
    )
    of_tests = gains.group_by("test_id").agg(lost_items=listed(col("item_id")), lost_mg=col("lost").sum())
    return of_tests, problems(gains, "warning", "mass", message)
