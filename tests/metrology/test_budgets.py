"""Budgets by hand. `a_run` draws 1 m³, so a milligram of uncertainty is a mg/m³."""

import math
from dataclasses import replace

import pytest

from tests.support import Case, R, a_blank, a_permit, a_run, calibration, exact_but, judged, runs_of, weighed

ROOT3 = math.sqrt(3)
METER = exact_but(0)[1:]


def stated(measures, unit, u, **more):
    return calibration(measures, unit, standard_uncertainty=u, **more)


BALANCE = [*METER, stated("weighing", "mg", 0.1)]
FILTER, RINSE = weighed("F", 100, 110), weighed("R", 500, 502)


def one(instruments, weighings=(), permit=None, **run):
    run = a_run(**{"mass": None if weighings else 10, **run})
    return Case([run], permit=permit or a_permit(), instruments=instruments, weighings=list(weighings))


def two_sharing(first, second):
    runs = [a_run(None, run=n, filter_id=f"F{n}", rinse_id="R") for n in "12"]
    weighings = weighed("F1", 100, 100 + first) + weighed("F2", 100, 100 + second) + weighed("R", 500, 500)
    return Case(runs, instruments=BALANCE, weighings=weighings)


# The standard uncertainty of run 1's concentration.
CASES = {
    "a filter": (one(BALANCE, FILTER, filter_id="F"), 0.1 * math.sqrt(2)),
    "and a rinse": (one(BALANCE, FILTER + RINSE, filter_id="F", rinse_id="R"), 0.2),
    "and a reported rinse": (one(BALANCE, FILTER, filter_id="F", rinse_gain=2), 0.2),
    "a whole mass": (one(BALANCE), 0.1 * math.sqrt(2)),
    "a whole mass of three items": (one(BALANCE, filter_id="A; B", rinse_id="R"), 0.1 * math.sqrt(6)),
    "a whole mass beside a weighed filter": (one(BALANCE, FILTER, mass=12, filter_id="F"), 0.1 * math.sqrt(2)),
    "the balance as it last was": (
        one(
            [
                *METER,
                stated("weighing", "mg", 0.4, valid_from="2020-01-01", valid_to="2020-03-09"),
                stated("weighing", "mg", 0.1, valid_from="2020-03-10"),
            ],
            FILTER,
            mass=12,
            filter_id="F",
        ),
        0.1 * math.sqrt(2),
    ),
    "a stated mass replaces the balance": (one([*BALANCE, stated("dust_mass", "mg", 0.3)], FILTER, filter_id="F"), 0.3),
    "a gain's own": (one([*METER, stated("filter_gain", "mg", 0.3)], mass=None, filter_gain=10), 0.3),
    "no balance": (one(METER, FILTER, filter_id="F"), None),
    "no balance for a whole mass": (one(METER), None),
    "a balance without figures": (one([*METER, calibration("weighing", "mg")]), None),
    "a meter without figures": (one([*BALANCE[1:], calibration("meter_volume", "m3")]), None),
    "a balance from after the tare": (
        one([*METER, stated("weighing", "mg", 0.1, valid_from="2020-03-10")], FILTER, filter_id="F"),
        None,
    ),
    "inlet and outlet": (
        one(
            [exact_but(0)[n] for n in (0, 1, 3)]
            + [stated(f"meter_{end}_temperature", "K", 2.7315) for end in ("inlet", "outlet")]
        ),
        10 * 0.005 * math.sqrt(2),
    ),
    "given moisture, and only the trap's u": (
        one([*exact_but(0.1), stated("water_mass", "g", 1)], permit=a_permit(basis="wet")),
        None,
    ),
    "a given moisture, and a lab's own": (
        one([*exact_but(0.1), stated("moisture", "%", 0)], permit=a_permit(basis="wet")),
        0.1,
    ),
    "water caught, and no u of it": (
        one(exact_but(0.1), permit=a_permit(basis="wet"), moisture=None, water_mass=0),
        None,
    ),
    "half of a rinse": (
        Case(
            [
                a_run(None, filter_id="F1", rinse_id="R"),
                a_run(None, run="2", filter_id="F2", rinse_id="R", instruments="half of a rinse; lab"),
            ],
            instruments=[*BALANCE, stated("dust_mass", "mg", 1, instrument_id="lab")],
            weighings=weighed("F1", 100, 110) + weighed("F2", 100, 110) + weighed("R", 500, 500),
        ),
        0.1 * math.sqrt(2 + 2 / 4),
    ),
    "a rinse shared by volume": (
        replace(
            two_sharing(10, 0), weighings=weighed("F1", 100, 110) + weighed("F2", 100, 100) + weighed("R", 500, 508)
        ),
        0.1 * math.sqrt(2 + 2 / 4),
    ),
    "a shared rinse": (two_sharing(10, 10), 0.1 * math.sqrt(2 + 2 / 4)),
    "rows": (
        Case(
            [a_run(None, filter_id="F", leak_post=0.2, moisture=None, water_mass=0, meter_volume=2, duration=100)],
            a_blank(-0.3),
            instruments=[*METER[1:], stated("meter_volume", "m3", 0.02), stated("water_mass", "g", 0), BALANCE[-1]],
            weighings=FILTER,
        ),
        math.sqrt(0.02 / 4 + 0.05**2 + 0.05**2 / 3 + 0.15**2 / 3),
    ),
    "instruments of what is folded into another": (
        one(
            [
                *exact_but(0),
                stated("meter_start", "m3", 0.03),
                stated("meter_end", "m3", 0.04),
                stated("duration", "min", 1),
                stated("leak_post", "L/min", 1),
            ],
            meter_volume=None,
            meter_start=5,
            meter_end=6,
        ),
        0.5,
    ),
    "at the detection limit": (one(exact_but(0.1), mass=0.1, mass_lod=0.3), 0.1),
    "two runs": (Case(runs_of(10, 10), instruments=BALANCE), 0.1 * math.sqrt(2)),
}


