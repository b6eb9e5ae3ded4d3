"""Weighings that cannot be trusted to be a run's own, and items that lack them for a reason we can name."""

import polars as pl
from polars import col

from stackdust.linking.items import OF_STAGE, USABLE
from stackdust.linking.problems import PLACE, gathered, problems
from stackdust.linking.versions import DATE_ONLY
from stackdust.schemas.expressions import at_most, listed, shown

SAME_MASS_MG = 0.5
"""Readings of one item further apart than this are not repeats of one weighing."""

_SPREAD = col("mass_mg").max() - col("mass_mg").min()
_FAR_APART = ~at_most(_SPREAD, SAME_MASS_MG)


def doubtful_occasions(
    readings: pl.DataFrame, contested: pl.DataFrame, occasions: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The occasions whose item has no trustworthy gain, each with its `doubt`; and the problems."""
    usable = readings.filter(col("recency").is_not_null())
    repeated = usable.filter(pl.len().over(OF_STAGE) > 1).with_columns(day=col("weighed_at").dt.date())
    item = pl.format("item {}", "item_id")
    doubts = pl.concat(
        frame.select(
            "occasion",
            "path",
            "sheet",
            "source_line",
            "sha256",
            field=pl.lit(field),
            doubt=doubt,
            advice=pl.lit(advice),
        )
        for frame, field, doubt, advice in (
            (
                contested.filter(~col("inferred")),
                "test_id",
                item + " is used by several runs, and this weighing has no date to tell them apart",
                "Add test_id or weighed_at.",
            ),
            (
                contested.filter("inferred"),
                "stage",
                item + " has a weighing whose time does not tell whether it is before or after a run",
                "Add its stage.",
            ),
            (
                _rivals(repeated),
                "mass",
                pl.format("item {} has different {} masses in {}", "item_id", "stage", "places"),
                "Give the right one a higher revision, correct the other, or withdraw its file.",
            ),
            (
                _two_uses(repeated, readings, occasions),
                "stage",
                pl.format(
                    "item {} has {} weighings {} mg apart, which may belong to different uses",
                    "item_id",
                    "stage",
                    shown(col("apart")),
                ),
                "Add stage, test_id and the time of day.",
            ),
            (
                _out_of_order(usable),
                "weighed_at",
                item + " has a pre weighing that is later than a post weighing of the same use",
                "Correct the stage or the date, or give each use its own id.",
            ),
        )
    )
    doubts = doubts.join(occasions.select("occasion", "test_id"), on="occasion").sort("path", "source_line")
    scattered = (
        repeated.filter("used")
        .join(doubts, on="occasion", how="anti")
        .filter(_FAR_APART.over(OF_STAGE))
        .with_columns(apart=_SPREAD.over(OF_STAGE))
        .filter(col("recency") == 0)
        .drop("test_id")
        .join(occasions.select("occasion", "test_id"), on="occasion")
    )
    averaged = pl.format(
        "the {} readings of item {} that were averaged are {} mg apart. Mark a wrong one with stable = no.",
        "stage",
        "item_id",
        shown(col("apart")),
    )
    found = [
        problems(doubts, "error", col("field"), col("doubt") + ". " + col("advice")),
        problems(scattered, "warning", "mass", averaged),
    ]
    return doubts.select("occasion", "doubt").unique("occasion", keep="first"), gathered(found)


def _rivals(repeated: pl.DataFrame) -> pl.DataFrame:
    """Different files that give one weighing different masses. A day may hold several weighings that agree."""
    latest = repeated.sort("recency").unique([*OF_STAGE, "origin", "day"], keep="first")
    moment, day = [*OF_STAGE, "weighed_at"], [*OF_STAGE, "day"]
    one_moment = (col("weighed_at").dt.time() != DATE_ONLY).fill_null(True)
    has_undated = col("day").is_null().any().over(OF_STAGE)

    def several_files(group: list[str]) -> pl.Expr:
        return col("origin").n_unique().over(group) > 1

    return latest.filter(
        (several_files(moment) & one_moment & (_SPREAD.over(moment) > 0))
        | (several_files(day) & _FAR_APART.over(day) & (col("weighed_at").dt.time() == DATE_ONLY).any().over(day))
        | (several_files(OF_STAGE) & has_undated & _FAR_APART.over(OF_STAGE))
    ).with_columns(places=listed(PLACE).over(OF_STAGE))


def _two_uses(repeated: pl.DataFrame, readings: pl.DataFrame, occasions: pl.DataFrame) -> pl.DataFrame:
    """Readings from different days, far apart, that only their dates have brought together.

    A later tare with no stage looks like a post weighing, and a tare made on the evening of a run
    looks like that run's own.
    """
    daily = (
        repeated.filter(col("test_id").is_null() | col("inferred"))
        .sort("recency")
        .unique([*OF_STAGE, "day"], keep="first")
        .join(occasions.select("occasion", "started_at"), on="occasion")
    )
    posts = readings.filter(col("stage") == "post", USABLE).select(
        "occasion", day=col("weighed_at").dt.date(), returned=True
    )
    daily = daily.join(posts.unique(), on=["occasion", "day"], how="left")
    retared = (col("stage") == "pre") & col("returned") & (col("weighed_at").dt.time() == DATE_ONLY)
    suspect = (col("inferred") | retared.fill_null(False)).any().over(OF_STAGE)
    return daily.with_columns(apart=_SPREAD.over(OF_STAGE)).filter(
        suspect, _FAR_APART.over(OF_STAGE), col("recency") == 0
    )


def _out_of_order(usable: pl.DataFrame) -> pl.DataFrame:
    day = col("weighed_at").dt.date()
    first_post = pl.when(col("stage") == "post").then(day).min().over("occasion")
    return usable.filter((col("stage") == "pre") & (day > first_post) & ~col("paired"))


def _folded(item: pl.Expr) -> pl.Expr:
    return item.str.to_lowercase().str.replace_all(r"(^|\D)0+(\d)", "${1}${2}")


def lacking_items(
    items: pl.DataFrame, doubtful: pl.DataFrame, readings: pl.DataFrame, runs: pl.DataFrame
) -> pl.DataFrame:
    """Problems for items whose weighings will not come by waiting, and for weighings that no run asks for."""
    weighed = readings.filter("used").group_by("occasion").agg(stages=col("stage").n_unique())
    lacking = items.join(weighed.filter(col("stages") == 2), on="occasion", how="anti")
    lacking = lacking.join(doubtful, on="occasion", how="anti")
    place = runs.select("run_id", "run", "path", "sheet", "source_line", "field_lines", "sha256")
    unplaced = readings.filter(col("occasion").is_null(), col("stage").ne_missing("check"))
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
    of_test = items.select("occasion", "test_id").unique()
    only_unusable = (
        readings.filter(~USABLE)
        .join(readings.filter("used"), on=OF_STAGE, how="anti")
        .drop("test_id")
        .join(of_test, on="occasion")
        .unique(OF_STAGE, keep="last", maintain_order=True)
    )
    unusable = pl.format(
        "item {} has no usable {} reading: {} is {}. Expected a stable net mass; weigh it again or correct the line.",
        "item_id",
        "stage",
        ("'" + col("balance_line") + "'").fill_null("this one"),
        "unusable",
    )
    unasked = (
        unplaced.filter(
            col("test_id").is_not_null(), col("test_id").is_in(runs["test_id"].implode()) | (col("stage") == "post")
        )
        .join(items, on=["test_id", "item_id"], how="anti")
        .unique(["test_id", "item_id"], keep="first", maintain_order=True)
    )
    stray = pl.format(
        "item {} is weighed for test {}, but no run of that test names it, so its dust is in no result. "
        "Add it to a run's filter_id or rinse_id, or correct the id.",
        "item_id",
        "test_id",
    )
    twice = (
        lacking.filter(col("role") == "filter")
        .join(items.filter(pl.len().over("test_id", "item_id") > 1), on="occasion", how="semi")
        .join(place, on="run_id")
    )
    shared = pl.format(
        "filter {} is named by several runs of the test, with no weighings between them. Correct the id.", "item_id"
    )
    return gathered(
        [
            *(
                problems(lookalikes.filter(col("role") == role), "error", f"{role}_id", misspelt)
                for role in ("filter", "rinse")
            ),
            problems(only_unusable, "error", "mass", unusable),
            problems(unasked, "warning", "item_id", stray),
            problems(twice, "warning", "filter_id", shared),
            _used_again(lacking, items, readings, place),
        ]
    )


def _used_again(
    lacking: pl.DataFrame, items: pl.DataFrame, readings: pl.DataFrame, place: pl.DataFrame
) -> pl.DataFrame:
    """Two tests name an item in turn, the first has no post weighing and the second no pre weighing."""
    stages = readings.filter("used").group_by("occasion").agg(has=col("stage").min())
    turns = (
        items.join(lacking, on="item_id", how="semi")
        .unique("occasion")
        .join(stages, on="occasion", how="left")
        .with_columns(has=pl.when(col("occasion").is_in(lacking["occasion"].implode())).then("has"))
        .sort("started_at", "occasion")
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
