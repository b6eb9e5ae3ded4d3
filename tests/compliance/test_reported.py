"""Tests that are known only from a report. The limit is 50 mg/m³."""

import pytest

from stackdust.schemas import inputs
from stackdust.schemas.writing import csv_of
from tests.support import Case, a_permit, files_of, results_of

C, U, E = "concentration_mg_m3", "uncertainty_mg_m3", "emission_rate_g_h"
EACH, GUARDED = {"judged_on": "each"}, {"decision_rule": "guarded"}
CASES = {
    "within": (
        [(None, C, 49)],
        {},
        "compliant",
        {"pct_of_limit": 98, "below_lod": False, "possible_exceedance": False},
    ),
    "above": ([(None, C, 51)], {}, "exceeded", {"possible_exceedance": True, "highest_run_mg_m3": None}),
    "runs only": ([("1", C, 45), ("2", C, 58)], {}, "exceeded", {C: 51.5, "highest_run_mg_m3": 58}),
    "one run above": ([("1", C, 35), ("2", C, 55)], {}, "compliant", {C: 45, "possible_exceedance": True}),
    "the printed mean stands": ([(None, C, 51), ("1", C, 20)], {}, "exceeded", {C: 51}),
    "its runs belie the mean": ([(None, C, 10), ("1", C, 45), ("2", C, 56)], {}, "inconclusive", {C: 10}),
    "its runs are on the limit": ([(None, C, 10), ("1", C, 45), ("2", C, 55)], {}, "compliant", {}),
    "its runs belie the rate": (
        [(None, C, 10), (None, E, 10), ("1", E, 101)],
        {"rate_limit": 100},
        "inconclusive",
        {},
    ),
    "both within U of the limit": (
        [(None, C, 52), (None, U, 4), ("1", C, 52)],
        {"decision_rule": "subtract_uncertainty"},
        "compliant",
        {},
    ),
    "negative": ([(None, C, -60)], {}, "inconclusive", {}),
    "a negative run": ([("1", C, -0.5), ("2", C, 100)], {}, "inconclusive", {C: 49.75}),
    "nil": ([(None, C, 0)], {}, "compliant", {}),
    "each": ([(None, C, 45), ("1", C, 35), ("2", C, 55)], EACH, "exceeded", {"pct_of_limit": 110}),
    "each within": ([("1", C, 35), ("2", C, 45)], EACH, "compliant", {"pct_of_limit": 90}),
    "each without runs": ([(None, C, 45)], EACH, "inconclusive", {}),
    "each, runs without results": ([(None, C, 45), ("1", "leak_pct", 1)], EACH, "inconclusive", {}),
    "each, mean above": ([(None, C, 55)], EACH, "exceeded", {}),
    "no uncertainty": ([(None, C, 45)], GUARDED, "inconclusive", {}),
    "with uncertainty": ([(None, U, 4), (None, C, 45)], GUARDED, "compliant", {U: 4}),
    "no rate": ([(None, C, 45)], {"rate_limit": 100}, "inconclusive", {}),
    "a run without a rate": (
        [("1", C, 45), ("1", E, 50), ("2", C, 45)],
        {"rate_limit": 100},
        "inconclusive",
        {E: None},
    ),
    "rate above": ([(None, C, 45), (None, E, 150)], {"rate_limit": 100}, "exceeded", {"pct_of_limit": 150}),
    "rate alone": ([("1", E, 40), ("2", E, 60)], {"limit": None, "rate_limit": 100}, "compliant", {E: 50}),
    "not detected": ([(None, C, "<2"), (None, E, 9)], {}, "compliant", {"below_lod": True}),
    "a run not detected": ([("1", C, "<2"), ("2", C, 4)], {}, "compliant", {"below_lod": True, C: 3}),
    "a rate not detected": ([(None, C, 2), (None, E, "<9")], {}, "compliant", {"below_lod": False}),
    "no result": ([(None, "blank_mg_m3", 1)], {}, "no_valid_result", {}),
    "two figures": ([(None, C, 45), (None, C, 55)], {}, "pending", {}),
    "unknown quantity": ([(None, C, 45), (None, "concentration", 55)], {}, "pending", {}),
    "permit ended": ([(None, C, 45)], {"valid_to": "2020-12-31"}, "no_limit", {}),
}


@pytest.fixture(scope="module")
def results():
    rows = [
        {"test_id": f"of {name}", "stack_id": name, "date": "2021-05-01", "run": run, "quantity": q, "reported": value}
        for name, (figures, *_) in CASES.items()
        for run, q, value in figures
    ]
    rows.append({"test_id": "within", "quantity": C, "reported": 70})
    files = files_of({name: Case(permit=a_permit(**permit)) for name, (_, permit, *_) in CASES.items()})
    return results_of(files | {"printed.csv": csv_of(inputs.REPORTED, rows)})


@pytest.mark.parametrize("name", CASES)
def test_a_test_known_only_from_its_report_is_judged_and_marked(results, name):
    test, (_, _, verdict, figures) = results.test(f"of {name}"), CASES[name]
    assert (test["verdict"], test["origin"], test["site_id"]) == (verdict, "reported", "S")
    assert "not checked by us" in test["verdict_reason"]
    assert {column: test[column] for column in figures} == pytest.approx(figures)


def test_a_report_does_not_overrule_raw_data(results):
    test = results.test("within")
    assert (test["origin"], test["verdict"], test[C]) == ("computed", "compliant", pytest.approx(10))
