"""Items that lack their weighings for a reason that we can name."""

import polars as pl
from polars import col

from stackdust.staging.items import OF_STAGE, USABLE
from stackdust.staging.problems import PLACE, concat_problems, problems


def _folded(item: pl.Expr) -> pl.Expr:
    return item.str.to_lowercase().str.replace_all(r"(^|\D)0+(\d)", "${1}${2}")


def find_missing_weighings(
    items: pl.DataFrame, doubtful: pl.DataFrame, readings: pl.DataFrame, runs: pl.DataFrame
) -> pl.DataFrame:
    """Problems for items whose weighings will not come by waiting."""
    weighed = readings.filter("used").group_by("use_id").agg(stages=col("stage").n_unique())
    lacking = items.join(weighed.filter(col("stages") == 2), on="use_id", how="anti")
    lacking = lacking.join(doubtful, on="use_id", how="anti")
    place = runs.select("run_id", "run", "path", "sheet", "source_line", "field_lines", "sha256")
    unplaced = readings.filter(col("use_id").is_null(), col("stage").ne_missing("check"))
    lookalikes = (
        lacking.join(place, on="run_id")
        .with_columns(folded=_folded(col("item_id")))
        .join(
            unplaced.unique("item_id", keep="first", maintain_order=True).select(
                folded=_folded(col("item_id")), other="item_id", place=PLACE
            ),
            on="folded",
        )
        .filter(col("other") != col("item_id"))
    )
    misspelt = pl.format(
        "item '{}' lacks weighings, but {} weighs '{}'. Ids are text, so zeros and case count; correct one of them.",
        "item_id",
        "place",
        "other",
    )
    of_test = items.select("use_id", "test_id").unique()
    only_unusable = (
        readings.filter(~USABLE)
        .join(readings.filter("used"), on=OF_STAGE, how="anti")
        .drop("test_id")
        .join(of_test, on="use_id")
        .unique(OF_STAGE, keep="last", maintain_order=True)
    )
    unusable = pl.format(
        "item {} has no usable {} reading: {} is {}. Expected a stable net mass; weigh it again or correct the line.",
        "item_id",
        "stage",
        ("'" + col("balance_line") + "'").fill_null("this one"),
        "unusable",
    )
    twice = (
        lacking.filter(col("role") == "filter")
        .join(items.filter(pl.len().over("test_id", "item_id") > 1), on="use_id", how="semi")
        .join(place, on="run_id")
    )
    shared = pl.format(
        "filter {} is named by several runs of the test, with no weighings between them. Correct the id.", "item_id"
    )
    return concat_problems(
        [
            *(
                problems(lookalikes.filter(col("role") == role), "error", f"{role}_id", misspelt)
                for role in ("filter", "rinse")
            ),
            problems(only_unusable, "error", "mass", unusable),
            problems(twice, "warning", "filter_id", shared),
            _used_again(lacking, items, readings, place),
        ]
    )


def _used_again(
    lacking: pl.DataFrame, items: pl.DataFrame, readings: pl.DataFrame, place: pl.DataFrame
) -> pl.DataFrame:
    """Two tests name an item in turn, the first has no post weighing and the second no pre weighing."""
    stages = readings.filter("used").group_by("use_id").agg(has=col("stage").min())
    turns = (
        items.join(lacking, on="item_id", how="semi")
        .unique("use_id")
        .join(stages, on="use_id", how="left")
        .with_columns(has=pl.when(col("use_id").is_in(lacking["use_id"].implode())).then("has"))
        .sort("started_at", "use_id")
    )
    beside = ["item_id", "laboratory"]
    opens = (col("has") == "pre") & (col("has").shift(-1).over(beside) == "post")
    closes = (col("has") == "post") & (col("has").shift(1).over(beside) == "pre")
    other = (
        pl.when(opens)
        .then(col("test_id").shift(-1).over(beside))
        .when(closes)
        .then(col("test_id").shift(1).over(beside))
    )
    pairs = turns.with_columns(other=other).filter(col("other") != col("test_id")).join(place, on="run_id")
    message = pl.format(
        "item {} is also used by test {}, with no weighings between the two uses. Correct the id, or add them.",
        "item_id",
        "other",
    )
    return problems(pairs, "error", col("role") + "_id", message)
