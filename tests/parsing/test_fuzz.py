import pytest

from tests.parsing.fuzz import fuzz_once


@pytest.mark.parametrize("seed", range(3))
def test_no_mutated_file_crashes_a_reader_or_trips_the_audit(seed):
    assert fuzz_once(seed, 500) == 650
