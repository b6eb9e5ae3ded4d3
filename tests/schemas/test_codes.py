import re

import pytest

from stackdust.schemas import codes
from stackdust.schemas.findings import Effect, Finding, write_message
from tests.support import ROOT


def test_every_code_is_raised_somewhere():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py"))
    assert {name.lower() for name in re.findall(r"\bcodes\.([A-Z_0-9]+)\b", source)} - {"all"} == set(codes.ALL)


def test_every_message_can_be_written_from_its_parameters():
    for code, finding in codes.ALL.items():
        message = write_message(code, finding.encode(**dict.fromkeys(finding.parameters, 12.5)))
        assert not {"{", "}"} & set(message), code


def test_a_message_rounds_its_figures_and_its_parameters_do_not():
    parameters = codes.UNMATCHED_ITEM.encode(item_id="F-7", mass_mg=12.34567)
    assert parameters == '{"item_id": "F-7", "mass_mg": 12.34567}'
    assert write_message("unmatched_item", parameters).startswith("F-7 gained 12.35 mg but is not assigned to a run.")


def test_a_code_cannot_be_declared_twice():
    with pytest.raises(ValueError, match="no_rinse is declared twice"):
        Finding("no_rinse", Effect.NOTE, "")
