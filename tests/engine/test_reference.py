import csv
import math

import pytest

from tests.support import BOILER, COATING, DATA

with (DATA / "expected.csv").open() as stream:
    EXPECTED = list(csv.DictReader(stream))


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: "/".join(list(row.values())[:4]))
def test_the_reference_results_agree(clean, row):
    key = {name: row[name] for name in ("test_id", "run") if row[name]}
    found = clean.one(row["table"], **key)[row["column"]]
    if isinstance(found, float):
        assert found == pytest.approx(float(row["expected"]), rel=2e-3 if "uncertainty" in row["column"] else 5e-4)
    else:
        assert ("" if found is None else str(found).lower()) == row["expected"]


def test_the_boilers_published_budget_is_reproduced(clean):
    budget = clean.budget(BOILER)
    shares = {row["input"]: sum(r["share_pct"] for r in budget if r["input"] == row["input"]) for row in budget}
    published = {
        "meter_volume": 56.211,
        "dust_mass": 42.365,
        "barometric_pressure": 1.182,
        "meter_temperature": 0.242,
        "meter_pressure": 0.001,
    }
    assert shares == pytest.approx(published, abs=0.005)
    assert math.hypot(*(r["standard_uncertainty"] for r in budget if r["input"] == "dust_mass")) == pytest.approx(
        0.1528, abs=5e-5
    )
    assert clean.run(BOILER)["uncertainty_mg_m3"] / 2 == pytest.approx(0.0726, abs=5e-5)
    of_volume = math.hypot(*(r["contribution"] for r in budget if r["input"] != "dust_mass"))
    assert of_volume / 6.1861 * 3.2331 == pytest.approx(0.0288, abs=5e-5)


def test_the_coating_test_shows_its_deviations_and_stays_compliant(clean):
    for rule, observed in (("nozzle_diameter", 4.9), ("sampling_lines", 1)):
        check = clean.check(COATING, rule)
        assert (check["severity"], check["outcome"], check["observed"]) == ("advises", "fail", observed)
    assert clean.test(COATING)["verdict"] == "compliant"


def test_the_reference_inbox_has_no_problems(clean):
    assert clean.problems == []
