"""Hand calculations. `a_run` draws 1 m³ at 10 m/s through a duct of 1 m², so Q is 36,000 m³/h."""

import math
from dataclasses import replace

import pytest

from tests.support import Case, a_blank, a_permit, a_run, calibration, exact_but, judged, runs_of, weighed

DP = a_run()["sqrt_dp"] ** 2
NOZZLE = a_run()["nozzle_diameter"]
HOT = {"stack_temperature": 150}


def one(run=None, **case):
    return Case([a_run(**(run or {}))], **case)


def with_points(*points, **run):
    return one({"points": [{"point": n, **point} for n, point in enumerate(points, 1)], "sqrt_dp": None, **run})


def items(filters, rinses, weighings, **run):
    return Case([a_run(None, filter_id=filters, rinse_id=rinses, **run)], weighings=weighings)


def sharing(gains, volumes, **last):
    runs = [a_run(None, run=str(n), filter_id=f"F{n}", rinse_id="R", meter_volume=v) for n, v in enumerate(volumes, 1)]
    runs[-1] |= last
    filters = [
        row for n, gain in enumerate(gains, 1) for row in weighed(f"F{n}", 100, gain if gain is None else 100 + gain)
    ]
    return Case(runs, weighings=filters + weighed("R", 500, 508))


SHARED = sharing([30, 10], [1, 1])


def acetone(residue, **run):
    blank = a_blank(None, rinse_gain=residue, rinse_volume=200)
    return Case(
        [a_run(None, filter_gain=10, rinse_gain=5, **{"rinse_volume": 100, **run})],
        blank,
        method="EPA 5",
        instruments=exact_but(0.1),
    )


