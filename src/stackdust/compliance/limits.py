"""Holds a test's runs against each limit of its permit."""

from dataclasses import dataclass

import polars as pl
from polars import col

from stackdust.compliance.decision import RANK_NAMES, in_words, rank
from stackdust.schemas.expressions import at_most, whole_mean
from stackdust.schemas.units import pretty_unit, units_of

NAMED_RANK = col("rank").replace_strict(RANK_NAMES, default=None, return_dtype=pl.String)
EACH = col("judged_over") == "each"


@dataclass(frozen=True)
class Limited:
    """A quantity that a permit can limit, and its columns."""

    name: str
    result: str
    uncertainty: str
    limit: str
    unit: str
    """The column with the unit that the permit writes the limit in."""
    dimension: str

    @property
    def complete(self) -> pl.Expr:
        """The run's budget lacks nothing that we know of."""
        whole = (
            col("lapsed_instruments").is_null()
            & col("unknown_instruments").is_null()
            & col("leak_post_l_min").is_not_null()
        )
        return whole & col("flow_lacks").is_null() if self.name == "emission rate" else whole


CONCENTRATION = Limited(
    "concentration", "concentration_mg_m3", "uncertainty_mg_m3", "limit_mg_m3", "limit_unit", "concentration"
)
RATE = Limited(
    "emission rate",
    "emission_rate_g_h",
    "emission_rate_uncertainty_g_h",
    "rate_limit_g_h",
    "rate_limit_unit",
    "mass flow",
)
LIMITED = (CONCENTRATION, RATE)
ABOVE_A_LIMIT = pl.any_horizontal(~at_most(col(quantity.result), col(quantity.limit)) for quantity in LIMITED)


def _judged(runs: pl.DataFrame, means: pl.DataFrame, quantity: Limited, complete: pl.Expr) -> pl.DataFrame:
    """For each test with such a limit: the figure that decides among these runs, its `rank` and the `reason`."""
    result, uncertainty, limit = col(quantity.result), col(quantity.uncertainty), col(quantity.limit)
    permit = ["decision_rule", "max_uncertainty_pct", quantity.limit, quantity.unit]
    units = units_of(quantity.dimension)
    size = col(quantity.unit).replace_strict(
        {unit.symbol: float(unit.factor) for unit in units}, return_dtype=pl.Float64
    )
    symbol = col(quantity.unit).replace({unit.symbol: pretty_unit(unit.symbol) for unit in units})
    runs = runs.select("test_id", "run", "judged_over", *permit, result, uncertainty, complete=complete).filter(
        limit.is_not_null()
    )
    single = runs.filter(EACH).with_columns(subject=pl.format(f"The {quantity.name} of run {{}}, the worst,", "run"))
    averaged = (
        runs.filter(~EACH)
        .group_by("test_id")
        .agg(col(permit).first(), whole_mean(result).alias(quantity.result), col("complete").all())
        .join(means.select("test_id", uncertainty), on="test_id")
        .with_columns(subject=pl.lit(f"The mean {quantity.name}"))
    )
    return (
        pl.concat([single, averaged], how="diagonal")
        .with_columns(rank=rank(result, uncertainty, limit, col("complete")), pct_of_limit=100 * result / limit)
        .with_columns(
            above=(~at_most(result, limit)).any().over("test_id"), unknown=result.is_null().any().over("test_id")
        )
        .sort("rank", "pct_of_limit", "run")
        .unique("test_id", keep="last")
        .select(
            "test_id",
            "rank",
            "pct_of_limit",
            "above",
            "unknown",
            "decision_rule",
            reason=in_words(col("subject"), result / size, uncertainty / size, limit / size, col("rank"), symbol),
        )
    )


def worst(runs: pl.DataFrame, means: pl.DataFrame, reported: bool = False) -> pl.DataFrame:
    """The worse verdict of the concentration's and the rate's. A `reported` uncertainty has no budget to doubt."""
    return (
        pl.concat(_judged(runs, means, q, pl.lit(True) if reported else q.complete) for q in LIMITED)
        .with_columns(
            col("above", "unknown").any().over("test_id"), highest_pct=col("pct_of_limit").max().over("test_id")
        )
        .sort("rank", "pct_of_limit", maintain_order=True)
        .unique("test_id", keep="last")
    )
