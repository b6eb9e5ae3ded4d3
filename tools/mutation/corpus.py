"""Seeded, synthetic tests near their limits, and what stackdust makes of them."""

import math
import random

COUNT = 600
_COMPARED = {
    "tests": ("verdict", "possible_exceedance"),
    "runs": ("status",),
}
_FIGURES = ("concentration_mg_m3", "uncertainty_mg_m3", "emission_rate_g_h", "emission_rate_uncertainty_g_h")


def _cases():
    from tests.compliance import test_tampering, test_verdicts
    from tests.metrology import test_against_gtc, test_formulas
    from tests.qa import test_rules
    from tests.support import Case

    rng, cases = random.Random(17), []
    for _ in range(COUNT):
        cases.append(test_tampering.near_the_limit(rng))
        for way in rng.sample(test_tampering.TAMPERING, rng.choice([0, 0, 1, 2])):
            way(cases[-1], rng)
        cases[-1].permit["anisokinetic_correction"] = rng.choice(["yes", "no", "no"])
        cases[-1].stack = {"diameter": 1.13, "dust_group": rng.choice(["I", "II", "III", "IV"])}
    cases += [case for case, _ in (*test_verdicts.CASES.values(), *test_formulas.CASES.values())]
    cases += [Case(**case, method=method) for _, method, some in test_rules.CASES for case, _ in some]
    cases += [test_against_gtc.random_case(seed) for seed in range(100, 130)]
    return {f"t{number}": case for number, case in enumerate(cases)}, {"lenient.toml": test_against_gtc.LENIENT}


def outcomes():
    """Each verdict and status with the figures that decide it, so that a fault shows before it tips a verdict."""
    from tests.support import files_of, results_of

    cases, books = _cases()
    files = files_of(cases)
    files["reported.csv"] = _reported(cases)
    tables = results_of(files, books).tables
    return {
        (row["test_id"], row.get("run")): [row[name] for name in (*names, *_FIGURES)]
        for table, names in _COMPARED.items()
        for row in tables[table].iter_rows(named=True)
    }


def _reported(cases):
    """On each of the random stacks, a test that is known only from its report."""
    rng, lines = random.Random(18), ["test_id,run,quantity,reported,stack_id,date"]
    for stack in list(cases)[:COUNT]:
        for run in rng.choice([[""], ["1", "2"], ["", "1", "2"]]):
            for name, typical in zip(_FIGURES, (50, 4, 1700, 100), strict=True):
                if rng.random() < 0.8:
                    lines.append(f"of {stack},{run},{name},{typical * rng.uniform(0.7, 1.2):.2f},{stack},2021-01-01")
    return "\n".join([*lines, ""])


def differences(found, sound):
    def same(a, b):
        return a == b or (isinstance(a, float) and isinstance(b, float) and math.isclose(a, b, rel_tol=1e-9))

    return [
        key
        for key in sound.keys() | found.keys()
        if not (key in found and key in sound and all(map(same, found[key], sound[key])))
    ]
