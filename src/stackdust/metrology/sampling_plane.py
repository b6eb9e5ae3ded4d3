"""How many points a duct needs, and where they lie."""

import math

import polars as pl
from polars import col

from stackdust.schemas.expressions import at_least, at_most

_WALL_CLEARANCE_M = 0.05
_WALL_CLEARANCE = 0.03
"""Of the line's length, where that is more."""


def points_needed() -> pl.Expr:
    """From `diameter_m`, or `width_m` and `depth_m`, and `duct_area_m2`. NULL where the shape is not known."""
    diameter, area = col("diameter_m"), col("duct_area_m2")
    large = pl.max_horizontal(12, (4 * area).round(6).ceil())
    circular = (
        pl.when(~at_least(diameter, 0.35))
        .then(1)
        .when(at_most(diameter, 1.1))
        .then(4)
        .when(at_most(diameter, 1.6))
        .then(8)
    )
    rectangular = pl.when(~at_least(area, 0.1)).then(1).when(at_most(area, 1)).then(4).when(at_most(area, 2)).then(9)
    by_shape = pl.when(diameter.is_not_null()).then(circular.otherwise(large)).when(col("width_m").is_not_null())
    return by_shape.then(rectangular.otherwise(large)).cast(pl.Int64)


def lines_needed() -> pl.Expr:
    return points_needed().clip(upper_bound=2)


def _off_the_wall(position: float, length: float) -> float:
    clearance = min(max(_WALL_CLEARANCE_M, _WALL_CLEARANCE * length), length / 2)
    return min(max(position, clearance), length - clearance)


def across_circle(diameter_m: float, count: int) -> list[float]:
    """Distances from the wall of points that each stand for an equal area. An odd one lies at the centre."""
    near = [(1 - math.sqrt(1 - (2 * i - 1) / count)) / 2 for i in range(1, count // 2 + 1)]
    shares = [*near, *[0.5] * (count % 2), *(1 - share for share in reversed(near))]
    return [_off_the_wall(share * diameter_m, diameter_m) for share in shares]


def across_rectangle(length_m: float, count: int) -> list[float]:
    """Distances from the wall of the middles of equal parts."""
    return [_off_the_wall((i + 0.5) * length_m / count, length_m) for i in range(count)]
