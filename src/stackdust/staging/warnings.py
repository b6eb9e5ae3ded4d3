"""Records that count, and look like a slip."""

import polars as pl
from polars import col

from stackdust.schemas.expressions import listed, shown
from stackdust.schemas.inputs import NO_OXYGEN_CORRECTION_FROM_PCT
from stackdust.staging.items import USABLE
from stackdust.staging.problems import PLACE, concat_problems, problems
from stackdust.staging.runs import COUNTS, DAYS_TO_LAST_RUN, HELD, IS_SAMPLE, LONGEST_VISIT_DAYS, RUN
from stackdust.staging.sites import STACK
from stackdust.staging.versions import DATE_ONLY


def repeated_runs(runs: pl.DataFrame) -> pl.DataFrame:
    """Warn where one sampling seems to stand under two names, and so would count twice."""
    same = [*STACK, "started_at", "meter_volume_m3", "meter_end_m3", "filter_id"]
    twins = runs.filter(IS_SAMPLE, COUNTS, col("started_at").dt.time() != DATE_ONLY).filter(pl.len().over(same) > 1)
    return problems(
        twins.with_columns(places=listed(PLACE).over(same)),
        "warning",
        "run",
        pl.format(
            "runs with the same stack, start, volume and filter stand in {}. If they are one, void a copy.", "places"
        ),
    )


def scattered_runs(runs: pl.DataFrame) -> pl.DataFrame:
    """Warn where a mistyped date may have put a test under the wrong permit."""
    early = runs.filter(IS_SAMPLE, COUNTS).with_columns(days=DAYS_TO_LAST_RUN).filter(col("days") > LONGEST_VISIT_DAYS)
    message = (
        "run {} starts {} days before the test's last run, and the first run's day chooses the permit. "
        "Check the dates; a retest needs a test_id of its own."
    )
    return problems(early, "warning", "start", pl.format(message, "run", "days"))


def unregistered_stacks(runs: pl.DataFrame, current: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """Warn of stacks that the register lacks: a mistyped id would otherwise escape its permit in silence."""
    if current["stacks"].is_empty():
        return concat_problems([])
    stack = pl.concat_str(*STACK, separator="/", ignore_nulls=True)
    message = pl.format("stack {} is not in the stack register. Correct the id, or add the stack.", stack)
    candidates = (
        runs.filter(~HELD).unique("test_id", keep="first", maintain_order=True),
        *(current[name].filter(col("doubt").is_null()) for name in ("permits", "operating_hours")),
    )
    return concat_problems(
        [
            problems(rows.join(current["stacks"], on=STACK, how="anti"), "warning", "stack_id", message)
            for rows in candidates
        ]
    )


def _after_arrival(moment: str, files: pl.DataFrame) -> pl.Expr:
    """A site's clock may be up to a day ahead of ours."""
    seen = files["first_seen_at"]
    arrival = col("version").replace_strict(files["version"], seen, default=None, return_dtype=seen.dtype)
    return col(moment) > arrival + pl.duration(days=1)


def future_runs(runs: pl.DataFrame, files: pl.DataFrame) -> pl.DataFrame:
    """A mistyped year would make a test its stack's latest."""
    message = pl.format(
        "run {} starts on {}, after its file arrived. Correct the date.", "run", col("started_at").dt.date()
    )
    return problems(runs.filter(COUNTS, _after_arrival("started_at", files)), "warning", "start", message)


def future_weighings(weighings: pl.DataFrame, files: pl.DataFrame) -> pl.DataFrame:
    """Dates choose a reading's run, and the readings that count. A wrong clock is told of once for each sheet."""
    late = weighings.filter(USABLE, _after_arrival("weighed_at", files)).with_columns(
        count=pl.len().over("sheet_version")
    )
    message = pl.format(
        "item {} was weighed on {}, after its file arrived{}. Correct the date, or the balance's clock.",
        "item_id",
        col("weighed_at").dt.date(),
        pl.when(col("count") > 1).then(pl.format(" (the first of {} such readings)", "count")).otherwise(pl.lit("")),
    )
    return problems(
        late.sort("sheet_version", "source_line").unique("sheet_version", keep="first"),
        "warning",
        "weighed_at",
        message,
    )


def overwritten_runs(runs: pl.DataFrame, all_versions: pl.DataFrame) -> pl.DataFrame:
    """A retest that is saved over the first test's sheet replaces it, as a correction would."""
    day, gas = col("started_at").dt.date(), pl.coalesce("meter_volume_m3", "meter_end_m3")
    earlier = all_versions.filter(IS_SAMPLE, ~col("latest")).select(
        *RUN, "path", was_on=day, was_gas=gas, was_filter="filter_id", was="version"
    )
    replaced = (
        runs.join(earlier, on=[*RUN, "path"])
        .filter(
            col("was") < col("version"),
            day != col("was_on"),
            (gas != col("was_gas")) | (col("filter_id") != col("was_filter")),
        )
        .sort("was")
        .unique(RUN, keep="first")
    )
    message = pl.format(
        "run {} replaces one of {} with other readings, which no longer counts. If this is a retest, withdraw {} and "
        "send it under a test_id of its own. If it is a correction, withdraw the earlier version.",
        "run",
        "was_on",
        col("sha256").str.head(12),
    )
    return problems(replaced, "warning", "start", message)


def permits_without_oxygen(permits: pl.DataFrame) -> pl.DataFrame:
    """A variation that leaves its reference oxygen out is judged without one."""
    before = col("reference_o2_pct").shift().over(STACK, order_by="valid_from")
    dropped = permits.with_columns(before=before).filter(
        col("limit_mg_m3").is_not_null(),
        col("reference_o2_pct").is_null(),
        col("before") < NO_OXYGEN_CORRECTION_FROM_PCT,
    )
    message = pl.format(
        "reference_o2 is empty, so results are not corrected for oxygen; the permit before has {} %. "
        "Repeat it, or write 21 for no correction.",
        shown(col("before")),
    )
    return problems(dropped, "warning", "reference_o2", message)


def copied_tares(weighings: pl.DataFrame, sampled: pl.DataFrame) -> pl.DataFrame:
    """A column of tares that is pasted twice makes a clean stack. One such item may be chance."""
    mass, post = col("mass_mg"), col("stage") == "post"
    weighed = (
        weighings.filter("used")
        .group_by("use_id")
        .agg(
            unchanged=pl.when(post).then(mass).max().eq(pl.when(~post).then(mass).max()).fill_null(False),
            weighing=pl.when(post).then("weighing").min(),
        )
        .join(sampled, on="use_id")
        .group_by("test_id")
        .agg(col("unchanged").all(), col("weighing").min(), items=pl.len())
        .filter("unchanged", col("items") > 1)
        .join(weighings.drop("test_id"), on="weighing")
    )
    message = "all {} items of the samples of test {} weigh exactly as before. Check that the tares were not copied."
    return problems(weighed, "warning", "mass", pl.format(message, "items", "test_id"))
