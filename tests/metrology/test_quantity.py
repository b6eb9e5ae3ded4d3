import math

import polars as pl
import pytest

from stackdust.metrology.quantity import Quantity, constant, highest

X, Y = (Quantity(pl.lit(value), name, {name: pl.lit(1.0)}) for name, value in (("x", 4.0), ("y", -9.0)))


@pytest.mark.parametrize(
    ("quantity", "text", "value", "by_x", "by_y"),
    [
        (X - (Y + 1), "x − (y + 1)", 12, 1, -1),
        (X + (Y - 1), "x + y − 1", -6, 1, 1),
        ((X + Y) * X, "(x + y) · x", -20, -1, 4),
        (X / (2 * Y), "x / (2 · y)", -2 / 9, -1 / 18, -2 / 81),
        (X * (Y / 2), "x · y / 2", -18, -4.5, 2),
        (1 - 8 / X, "1 − 8 / x", -1, 0.5, None),
        ((X + 1) ** 3, "(x + 1)^3", 125, 75, None),
        (Y.sqrt(), "√y", -3, None, 1 / 6),
        ((X - 4).sqrt(), "√(x − 4)", 0, 0, None),
        ((X / 2).exp(), "exp(x / 2)", math.e**2, math.e**2 / 2, None),
        (highest(X, Y) * constant(0.5, "k"), "max(x, y) · {k=0.5}", 2, None, None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_arithmetic_gives_the_formula_the_value_and_the_derivatives(quantity, text, value, by_x, by_y):
    found = pl.select(value=quantity.value, **quantity.partials).row(0, named=True)
    assert (quantity.text, found["value"], found.get("x"), found.get("y")) == pytest.approx((text, value, by_x, by_y))
