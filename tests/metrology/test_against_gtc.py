"""Seeded random tests, worked out a second time with GTC straight from the formulas in docs/calculations.md."""

import math
import random
from statistics import fmean, stdev

import GTC
import pytest
from GTC import ureal
from iapws import IAPWS95

from tests.support import Case, R, a_blank, a_permit, calibration, judged, weighed

ROOT3 = math.sqrt(3)
UNITS = {
    "meter_volume": ("m3", 0.01),
    "meter_factor": ("1", 0.01),
    "meter_temperature": ("K", 2),
    "barometric_pressure": ("Pa", 400),
    "meter_pressure": ("Pa", 20),
    "water_mass": ("g", 0.5),
    "o2": ("%", 0.2),
    "co2": ("%", 0.3),
    "pitot_coefficient": ("1", 0.01),
    "dp": ("Pa", 4),
    "stack_temperature": ("K", 3),
    "static_pressure": ("Pa", 10),
    "diameter": ("m", 0.01),
    "weighing": ("mg", 0.1),
}


def random_case(seed):
    rng = random.Random(seed)
    draw = rng.uniform
    instruments = [
        calibration(
            name,
            unit,
            expanded_uncertainty=draw(0, size),
            coverage_factor=draw(1.9, 2.3),
            drift=draw(0, size),
            resolution=draw(0, size),
            repeatability=draw(0, size),
        )
        for name, (unit, size) in UNITS.items()
    ]
    if seed % 3 == 0:
        instruments.append(calibration("moisture", "%", standard_uncertainty=draw(0.2, 1)))
    runs, weighings = [], []
    shared = seed % 4 == 1
    for number in "123":
        points = [
            {
                "point": n,
                "duration": draw(4, 9),
                "dp": draw(60, 200),
                "stack_temperature": draw(110, 140),
                "meter_temperature": draw(10, 30),
                "meter_pressure": draw(-900, 400),
            }
            for n in range(1, 5)
        ]
        runs.append(
            {
                "run": number,
                "start": f"2020-03-10 1{number}:00",
                "barometric_pressure": draw(95e3, 103e3),
                "static_pressure": draw(-900, 900),
                "pitot_coefficient": draw(0.8, 1),
                "meter_volume": draw(0.6, 1.5),
                "meter_factor": draw(0.9, 1.1),
                "water_mass": draw(10, 150),
                "o2": draw(4, 17),
                "co2": draw(2, 12),
                "nozzle_diameter": 7,
                "leak_pre": draw(0, 0.3),
                "leak_post": draw(0, 0.3),
                "filter_id": f"F{number}",
                "rinse_id": "R" if shared else f"R{number}",
                "points": points,
            }
        )
    for item in dict.fromkeys(run[role] for run in runs for role in ("filter_id", "rinse_id")):
        tare, gain = draw(50, 200), draw(3, 30)
        weighings += weighed(
            item, *([base + draw(-0.1, 0.1) for _ in range(rng.randint(1, 3))] for base in (tare, tare + gain))
        )
    permit = a_permit(
        limit=1000,
        basis=rng.choice(["dry", "wet"]),
        reference_temperature=rng.choice([0, 20]),
        reference_o2=rng.choice([None, 6, 11]),
    )
    return Case(
        runs,
        a_blank(draw(-0.4, 0.9)),
        permit,
        {"diameter": draw(0.4, 3)},
        weighings,
        instruments,
        method="anything goes",
    )


def standard(row):
    if "standard_uncertainty" in row:
        return row["standard_uncertainty"]
    return math.hypot(
        row["expanded_uncertainty"] / row["coverage_factor"],
        row["drift"] / ROOT3,
        row["resolution"] / (2 * ROOT3),
        row["repeatability"],
    )


def scatter(values):
    return ureal(0, stdev(values) / math.sqrt(len(values))) if len(values) > 1 else 0


