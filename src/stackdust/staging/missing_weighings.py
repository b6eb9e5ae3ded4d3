"""Items that lack their weighings for a reason that we can name."""

import polars as pl
from polars import col

from stackdust.schemas import codes
from stackdust.schemas.expressions import folded_id, shown
from stackdust.schemas.finding_rows import (
    PLACE,
    PLACE_COLUMNS,
    Findings,
    concat_findings,
    raise_on,
)
from stackdust.staging.items import OF_STAGE, USABLE, with_runs

_NEEDS_WEIGHINGS = ~col("has_net_mass")
"""A run that has the lab's net mass for an item does not wait for its weighings."""


def find_missing_weighings(
    items: pl.DataFrame, doubtful: pl.DataFrame, readings: pl.DataFrame, runs: pl.DataFrame
) -> Findings:
    """Find items whose weighings will not come by waiting."""
    weighed = readings.filter("used").group_by("use_id").agg(stages=col("stage").n_unique())
    missing = items.join(weighed.filter(col("stages") == 2), on="use_id", how="anti")
    missing = missing.join(doubtful, on="use_id", how="anti")
    place = runs.select("run_id", *PLACE_COLUMNS, "field_lines")
    unplaced = readings.filter(col("use_id").is_null(), col("stage").ne_missing("check"))
    lookalikes = (
        missing.join(place, on="run_id")
        .with_columns(folded=folded_id(col("item_id")))
        .join(
            unplaced.unique("item_id", keep="first", maintain_order=True).select(
                folded=folded_id(col("item_id")), other="item_id", place=PLACE
            ),
            on="folded",
        )
        .filter(col("other") != col("item_id"))
    )
    only_unusable = (
        readings.filter(~USABLE)
        .join(readings.filter("used"), on=OF_STAGE, how="anti")
        .drop_nulls("use_id")
        .unique(OF_STAGE, keep="last", maintain_order=True)
    )
    twice = (
        missing.filter(col("role") == "filter")
        .join(items.filter(pl.len().over("test_id", "item_id") > 1), on="use_id", how="semi")
        .join(place, on="run_id")
    )
    return concat_findings(
        [
            *(
                raise_on(lookalikes.filter(role=role), codes.LOOKALIKE_ITEM, f"{role}_id", only_if=_NEEDS_WEIGHINGS)
                for role in ("filter", "rinse")
            ),
            raise_on(
                with_runs(only_unusable, items),
                codes.NO_USABLE_READING,
                "mass",
                only_if=_NEEDS_WEIGHINGS,
                reading=pl.coalesce("balance_line", shown(col("mass_mg"), 10)),
            ),
            raise_on(twice, codes.FILTER_IN_TWO_RUNS, "filter_id", only_if=_NEEDS_WEIGHINGS),
            _used_again(missing, items, readings, place),
        ]
    )


def _used_again(missing: pl.DataFrame, items: pl.DataFrame, readings: pl.DataFrame, place: pl.DataFrame) -> Findings:
    """Two tests name an item in turn, the first has no post weighing and the second no pre weighing."""
    stages = readings.filter("used").group_by("use_id").agg(has=col("stage").min())
    turns = (
        items.join(missing, on="item_id", how="semi")
        .unique("use_id")
        .join(stages, on="use_id", how="left")
        .with_columns(has=pl.when(col("use_id").is_in(missing["use_id"].implode())).then("has"))
        .sort("started_at", "use_id")
    )
    beside = ["item_id", "lab_key"]
    opens = (col("has") == "pre") & (col("has").shift(-1).over(beside) == "post")
    closes = (col("has") == "post") & (col("has").shift(1).over(beside) == "pre")
    other = (
        pl.when(opens)
        .then(col("test_id").shift(-1).over(beside))
        .when(closes)
        .then(col("test_id").shift(1).over(beside))
    )
    pairs = turns.with_columns(other=other).filter(col("other") != col("test_id")).join(place, on="run_id")
    return raise_on(pairs, codes.ITEM_USED_TWICE, col("role") + "_id", only_if=_NEEDS_WEIGHINGS)