@pytest.fixture(scope="module")
def results():
    return judged({name: case for name, (case, _) in CASES.items()})


@pytest.mark.parametrize("name", CASES)
def test_an_uncertainty_comes_out_as_by_hand(results, name):
    u = CASES[name][1]
    assert results.run(name)["uncertainty_mg_m3"] == (u and pytest.approx(2 * u, rel=1e-9))


def test_weighings_average_out_of_a_mean_unless_the_runs_share_them(results):
    assert results.test("two runs")["uncertainty_mg_m3"] == pytest.approx(2 * 0.1 * math.sqrt(4) / 2)
    assert results.test("a shared rinse")["uncertainty_mg_m3"] == pytest.approx(2 * 0.1 * math.sqrt(6) / 2)


def test_a_budget_has_a_row_for_each_component_that_bears_on_it(results):
    def rows(name, measurand="concentration"):
        columns = ("value", "unit", "standard_uncertainty", "sensitivity", "contribution", "errors")
        budget = results.budget(name, measurand)
        return {(r["input"], r["component"]): tuple(r[c] for c in columns) for r in budget if r["share_pct"] > 0}

    assert rows("rows") == {
        ("dust_mass", "stated"): pytest.approx((10, "mg", 0.1 * math.sqrt(2), 0.5, 0.05 * math.sqrt(2), 2)),
        ("meter_volume", "stated"): pytest.approx((2, "m³", 0.02, -2.5, 0.05, 1)),
        ("leak", "leak"): pytest.approx((1, "1", 0.01 / ROOT3, 5, 0.05 / ROOT3, 1)),
        ("blank", "blank"): pytest.approx((0, "mg", 0.3 / ROOT3, 0.5, 0.15 / ROOT3, 1)),
    }
    per_gram = 100 * R * 273.15 / 101_325 / 18.015 / 2
    assert rows("rows", "moisture") == {
        ("water_mass", "uncollected"): pytest.approx((0, "g", 0.1 / ROOT3, per_gram, 0.1 * per_gram / ROOT3, 1))
    }
    assert "water_mass" not in {row["input"] for row in results.budget("rows")}
    # The split rests on the other run's filter too, so three items were weighed twice.
    assert rows("a shared rinse")["dust_mass", "stated"] == pytest.approx(
        (10, "mg", 0.1 * 2.5**0.5, 1, 0.1 * 2.5**0.5, 6)
    )
    assert {row["input"] for row in results.budget("instruments of what is folded into another")} <= {
        *("dust_mass", "meter_volume", "meter_temperature", "barometric_pressure", "leak", "blank")
    }
    assert rows("at the detection limit")["dust_mass", "stated"][0] == pytest.approx(0.3)
