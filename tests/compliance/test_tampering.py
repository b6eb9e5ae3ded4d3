import random
from copy import deepcopy

import pytest

from tests.compliance.test_verdicts import OK, OVER, RULES
from tests.support import Case, a_blank, a_permit, calibration, exact_but, judged, runs_of, weighed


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
