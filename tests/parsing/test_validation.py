import pytest
from pandera.config import config_context

from stackdust.parsing.parsed_files import parse_loose
from tests.parsing.helpers import problems
from tests.support import reference


@pytest.mark.parametrize("setting", [{"validation_enabled": False}, {"validation_depth": "SCHEMA_ONLY"}])
def test_no_setting_of_panderas_lets_an_impossible_value_in(setting):
    with config_context(**setting):
        parsed = parse_loose(reference(run_1=("99.9,kPa", "999,kPa")))
    assert "barometric_pressure is 999 kPa" in " ".join(problems(parsed.records)["message"])
