"""Figures as people read them. Rounding is for display only, and never turns a breach into a pass."""

import math
from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal
from typing import Any

from stackdust.schemas.expressions import TOLERANCE
from stackdust.schemas.units import UNITS, convert, pretty_unit

MISSING = "–"
_MOST_DECIMALS = 14


def fixed(value: float, decimals: int) -> str:
    """Rounded half up at a decimal place, which may be left of the point."""
    if abs(value) >= 1e12:
        return f"{value:.4g}"
    rounded = Decimal(f"{value:.15g}").quantize(Decimal(1).scaleb(-min(decimals, _MOST_DECIMALS)), ROUND_HALF_UP)
    return f"{rounded + 0:f}"


def decimals_for(value: float, digits: int) -> int:
    """The decimal place of the last of so many significant figures."""
    return digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}")))) if value else 0


def significant(value: float | None, digits: int = 4) -> str:
    """To so many significant figures, with all of the whole part kept."""
    if value is None:
        return MISSING
    return f"{value:.{digits}g}" if 0 < abs(value) < 1e-6 else fixed(value, max(decimals_for(value, digits), 0))


def trimmed(value: float | None, digits: int = 7) -> str:
    """A reading as it was written, without trailing zeros."""
    text = significant(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def _side(value: float, limit: float) -> bool:
    return value <= limit * (1 + TOLERANCE)


def rounded(
    value: float, uncertainty: float | None, limit: float | None, digits: int | None = None
) -> tuple[str, str | None]:
    """The uncertainty to two significant figures and the result to match, or the result to `digits`.

    Digits are added until the printed result, alone and with its uncertainty added or taken off, stands on
    the same side of the limit as the unrounded one.
    """
    decimals = decimals_for(uncertainty, 2) if uncertainty and not digits else max(decimals_for(value, digits or 3), 0)
    while limit is not None and decimals < _MOST_DECIMALS:
        shown, spread = float(fixed(value, decimals)), float(fixed(uncertainty or 0, decimals))
        if all(_side(shown + k * spread, limit) == _side(value + k * (uncertainty or 0), limit) for k in (-1, 0, 1)):
            break
        decimals += 1
    if uncertainty is None:
        return fixed(value, decimals), None
    return fixed(value, decimals), fixed(uncertainty, max(decimals, decimals_for(uncertainty, 1)))


def stated(
    value: float | None, uncertainty: float | None, limit: float | None, below: bool, digits: int | None = None
) -> str:
    """`30.71 ± 0.64`, or `< 0.45` for a non-detect."""
    if value is None:
        return MISSING
    result, spread = rounded(value, uncertainty, limit, digits)
    return ("< " if below else "") + result + (f" ± {spread}" if spread else "")


def in_unit(value: float | None, stored: str, wanted: str | None) -> float | None:
    return None if value is None else convert(value, stored, wanted or stored)


def result_with_uncertainty(
    row: Mapping[str, Any], unit: str | None = None, limit: float | None = None, digits: int | None = None
) -> str:
    """A run's or a test's concentration, in mg/m³ unless a unit is named."""
    figures = (row["concentration_mg_m3"], row["uncertainty_mg_m3"], row.get("limit_mg_m3", limit))
    value, uncertainty, bound = (in_unit(figure, "mg/m3", unit) for figure in figures)
    text = stated(value, uncertainty, bound, bool(row["below_lod"] or row.get("below_blank")), digits)
    return text if value is None else f"{text} {pretty_unit(unit or 'mg/m3')}"


def share_of_limit(pct: float | None) -> str:
    """In whole percent, unless that would make a breach read 100 %."""
    return MISSING if pct is None else f"{rounded(pct, None, 100, digits=1)[0] if pct >= 1 else significant(pct, 1)} %"


def place(path: str | None, sheet: str | None, line: int | None) -> str:
    return f"{path}" + (f" [{sheet}]" if sheet else "") + (f", line {line}" if line else "")


def problem_line(row: Mapping[str, Any]) -> str:
    label = "warning: " if row["severity"] == "warning" else ""
    return f"{place(row['path'], row['sheet'], row['line'])}: {label}{row['message']}"


def spoken(name: str | None) -> str:
    """`no_valid_result` as `no valid result`."""
    return (name or "").replace("_", " ")


def column_title(column: str) -> str:
    """`emission_rate_g_h` as `emission rate [g/h]`."""
    endings = [unit for unit in UNITS if unit.suffix and column.endswith(f"_{unit.suffix}")]
    if not endings:
        return spoken(column).replace("pct", "%")
    unit = max(endings, key=lambda unit: len(unit.suffix))
    name, root, _ = column.removesuffix(f"_{unit.suffix}").partition("_root")
    return f"{spoken(name)} [{'√' * bool(root)}{pretty_unit(unit.symbol)}]"