CASES = {
    "plain": (
        one(),
        {
            "volume_dry_m3": 1,
            "velocity_m_s": 10,
            "flow_dry_m3_h": 36_000,
            "isokinetic_pct": 100,
            "emission_rate_g_h": 360,
        },
    ),
    "meter": (
        one({"meter_factor": 0.9, "meter_temperature": 27.315, "meter_pressure": -10_132.5}),
        {"volume_dry_m3": 0.9 / 1.1 * 0.9},
    ),
    "start and end": (
        one({"meter_volume": None, "meter_start": 100.5, "meter_end": 101.75, "meter_excluded": 0.05}),
        {"volume_dry_m3": 1.2},
    ),
    "meter readings": (
        with_points({"meter_reading": 5.4}, {"meter_reading": 5.9}, meter_volume=None, meter_start=5),
        {"volume_dry_m3": 0.9},
    ),
    "inlet and outlet": (
        one({"meter_temperature": None, "meter_inlet_temperature": 34.63, "meter_outlet_temperature": 20}),
        {"volume_dry_m3": 1 / 1.1},
    ),
    "clock": (one({"duration": None, "end": "2020-03-10 09:40"}), {"duration_min": 40}),
    # 180.15 g is 10 mol, or 0.22414 m³.
    "water": (
        one({"moisture": None, "water_mass": 170.15, "silica_gain": 10, **HOT}),
        {"volume_wet_m3": 1.2241397, "moisture_pct": 22.41397 / 1.2241397},
    ),
    "wet basis": (
        one({"moisture": 20, **HOT}, permit=a_permit(basis="wet")),
        {"concentration_mg_m3": 8, "concentration_dry_mg_m3": 10, "concentration_actual_mg_m3": 8 * 273.15 / 423.15},
    ),
    "20 °C": (
        one(permit=a_permit(reference_temperature=20)),
        {"concentration_mg_m3": 10 * 273.15 / 293.15, "emission_rate_g_h": 360},
    ),
    "100 kPa": (one(permit=a_permit(reference_pressure=100_000)), {"volume_dry_m3": 1.01325}),
    "EPA without a permit": (one(permit=None, method="EPA 5"), {"volume_dry_m3": 293.15 / 273.15}),
    "oxygen": (
        one({"o2": 16}, permit=a_permit(reference_o2=11)),
        {"concentration_mg_m3": 20, "concentration_dry_mg_m3": 10},
    ),
    "oxygen, EPA": (one({"o2": 15.9}, permit=a_permit(reference_o2=7), method="EPA 5"), {"concentration_mg_m3": 27.8}),
    "oxygen, favourable": (one({"o2": 1}, permit=a_permit(reference_o2=11)), {"concentration_mg_m3": 5}),
    "oxygen, not favourable": (
        one({"o2": 1}, permit=a_permit(reference_o2=11, favourable_o2_correction="no")),
        {"concentration_mg_m3": 10},
    ),
    "oxygen of 20.9": (one({"o2": 16}, permit=a_permit(reference_o2=20.9)), {"concentration_mg_m3": 10}),
    "oxygen missing": (
        one({"o2": None}, permit=a_permit(reference_o2=11)),
        {"concentration_mg_m3": None, "status": "pending"},
    ),
    "oxygen of air": (one({"o2": 21}, permit=a_permit(reference_o2=11)), {"concentration_mg_m3": None}),
    "oxygen above air": (one({"o2": 21.2}, permit=a_permit(reference_o2=11)), {"concentration_mg_m3": None}),
    "no meter pressure": (one({"meter_pressure": None}), {"concentration_mg_m3": None, "status": "pending"}),
    "no velocity": (one({"sqrt_dp": None}), {"concentration_mg_m3": 10, "velocity_m_s": None, "status": "unverified"}),
    "mean of roots": (with_points({"dp": DP / 4}, {"dp": DP * 2.25}), {"velocity_m_s": 10, "isokinetic_pct": 100}),
    "still point": (with_points({"dp": 0}, {"dp": DP * 4}), {"velocity_m_s": 10}),
    "reverse flow": (with_points({"dp": -DP}, {"dp": DP * 9}), {"velocity_m_s": 10}),
    "a point without dp": (with_points({"dp": DP}, {"dp": DP}, {"stack_temperature": 0}), {"velocity_m_s": None}),
    "readings of one point": (
        with_points(
            {"dp": DP / 2, "duration": 10}, {"point": 1, "dp": DP * 1.5, "duration": 15}, {"dp": DP, "duration": 25}
        ),
        {"velocity_m_s": 10, "duration_min": 50},
    ),
    "weighted by time": (
        with_points({"meter_temperature": 0, "duration": 45}, {"meter_temperature": 50, "duration": 5}),
        {"volume_dry_m3": 273.15 / 278.15},
    ),
    "two nozzles": (
        with_points(
            {"dp": DP, "duration": 40, "nozzle_diameter": NOZZLE},
            {"dp": DP, "duration": 10, "nozzle_diameter": 2 * NOZZLE},
        ),
        {"isokinetic_pct": 62.5},
    ),
    "rectangle": (one(stack={"width": 2, "depth": 1.5}), {"flow_actual_m3_h": 108_000}),
    "circle": (one(stack={"diameter": 2}), {"flow_actual_m3_h": 36_000 * math.pi}),
    "no size": (one(stack={}), {"flow_actual_m3_h": None, "emission_rate_g_h": None, "status": "valid"}),
    "absolute pressure": (one({"static_pressure": None, "stack_pressure": 101_325 * 1.21}), {"velocity_m_s": 10 / 1.1}),
    "largest leak": (one({"leak_pre": 0.1, "leak_mid": 0.3, "leak_post": 0.2}), {"leak_pct": 1.5}),
    "two filters": (
        items("A; B", "R", weighed("A", 100, 106) + weighed("B", 100, 103) + weighed("R", 500, 499.8)),
        {"dust_mass_mg": 8.8},
    ),
    "last three readings": (
        items("A", None, weighed("A", [90, 100.1, 100.2, 100.3], [110, 110.2])),
        {"dust_mass_mg": 9.9},
    ),
    "unstable reading": (
        items("A", None, [*weighed("A", 100, 110), *weighed("A", None, 130, stable="no")]),
        {"dust_mass_mg": 10},
    ),
    "rinse not weighed": (
        items("A", "R", weighed("A", 100, 110) + weighed("R", 500, None)),
        {"dust_mass_mg": None, "status": "pending", "isokinetic_pct": 100},
    ),
    "gain and weighing": (items(None, "R", weighed("R", 500, 502), filter_gain=7), {"dust_mass_mg": 9}),
    "gain against weighing": (
        items("A", None, weighed("A", 100, 170), filter_gain=7),
        {"dust_mass_mg": None, "status": "pending"},
    ),
    "whole mass against a part": (items("A", "R", weighed("A", 100, 180), dust_mass=5), {"dust_mass_mg": None}),
    "gain against one of two": (items("A; B", None, weighed("A", 100, 180), filter_gain=5), {"dust_mass_mg": None}),
    "shared by gain": (SHARED, {"dust_mass_mg": 36}),
    "shared by volume": (sharing([30, 0], [1, 3]), {"dust_mass_mg": 32}),
    "shared, one awaited": (sharing([30, None], [1, 1]), {"dust_mass_mg": None}),
    "shared, a small gain": (sharing([0.6, 0.2], [1, 1]), {"dust_mass_mg": 6.6}),
    "shared with a void run": (sharing([30, None], [1, 3]), {"dust_mass_mg": 32}),
    "shared with a non-detect": (sharing([30, None], [1, 3], filter_gain="<0.3"), {"dust_mass_mg": 32}),
    "shared with a reported gain": (sharing([30, None], [1, 3], filter_gain=10), {"dust_mass_mg": 36}),
    "shared, a volume missing": (sharing([30, 0], [1, None]), {"dust_mass_mg": None}),
    "weighed, and not detected": (
        items("A", "R", weighed("A", 100, 100.1) + weighed("R", 500, 500.1), filter_gain="<0.3", rinse_gain="<0.2"),
        {"dust_mass_mg": 0.2, "concentration_mg_m3": 0.3},
    ),
    "weighed whole, and not detected": (
        items("A", None, weighed("A", 100, 100.1), whole_head="yes", dust_mass="<0.3"),
        {"dust_mass_mg": 0.1},
    ),
    "weighings before a whole mass": (
        items("A", "R", weighed("A", 100, 110) + weighed("R", 500, 502), dust_mass=12.4),
        {"dust_mass_mg": 12},
    ),
    "a whole mass with a rinse not named": (
        items("A", None, weighed("A", 100, 110), dust_mass=14),
        {"dust_mass_mg": 14},
    ),
    "a whole mass with a rinse not weighed": (
        items("A", "R", weighed("A", 100, 110), dust_mass=14),
        {"dust_mass_mg": 14},
    ),
    "a whole mass before its parts": (
        one({"mass": 0.5, "filter_gain": "<0.3", "rinse_gain": "<0.2"}),
        {"dust_mass_mg": 0.5},
    ),
    "two non-detects": (
        one({"mass": None, "filter_gain": "<0.3", "rinse_gain": "<0.2"}),
        {"dust_mass_mg": None, "concentration_mg_m3": 0.5, "below_lod": True},
    ),
    "a rinse awaited beside a lab's mass": (
        items("A", "R", weighed("A", 100, 110), dust_mass=10.2),
        {"dust_mass_mg": 10.2},
    ),
    "two filters so far against a gain": (
        items("A; B; C", None, weighed("A", 100, 104) + weighed("B", 100, 104), filter_gain=6),
        {"dust_mass_mg": None},
    ),
    "a shared rinse within its gain": (
        replace(SHARED, runs=[{**run, "rinse_gain": 6} for run in SHARED.runs]),
        {"dust_mass_mg": 36},
    ),
    "a shared rinse, no filter named": (
        sharing([30, None], [1, 3], filter_id=None, dust_mass=9),
        {"dust_mass_mg": None},
    ),
    "shared, none gained and one awaited": (sharing([0, None], [1, 1]), {"dust_mass_mg": None}),
    "CN's limit in a small volume": (
        one({"mass": 0.6}, method="CN low concentration"),
        {"below_lod": False, "concentration_mg_m3": 0.6},
    ),
    "EPA's last two readings": (
        replace(items("A", None, weighed("A", 100, [110.3, 110.2, 110])), method="EPA 5"),
        {"dust_mass_mg": 10.1},
    ),
    "more suction than a vacuum": (
        with_points({"meter_pressure": -80_000}, {"meter_pressure": -80_000}, barometric_pressure=60_000),
        {"concentration_mg_m3": None},
    ),
    "less than no water": (
        one({"meter_volume": 0.01, "nozzle_diameter": 6, "moisture": None, "water_mass": 0, "silica_gain": -50, **HOT}),
        {"volume_wet_m3": None},
    ),
    "points that took no time": (
        with_points({"duration": 0, "meter_temperature": 0}, {"duration": 0, "meter_temperature": 50}),
        {"volume_dry_m3": 273.15 / 298.15, "duration_min": None},
    ),
    "a shared rinse so far": (
        replace(SHARED, runs=[{**run, "rinse_id": "R; S", "rinse_gain": 7} for run in SHARED.runs]),
        {"dust_mass_mg": 37},
    ),
    "acetone, one of two rinses shared": (
        # The volume is not known to be the run's own, so only its share comes off.
        Case(
            [{**SHARED.runs[0], "rinse_id": "R; S", "rinse_volume": 100}, SHARED.runs[1]],
            a_blank(None, rinse_gain=1, rinse_volume=200),
            weighings=SHARED.weighings + weighed("S", 500, 501),
            method="EPA 5",
        ),
        {"dust_mass_mg": 37 - 0.375},
    ),
    "still gas": (with_points({"dp": 0}, {"dp": 0}), {"velocity_m_s": 0, "emission_rate_g_h": None}),
    "no uncertainty at all is not believed": (one(instruments=exact_but(0)), {"uncertainty_mg_m3": None}),
    "a rinse alone": (one({"mass": None, "rinse_gain": 2}), {"dust_mass_mg": None}),
    "trap": (
        one({"moisture": None, "trap_start": 500, "trap_end": 670.15, "silica_gain": 10, **HOT}),
        {"volume_wet_m3": 1.2241397},
    ),
    "volume excluded": (one({"meter_volume": 1.25, "meter_excluded": 0.05}), {"volume_dry_m3": 1.2}),
    "stated time": (one({"duration": 30, "end": "2020-03-10 09:40"}), {"duration_min": 30}),
    "no time": (one({"duration": None, "end": "2020-03-10 09:00"}), {"duration_min": None}),
    "all flows back": (with_points({"dp": -DP}, {"dp": -DP}), {"velocity_m_s": -10, "emission_rate_g_h": None}),
    "a small flow": (one(stack={"area": 0.0003}, run={"sqrt_dp": DP**0.5 / 20}), {"emission_rate_g_h": 0.0054}),
    "oxygen on its reference": (
        one({"o2": 11}, permit=a_permit(reference_o2=11, favourable_o2_correction="no"), instruments=exact_but(0.1)),
        {"concentration_mg_m3": 10, "uncertainty_mg_m3": None},
    ),
    "oxygen of 20.8": (one({"o2": 20.6}, permit=a_permit(reference_o2=20.8)), {"concentration_mg_m3": 5}),
    "some points timed": (
        with_points({"meter_temperature": 0}, {"meter_temperature": 50, "duration": 45}, duration=None, end="09:50"),
        {"volume_dry_m3": 273.15 / 298.15, "duration_min": 50},
    ),
    "short points": (
        with_points({"meter_temperature": 0, "duration": 0.45}, {"meter_temperature": 50, "duration": 0.05}),
        {"volume_dry_m3": 273.15 / 278.15},
    ),
    "meter read at one point": (
        with_points({"dp": DP}, {"dp": DP, "meter_temperature": 27.315}, meter_temperature=None),
        {"volume_dry_m3": 1 / 1.1},
    ),
    "a point without a nozzle": (
        with_points({"dp": DP}, {"dp": DP, "nozzle_diameter": NOZZLE}, nozzle_diameter=None),
        {"isokinetic_pct": None},
    ),
    "acetone, a shared rinse": (
        replace(
            SHARED,
            runs=[{**run, "rinse_volume": 100} for run in SHARED.runs],
            blank=a_blank(None, rinse_gain=1, rinse_volume=200),
            method="EPA 5",
        ),
        {"dust_mass_mg": 36 - 0.375},
    ),
    "below the lab's limit": (
        one({"mass": 0.1, "mass_lod": 0.3}),
        {"dust_mass_mg": 0.1, "below_lod": True, "concentration_mg_m3": 0.3, "emission_rate_g_h": 10.8},
    ),
    "on the lab's limit": (one({"mass": 0.3, "mass_lod": 0.3}), {"below_lod": False}),
    "not detected": (
        one({"mass": "<0.3"}),
        {"dust_mass_mg": None, "below_lod": True, "concentration_mg_m3": 0.3, "status": "valid"},
    ),
    "rinse not detected": (
        one({"mass": None, "filter_gain": 60, "rinse_gain": "<0.3"}),
        {"concentration_mg_m3": 60.3, "below_lod": False},
    ),
    "HJ's limit": (one({"mass": 0.6, "mass_lod": 0.3}, method="HJ 836"), {"below_lod": True, "concentration_mg_m3": 1}),
    "CN's limit": (
        one({"mass": 0.6, "meter_volume": 2}, method="CN low concentration"),
        {"below_lod": True, "concentration_mg_m3": 0.5},
    ),
    "budget at the limit": (
        one({"mass": 0.1, "mass_lod": 0.3}, blank=a_blank(0.06), instruments=exact_but(0.04)),
        {"uncertainty_mg_m3": 2 * math.sqrt(0.04**2 + 0.06**2 / 3)},
    ),
    "no instruments": (
        one(),
        {"uncertainty_mg_m3": None, "emission_rate_uncertainty_g_h": None, "moisture_uncertainty_pct": None},
    ),
    "net mass on a balance": (
        one(
            {"mass": None, "filter_gain": 9, "rinse_gain": 1},
            instruments=[*exact_but(0)[1:], calibration("weighing", "g", standard_uncertainty=1e-4)],
        ),
        {"uncertainty_mg_m3": 0.4},
    ),
    "wet without moisture's u": (
        one(permit=a_permit(basis="wet"), instruments=exact_but(0.1)),
        {"uncertainty_mg_m3": None},
    ),
    "oxygen without its u": (
        one({"o2": 16}, permit=a_permit(reference_o2=11), instruments=exact_but(0.1)),
        {"uncertainty_mg_m3": None},
    ),
    "a difference in °F": (
        one(
            instruments=[
                *exact_but(0)[:2],
                exact_but(0)[3],
                calibration("meter_temperature", "°F", standard_uncertainty=4.9167),
            ]
        ),
        {"uncertainty_mg_m3": 0.2},
    ),
    "period in force": (
        one(
            instruments=exact_but(0.1, valid_from="2019-01-01", valid_to="2020-03-10")
            + exact_but(0.5, valid_from="2020-03-11")
        ),
        {"uncertainty_mg_m3": 0.2},
    ),
    "period before": (
        one(
            instruments=exact_but(0.3, valid_from="2017-01-01", valid_to="2017-12-31")
            + exact_but(0.2, valid_from="2018-01-01", valid_to="2018-12-31")
        ),
        {"uncertainty_mg_m3": 0.4},
    ),
    "period after": (one(instruments=exact_but(0.5, valid_from="2021-01-01")), {"uncertainty_mg_m3": None}),
    "acetone": (acetone(1.0), {"dust_mass_mg": 14.5, "uncertainty_mg_m3": 0.2}),
    "acetone, capped": (acetone(10), {"dust_mass_mg": 15 - 0.79}),
    "acetone, a loss": (acetone(-0.2), {"dust_mass_mg": 15}),
    "acetone, no volume": (acetone(1.0, rinse_volume=None), {"dust_mass_mg": 15}),
}
BLANKS = {
    "mean volume": (Case([a_run(meter_volume=1), a_run(run="2", meter_volume=3)], a_blank(1)), 0.5),
    "with oxygen": (one({"o2": 16}, blank=a_blank(1), permit=a_permit(reference_o2=11)), 2),
    "blank below its limit": (one(blank=a_blank(-0.1, mass_lod=0.3)), 0.3),
    "wet, with oxygen": (
        one({"o2": 16, "moisture": 20, **HOT}, blank=a_blank(1), permit=a_permit(reference_o2=11, basis="wet")),
        1.6,
    ),
    "below its limit, in 2 m³": (one({"meter_volume": 2}, blank=a_blank(0.1, mass_lod=0.3)), 0.15),
    "a solvent alone": (one(blank=a_blank(None, rinse_gain=0.4)), 0.4),
    "blank on its limit": (one(blank=a_blank(-0.3, mass_lod=0.3)), -0.3),
    "blank lost mass": (one(blank=a_blank(-0.4, mass_lod=0.3)), -0.4),
    "a filter awaited": (one(blank=a_blank(None, filter_id="B", rinse_gain=1)), None),
    "largest of two": (Case([a_run(), a_blank(0.4, run="other")], a_blank(-0.6)), -0.6),
}