def with_gtc(case):
    """Each run's concentration, rate and moisture. An instrument's error is one number, shared by the runs."""
    u = {row["measures"]: standard(row) for row in case.instruments}
    error = {name: ureal(0, value) for name, value in u.items()}
    blank = ureal(0, abs(case.blank["dust_mass"]) / ROOT3)
    gains = {}
    for item in {row["item_id"] for row in case.weighings}:
        pre, post = (
            [row["mass"] for row in case.weighings if (row["item_id"], row["stage"]) == (item, stage)]
            for stage in ("pre", "post")
        )
        gains[item] = sum(
            sign * (fmean(masses) + scatter(masses) + ureal(0, u["weighing"]))
            for sign, masses in ((1, post), (-1, pre))
        )
    t0, p0 = case.permit["reference_temperature"] + 273.15, 101_325
    for run in case.runs:
        x = {name: run[name] + error[name] for name in run if name in error}
        points, minutes = run["points"], sum(point["duration"] for point in run["points"])
        tm, pm = (
            sum(p[name] * p["duration"] for p in points) / minutes + error[name] + scatter([p[name] for p in points])
            for name in ("meter_temperature", "meter_pressure")
        )
        dry = x["meter_factor"] * x["meter_volume"] * t0 / (tm + 273.15) * (x["barometric_pressure"] + pm) / p0
        vapour = x["water_mass"] / 18.015 * R * t0 / p0
        b = vapour / (vapour + dry)
        lost = ureal(0, 0.1 / ROOT3) / 18.015 * R * t0 / p0
        if "moisture" in error:
            vapour, own_dry, b = vapour.x, dry.x, b.x + error["moisture"] / 100
            reported_b = (vapour + lost) / (vapour + lost + own_dry) + error["moisture"] / 100
        else:
            reported_b = (vapour + lost) / (vapour + lost + dry)
        molar = (0.44 * x["co2"] + 0.32 * x["o2"] + 0.28 * (100 - x["co2"] - x["o2"])) * (1 - b) + 18.015 * b
        pressure = x["barometric_pressure"] + x["static_pressure"]
        kelvins = [p["stack_temperature"] + 273.15 + error["stack_temperature"] for p in points]
        velocity = sum(
            x["pitot_coefficient"] * GTC.sqrt(2 * (p["dp"] + error["dp"]) * R * t / (pressure * molar / 1000))
            for p, t in zip(points, kelvins, strict=True)
        ) / len(points)
        area = math.pi * (case.stack["diameter"] + error["diameter"]) ** 2 / 4
        flow = velocity * area * 3600 * t0 / (sum(kelvins) / len(points)) * pressure / p0 * (1 - b)
        sharing = sum(gains[other["filter_id"]] for other in case.runs if other["rinse_id"] == run["rinse_id"])
        mass = gains[run["filter_id"]] * (1 + gains[run["rinse_id"]] / sharing) + blank
        leak = ureal(
            1,
            max(run["leak_pre"], run["leak_post"])
            / (1000 * run["meter_factor"] * run["meter_volume"] / minutes)
            / ROOT3,
        )
        oxygen = (21 - case.permit["reference_o2"]) / (21 - x["o2"]) if case.permit["reference_o2"] else 1
        yield (
            leak * oxygen * mass / dry * (1 - b if case.permit["basis"] == "wet" else 1),
            leak * mass / dry * flow / 1000,
            leak * 100 * reported_b,
        )


CASES = {f"seed {seed}": random_case(seed) for seed in range(36)}
LENIENT = 'name = "anything goes"\n[rules]\nisokinetic.enabled = false\nbelow_blank.enabled = false\n'


@pytest.fixture(scope="module")
def results():
    return judged(CASES, {"lenient.toml": LENIENT})


def agree(row, expected):
    for (value, uncertainty), quantity in expected.items():
        assert row[value] == pytest.approx(quantity.x, rel=1e-9)
        assert row[uncertainty] == pytest.approx(2 * quantity.u, rel=1e-7)


CONCENTRATION, RATE = (
    ("concentration_mg_m3", "uncertainty_mg_m3"),
    ("emission_rate_g_h", "emission_rate_uncertainty_g_h"),
)


@pytest.mark.parametrize("name", CASES)
def test_runs_and_their_mean_agree_with_gtc(results, name):
    expected = list(with_gtc(CASES[name]))
    for number, (concentration, rate, moisture) in zip("123", expected, strict=True):
        agree(
            results.run(name, number),
            {CONCENTRATION: concentration, RATE: rate, ("moisture_pct", "moisture_uncertainty_pct"): moisture},
        )
    agree(
        results.test(name),
        {CONCENTRATION: sum(run[0] for run in expected) / 3, RATE: sum(run[1] for run in expected) / 3},
    )


def test_saturation_agrees_with_iapws_95():
    from tests.support import a_run

    temperatures = (5, 25, 50, 75, 95)
    results = judged({str(t): Case([a_run(moisture=95, stack_temperature=t)]) for t in temperatures})
    for t in temperatures:
        assert results.run(str(t))["moisture_pct"] == pytest.approx(
            IAPWS95(T=t + 273.15, x=0).P * 1e8 / 101_325, rel=1e-4
        )
