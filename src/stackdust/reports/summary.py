"""A test's and a stack's headline facts: the permit, and the figures in its units."""

from stackdust.reports.figures import in_unit, result_with_uncertainty, significant, spoken, stated, trimmed
from stackdust.reports.readings import moment
from stackdust.schemas.units import pretty_unit
from stackdust.warehouse.connection import Row

NOT_CHECKED = "as reported by a third party, and not checked by us"
DECISION_RULES = {
    "simple": "simple: compliant if the result is within the limit",
    "subtract_uncertainty": (
        "subtract uncertainty: compliant if the result less its capped uncertainty is within the limit"
    ),
    "add_uncertainty": "add uncertainty: compliant if the result plus its uncertainty is within the limit",
    "guarded": "guarded: compliant or exceeded only if that holds across the uncertainty, else inconclusive",
}


def limits(test: Row) -> str:
    """The permit's limits, in its own units."""
    both = (
        (in_unit(test["limit_mg_m3"], "mg/m3", test["limit_unit"]), test["limit_unit"]),
        (in_unit(test["rate_limit_g_h"], "g/h", test["rate_limit_unit"]), test["rate_limit_unit"]),
    )
    return (
        " and ".join(f"{trimmed(value)} {pretty_unit(unit)}" for value, unit in both if value is not None)
        or "none in force"
    )


def reference_conditions(test: Row) -> str | None:
    if test["reference_temperature_c"] is None:
        return None
    oxygen = "no oxygen correction" if test["reference_o2_pct"] is None else f"{trimmed(test['reference_o2_pct'])} % O₂"
    return (
        f"{test['basis'] or 'dry'} gas at {trimmed(test['reference_temperature_c'])} °C and "
        f"{trimmed(test['reference_pressure_pa'] / 1000)} kPa, {oxygen}"
    )


def stack_of(test: Row) -> str:
    return "/".join(filter(None, (test["site_id"], test["stack_id"]))) or "an unknown stack"


def result(test: Row, run: Row | None = None) -> str | None:
    row = run or test
    return (
        None
        if row["concentration_mg_m3"] is None
        else result_with_uncertainty(row, test["limit_unit"], test["limit_mg_m3"])
    )


def rate_unit(test: Row) -> str:
    return str(test["rate_limit_unit"] or ("lb/hr" if str(test["limit_unit"]).endswith(("dscf", "ft3")) else "g/h"))


def emission_rate(test: Row, run: Row | None = None) -> str | None:
    row, unit = run or test, rate_unit(test)
    if row["emission_rate_g_h"] is None:
        return None
    figures = (row["emission_rate_g_h"], row["emission_rate_uncertainty_g_h"], test["rate_limit_g_h"])
    value, uncertainty, limit = (in_unit(figure, "g/h", unit) for figure in figures)
    return f"{stated(value, uncertainty, limit, bool(row['below_lod'] or row.get('below_blank')))} {pretty_unit(unit)}"


def limited_rate(test: Row, run: Row | None = None) -> str | None:
    """The emission rate, if the permit limits it."""
    return emission_rate(test, run) if test["rate_limit_g_h"] else None


def approval_in_words(test: Row) -> str:
    if test["approval"] == "draft":
        return "DRAFT: not approved"
    signed = f"by {test['approved_by']} on {str(moment(test['approved_at']))[:16]} UTC"
    if test["approval"] == "changed":
        return f"DRAFT: changed since version {test['approval_version']} was approved {signed}"
    return f"Version {test['approval_version']}, approved {signed}"


def trend_in_words(trend: Row) -> str:
    tests = f"{trend['tests']} decided test{'s' * (trend['tests'] != 1)} on the present basis"
    if trend["reported_tests"]:
        tests += f", {trend['reported_tests']} of them reported and not checked"
    if trend["trend"] == "too_few":
        return f"too few to tell: {tests}"
    slope = (
        ""
        if trend["slope_mg_m3_per_year"] is None
        else f", {significant(trend['slope_mg_m3_per_year'], 2)} mg/m³ a year"
    )
    meets = f"; the line meets the limit on {trend['reaches_limit_on']}" if trend["reaches_limit_on"] else ""
    return f"{spoken(trend['trend'])}{slope} over {tests}{meets}"