@pytest.fixture(scope="module")
def results():
    cases = {name: case for name, (case, _) in (CASES | BLANKS).items()} | {"three": Case(runs_of(10, 12, 17))}
    return judged(cases, voided=[("shared with a void run", "2")])


@pytest.mark.parametrize("name", CASES)
def test_a_run_comes_out_as_by_hand(results, name):
    run, expected = results.run(name), CASES[name][1]
    for column, value in expected.items():
        assert run[column] == (pytest.approx(value, rel=1e-6) if type(value) in (int, float) else value), column


@pytest.mark.parametrize("name", BLANKS)
def test_a_blank_comes_out_as_by_hand(results, name):
    assert results.test(name)["blank_mg_m3"] == pytest.approx(BLANKS[name][1])


def test_a_tests_figures_are_those_of_its_runs(results):
    test = results.test("three")
    assert (test["concentration_mg_m3"], test["highest_run_mg_m3"], test["pct_of_limit"]) == pytest.approx((13, 17, 26))
    assert test["run_scatter_mg_m3"] == pytest.approx(math.sqrt(13 / 3))


def test_the_difference_of_two_heavy_masses_is_exact():
    case = items("A", None, weighed("A", 9_999_000.01, 9_999_010.21))
    assert judged({"t": case}).run("t")["dust_mass_mg"] == 10.2


def test_what_is_missing_is_named(results):
    assert (
        "dust_mass, meter_volume, meter_temperature, barometric_pressure"
        in results.check("no instruments", "uncertainty")["message"]
    )
    assert "o2" in results.check("oxygen without its u", "uncertainty")["message"]
    for name, field in (
        ("no meter pressure", "meter_pressure"),
        ("oxygen of air", "o2"),
        ("a point without dp", "dp"),
        ("gain against weighing", "filter_gain"),
    ):
        assert field in {problem["field"] for problem in results.rows("problems", test_id=name)}
