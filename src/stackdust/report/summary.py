"""A test's and a stack's headline figures, in the permit's units."""

from stackdust.report.figures import in_unit, result_with_uncertainty, significant, stated
from stackdust.report.findings import spoken
from stackdust.report.readings import moment
from stackdust.schemas.units import pretty_unit
from stackdust.warehouse.connection import Row

NOT_CHECKED = "as reported by a third party, and not checked by us"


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
    return f"{stated(value, uncertainty, limit, bool(row['below_lod']))} {pretty_unit(unit)}"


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
