import random
from copy import deepcopy

import pytest

from tests.support import (
    Case,
    a_blank,
    a_permit,
    a_run,
    calibration,
    edited,
    exact_but,
    files_of,
    judged,
    results_of,
    runs_of,
    weighed,
)

OK, DOUBT, OVER = "compliant", "inconclusive", "exceeded"
DECISIONS = {
    # The limit is 50, so at most 10 may be subtracted. The verdicts are by simple, subtract, add and guarded.
    (46, 4): (OK, OK, OK, OK),
    (46.01, 4): (OK, OK, OVER, DOUBT),
    (50, 4): (OK, OK, OVER, DOUBT),
    (50.01, 4): (OVER, OK, OVER, DOUBT),
    (54, 4): (OVER, OK, OVER, DOUBT),
    (54.01, 4): (OVER, OVER, OVER, OVER),
    (60, 30): (OVER, OK, OVER, DOUBT),
    (60.01, 30): (OVER, OVER, OVER, OVER),
    (5, None): (OK, OK, DOUBT, DOUBT),
    (50.01, None): (OVER, DOUBT, OVER, DOUBT),
    (60, None): (OVER, DOUBT, OVER, DOUBT),
    (60.01, None): (OVER, OVER, OVER, OVER),
}
RULES = ("simple", "subtract_uncertainty", "add_uncertainty", "guarded")


def spoilt(runs, **fault):
    return [*runs[:-1], {**runs[-1], **(fault or {"leak_post": 1})}]


CASES = {
    **{
        f"{result} ± {u} {rule}": (
            Case([a_run(result)], permit=a_permit(decision_rule=rule), instruments=exact_but(u / 2) if u else []),
            verdict,
        )
        for (result, u), verdicts in DECISIONS.items()
        for rule, verdict in zip(RULES, verdicts, strict=True)
    },
    "own cap": (
        Case([a_run(53)], permit=a_permit(decision_rule=RULES[1], max_uncertainty=5), instruments=exact_but(2)),
        OVER,
    ),
    "floating point": (Case([a_run(0.1 + 0.2)], permit=a_permit(limit=0.3)), OK),
    "mean": (Case(runs_of(30, 60)), OK),
    "each": (Case(runs_of(30, 60), permit=a_permit(judged_on="each")), OVER),
    "each within": (Case(runs_of(30, 50), permit=a_permit(judged_on="each")), OK),
    "rate on its limit": (Case(permit=a_permit(rate_limit=360)), OK),
    "rate above": (Case(permit=a_permit(rate_limit=359)), OVER),
    "rate only": (Case(permit={"valid_from": "2010-01-01", "rate_limit": 359}), OVER),
    "rate unknown": (Case(permit=a_permit(rate_limit=1000), stack={}), DOUBT),
    "rate unknown, concentration above": (Case([a_run(51)], permit=a_permit(rate_limit=1000), stack={}), OVER),
    "rate without the flow's uncertainty": (
        Case(permit=a_permit(rate_limit=1000, decision_rule="guarded"), instruments=exact_but(0.1)),
        DOUBT,
    ),
    "lapsed calibration buys no pass": (
        Case([a_run(52)], permit=a_permit(decision_rule=RULES[1]), instruments=exact_but(2, valid_to="2019-01-01")),
        DOUBT,
    ),
    "no permit": (Case(permit=None), "no_limit"),
    "permit's last day": (Case(permit=a_permit(valid_to="2020-03-10")), OK),
    "permit ended": (Case(permit=a_permit(valid_to="2020-03-09")), "no_limit"),
    "permit's first day": (Case(permit=a_permit(valid_from="2020-03-10")), OK),
    "permit to come": (Case(permit=a_permit(valid_from="2020-03-11")), "no_limit"),
    "pending before no limit": (Case(runs_of(10, None), permit=None), "pending"),
    "no blank": (Case(blank=None), "no_valid_result"),
    "EPA with two": (Case(runs_of(10, 10), method="EPA 5"), "no_valid_result"),
    "EPA with three": (Case(runs_of(10, 10, 10), method="EPA 5"), OK),
    "permit needs fewer": (Case(runs_of(10), method="EPA 5", permit=a_permit(min_runs=1)), OK),
    "permit needs more": (Case(runs_of(10, 10), permit=a_permit(min_runs=3)), "no_valid_result"),
    "invalid run would tip it": (Case(spoilt(runs_of(40, 61))), DOUBT),
    "invalid run would not": (Case(spoilt(runs_of(40, 60))), OK),
    "unverified run would tip it": (Case(spoilt(runs_of(40, 61), leak_post=None)), DOUBT),
    "invalid run, each": (Case(spoilt(runs_of(10, 51)), permit=a_permit(judged_on="each")), DOUBT),
    "invalid run tips the rate": (Case(spoilt(runs_of(10, 20)), permit=a_permit(rate_limit=500)), DOUBT),
    "invalid run never weighed": (Case(spoilt(runs_of(10, None))), DOUBT),
    "invalid run tips c + U": (
        Case(spoilt(runs_of(40, 56)), permit=a_permit(decision_rule=RULES[2]), instruments=exact_but(2)),
        DOUBT,
    ),
    "a lost filter cancels nothing": (Case([*spoilt(runs_of(40, 200)), a_run(-150, run="3")]), DOUBT),
    "low invalid run": (Case(spoilt(runs_of(60, 5))), OVER),
}


@pytest.fixture(scope="module")
def results():
    return judged({name: case for name, (case, _) in CASES.items()})


