import csv
from itertools import product

import polars as pl
import pytest

from stackdust.metrology.anisokinetic import SHAPES, error_range, factor_and_uncertainty, sampling_error
from tests.support import DATA, Case, a_permit, a_run, exact_but, judged

NOZZLES = {10: 27, 16: 11, 25: 4}


def test_the_papers_241_sound_errors_are_reproduced():
    with (DATA / "anisokinetic_errors.csv").open() as stream:
        rows = [row for row in csv.DictReader(stream) if not row["note"]]
    assert len(rows) == 241
    for row in rows:
        nozzle, velocity, median, largest, density = (
            float(row[name]) for name in ("nozzle_mm", "velocity_m_s", "d50_um", "dmax_um", "density_kg_m3")
        )
        error = sampling_error(0.95, nozzle, velocity, density, (median, largest))[0, SHAPES.index(row["shape"])]
        assert 100 * error == pytest.approx(float(row["error_pct"]), abs=0.0105), row


def over(group, ratios, nozzles):
    cases = pl.DataFrame(
        [(h, float(d), float(NOZZLES[d]), group) for h, d in product(ratios, nozzles)],
        schema=["ratio", "nozzle_mm", "velocity_m_s", "dust_group"],
        orient="row",
    )
    ranges = error_range(
        cases.with_columns(
            dust_density_min_kg_m3=pl.lit(None, pl.Float64), dust_density_max_kg_m3=pl.lit(None, pl.Float64)
        )
    )
    lowest, highest = pl.col("lowest").min(), pl.col("highest").max()
    return ranges.select(100 * lowest.alias("low"), **factor_and_uncertainty(lowest, highest), high=100 * highest).row(
        0
    )


@pytest.mark.parametrize(
    ("group", "low", "high", "factor", "uncertainty"),
    [
        ("I", -14.97, 4.98, 1.050, 11.5),
        ("II", -14.81, 4.82, 1.050, 11.3),
        ("III", -14.37, 3.71, 1.053, 10.4),
        ("IV", -11.79, 1.78, 1.050, 7.8),
    ],
)
def test_the_papers_table_by_group_is_reproduced(group, low, high, factor, uncertainty):
    found = over(group, (0.95, 1.0, 1.15), NOZZLES)
    assert found[1] == pytest.approx(factor, abs=0.001)
    assert (found[0], found[3], found[2]) == pytest.approx((low, high, uncertainty), abs=0.1)


@pytest.mark.parametrize(
    ("ratio", "published"),
    [
        (0.95, [(0.960, 1.2), (0.966, 1.8), (0.972, 2.4)]),
        (1.0, [(1.006, 0.7), (1.009, 1.1), (1.010, 1.2)]),
        (1.15, [(1.137, 1.5), (1.129, 2.3), (1.114, 4.0)]),
    ],
)
def test_the_papers_table_by_nozzle_is_reproduced(ratio, published):
    for nozzle, (factor, uncertainty) in zip(NOZZLES, published, strict=True):
        found = over("I", [ratio], [nozzle])
        assert found[1] == pytest.approx(factor, abs=0.001)
        assert found[2] == pytest.approx(uncertainty, abs=0.1)


def as_in_the_paper(ratio):
    """A 10 mm nozzle at 27 m/s for 50 min sweeps 6.3617 m³. The mass makes 10 mg/m³."""
    volume = 6.361725 * ratio
    return a_run(10 * volume, nozzle_diameter=10, meter_volume=volume, sqrt_dp=a_run()["sqrt_dp"] * 2.7)


def test_the_factor_changes_the_result_only_where_the_permit_says_so():
    coarse, correct = {"area": 1, "dust_group": "I"}, a_permit(anisokinetic_correction="yes")
    results = judged(
        {
            "plain": Case([as_in_the_paper(1.1499)], stack=coarse),
            "corrected": Case([as_in_the_paper(1.1499)], permit=correct, stack=coarse, instruments=exact_but(0)),
            "outside the model": Case([as_in_the_paper(1.31)], stack=coarse),
            "no group": Case([as_in_the_paper(1.0)], permit=correct),
        }
    )
    plain, corrected = results.run("plain"), results.run("corrected")
    assert (plain["anisokinetic_factor"], plain["concentration_mg_m3"]) == pytest.approx((1.137, 10), abs=0.001)
    assert corrected["concentration_mg_m3"] == pytest.approx(11.37, abs=0.01)
    assert corrected["concentration_dry_mg_m3"] == pytest.approx(10)
    assert corrected["emission_rate_g_h"] == pytest.approx(11.37 * 27 * 3.6, rel=1e-3)
    assert corrected["uncertainty_mg_m3"] == pytest.approx(11.37 * 0.015, abs=0.012)
    assert max(results.budget("corrected"), key=lambda row: row["share_pct"])["input"] == "anisokinetic"
    assert results.run("outside the model")["anisokinetic_factor"] is None
    assert (results.run("no group")["status"], results.test("no group")["verdict"]) == ("unverified", "no_valid_result")
