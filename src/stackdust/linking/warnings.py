"""Records that count, and look like a slip."""

import polars as pl
from polars import col

from stackdust.linking.problems import PLACE, gathered, problems
from stackdust.linking.runs import IS_SAMPLE
from stackdust.linking.sites import STACK
from stackdust.linking.versions import DATE_ONLY
from stackdust.schemas.expressions import listed

_LONGEST_TEST_DAYS = 31


def repeated_runs(runs: pl.DataFrame) -> pl.DataFrame:
    """Warn where one sampling seems to stand under two names, and so would count twice."""
    same = [*STACK, "started_at", "meter_volume_m3", "meter_end_m3", "filter_id"]
    twins = runs.filter(IS_SAMPLE, ~col("void"), col("started_at").dt.time() != DATE_ONLY).filter(
        pl.len().over(same) > 1
    )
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
    days = (col("started_at").max() - col("started_at")).dt.total_days().over("test_id")
    early = runs.filter(IS_SAMPLE, ~col("void")).with_columns(days=days).filter(col("days") > _LONGEST_TEST_DAYS)
    message = (
        "run {} starts {} days before the test's last run, and the first run's day chooses the permit. Check the dates."
    )
    return problems(early, "warning", "start", pl.format(message, "run", "days"))


def unregistered_stacks(runs: pl.DataFrame, current: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """Warn of stacks that the register lacks: a mistyped id would otherwise escape its permit in silence."""
    if current["stacks"].is_empty():
        return gathered([])
    stack = pl.concat_str(*STACK, separator="/", ignore_nulls=True)
    message = pl.format("stack {} is not in the stack register. Correct the id, or add the stack.", stack)
    candidates = (
        runs.filter(col("hold").is_null()).unique("test_id", keep="first", maintain_order=True),
        *(current[name].filter(col("doubt").is_null()) for name in ("permits", "operating_hours")),
    )
    return gathered(
        [
            problems(rows.join(current["stacks"], on=STACK, how="anti"), "warning", "stack_id", message)
            for rows in candidates
        ]
    )