@pytest.mark.parametrize("name", CASES)
def test_the_verdict_is_the_first_that_fits(results, name):
    test = results.test(name)
    assert test["verdict"] == CASES[name][1], test["verdict_reason"]
    assert test["verdict_reason"].endswith(".")


def test_any_run_above_a_limit_is_a_possible_exceedance(results):
    for name, expected in {
        "mean": True,
        "each within": False,
        "invalid run would not": True,
        "rate above": True,
        "no permit": False,
    }.items():
        assert results.test(name)["possible_exceedance"] is expected


def test_the_share_of_the_limit_is_that_of_the_figure_that_decides(results):
    assert results.test("each")["pct_of_limit"] == pytest.approx(120)
    assert results.test("rate on its limit")["pct_of_limit"] == pytest.approx(100)


def test_a_reason_never_rounds_a_breach_onto_the_limit():
    reason = judged({"t": Case([a_run(50.0004)])}).test("t")["verdict_reason"]
    assert reason == "The mean concentration is 50.0004 mg/m³, above the limit of 50 mg/m³."


def test_a_permit_in_us_units_means_dry_gas_at_20_degrees():
    files = files_of({"t": Case(runs_of(24.5, 24.5, 24.5), method="EPA 5")})
    # 24.5 mg/m³ at 0 °C is 22.83 at 20 °C; 0.01 gr/dscf is 22.88 mg/m³, and 2 lb/hr is 907.2 g/h.
    files["permits.csv"] = b"stack_id,valid_from,limit [gr/dscf],rate_limit [lb/hr]\nt,2010-01-01,0.01,2\n"
    test = results_of(files).test("t")
    assert (test["limit_mg_m3"], test["rate_limit_g_h"], test["concentration_mg_m3"]) == pytest.approx(
        (22.8835, 907.185, 22.8285), rel=1e-5
    )
    assert (test["verdict"], test["basis"]) == (OK, "dry")


def test_of_several_permits_the_one_that_starts_last_applies():
    files = files_of({"t": Case([a_run(30)])})
    files["tightened.csv"] = edited(files["permits.csv"], "2010-01-01,50", "2019-01-01,20")
    test = results_of(files).test("t")
    assert (test["limit_mg_m3"], test["verdict"]) == (20, OVER)


def near_the_limit(rng):
    masses = sorted(rng.uniform(35, 75) for _ in range(rng.randint(1, 4)))
    runs = [
        {**run, "dust_mass": None, "filter_id": f"F{n}", "rinse_id": f"R{n}", "leak_post": rng.uniform(0, 0.4)}
        for n, run in enumerate(runs_of(*masses))
    ]
    weighings = [
        row
        for n, mass in enumerate(masses)
        for row in weighed(f"F{n}", 100, 100 + 0.6 * mass) + weighed(f"R{n}", 500, 500 + 0.4 * mass)
    ]
    instruments = [
        {**row, "standard_uncertainty": scale * rng.uniform(0.2, 1), "valid_from": start, "valid_to": end}
        for row, scale in zip([calibration("weighing", "mg"), *exact_but(0)[1:]], (2, 0.05, 3, 900), strict=True)
        for start, end in (("2018-01-01", "2018-12-31"), ("2019-01-01", None))
    ]
    permit = a_permit(
        decision_rule=rng.choice(RULES),
        judged_on=rng.choice(["mean", "each"]),
        min_runs=1,
        rate_limit=rng.choice([None, None, 1700]),
    )
    method = rng.choice(["EN 13284-1", "ISO 9096", "EPA 5"])
    blank = a_blank(None, filter_id="B") if method != "EPA 5" else None
    return Case(
        runs,
        blank,
        permit,
        weighings=weighings + weighed("B", 100, 100 + rng.uniform(0, 4)),
        instruments=instruments,
        method=method,
    )


def drop_any(rows, rng):
    rows.pop(rng.randrange(len(rows)))


TAMPERING = (
    lambda case, rng: rng.choice(case.runs).update(leak_post=None),
    lambda case, rng: drop_any(case.weighings, rng),
    lambda case, rng: setattr(case, "blank", None),
    lambda case, rng: drop_any(case.instruments, rng),
    lambda case, rng: case.runs[-1].update(instruments=None),
    lambda case, rng: case.runs[-1].update(leak_post=5),
    lambda case, rng: case.runs[-1].update(filter_condition="torn"),
    lambda case, rng: case.runs[-1].update(nozzle_diameter=12),
    lambda case, rng: case.runs[-1].update(sqrt_dp=None),
    lambda case, rng: case.runs[-1].update(meter_temperature=None),
)


@pytest.mark.parametrize("seed", range(3))
def test_dropping_data_or_spoiling_the_highest_run_never_turns_a_breach_into_a_pass(seed):
    rng = random.Random(seed)
    originals = {f"t{n}": near_the_limit(rng) for n in range(90)}
    breaches = [name for name, verdict in judged(originals).verdicts.items() if verdict == OVER]
    assert len(breaches) > 30
    tampered = {}
    for name in breaches:
        for n, ways in enumerate(
            [*([way] for way in TAMPERING), *(rng.sample(TAMPERING, rng.randint(2, 3)) for _ in range(6))]
        ):
            tampered[f"{name} {n}"] = case = deepcopy(originals[name])
            for way in ways:
                way(case, rng)
    verdicts = judged(tampered).verdicts
    assert len(verdicts) == len(tampered)
    assert [name for name, verdict in verdicts.items() if verdict == OK] == []
