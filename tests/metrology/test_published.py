"""The cases of `stackdust selftest`, without a warehouse."""

import pytest

from stackdust.selftest import cases
from tests.support import PRINTED, reference, results_of


@pytest.fixture(scope="module")
def tables():
    return results_of({**reference(), "printed.csv": PRINTED.read_bytes()}).rows


def tally(comparisons):
    found = list(comparisons)
    return len(found), [comparison for comparison in found if not comparison.passed]


def test_the_reference_results_agree_with_an_independent_implementation(tables):
    assert tally(cases.reference_results(tables)) == (104, [])


def test_the_sources_figures_are_reproduced_except_where_they_are_wrong(tables):
    assert tally(cases.printed_figures(tables)) == (39, [])


def test_the_boilers_published_budget_is_reproduced(tables):
    assert tally(cases.boiler_budget(tables)) == (8, [])


def test_the_papers_sound_errors_and_its_factors_are_reproduced():
    assert tally(cases.sampling_errors()) == (241, [])
    assert tally(cases.sampling_factors()) == (34, [])


@pytest.mark.parametrize("compare", [cases.reference_results, cases.printed_figures, cases.boiler_budget])
def test_nothing_passes_on_an_empty_warehouse(compare):
    assert not any(comparison.passed for comparison in compare(lambda name: []))
