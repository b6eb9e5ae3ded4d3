"""Sets aside the rows of a permit register that limit something other than dust."""

import difflib
import re

from stackdust.parsing.faults import shortened
from stackdust.parsing.labels import key_of
from stackdust.parsing.values import Values
from stackdust.schemas import codes
from stackdust.schemas.findings import Finding
from stackdust.schemas.inputs import DUST

_NAMES_OF_DUST = (
    DUST,
    "pm",
    "tpm",
    "tsp",
    "particulate",
    "particulates",
    "particulatematter",
    "staub",
    "pył",
    "颗粒物",
    "烟尘",
)
_QUALIFIERS = re.compile(r"total|filterable|gesamt|całkowity|ogółem|\((?:pm|tpm|tsp)\)|[(),]")
_A_FRACTION_OF_DUST = re.compile(r"pm\d+")
_MAY_MEAN_DUST = re.compile(r"dust|parti[ck]|pm|staub|py[łl]|polv|poussi|solid|stof\b|st[øo]v|prach|ash\b|soot|尘|颗粒")


def _finding_for(pollutant: str | None) -> Finding | None:
    key = _QUALIFIERS.sub("", key_of(pollutant or DUST))
    if key in _NAMES_OF_DUST:
        return None
    key = _A_FRACTION_OF_DUST.sub("", key)
    alike = _MAY_MEAN_DUST.search(key) or difflib.get_close_matches(key, _NAMES_OF_DUST, cutoff=0.7)
    return codes.UNCLEAR_POLLUTANT if alike else codes.OTHER_POLLUTANT


def set_other_pollutants_aside(values: Values) -> None:
    """Raise a finding on each row that is not for dust, and take the row out of the sheet's records."""
    for line, pollutant in zip(values.record_lines, values.filled("pollutant"), strict=True):
        if finding := _finding_for(pollutant):
            values.faults.add(finding, line, "pollutant", pollutant=shortened(pollutant))
            values.set_aside.add(line)
