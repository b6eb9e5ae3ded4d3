"""One line as a balance sends it. The layouts come from manuals and drivers, not from a balance."""

import re
from typing import NamedTuple

from stackdust.schemas.inputs import HEAVIEST_ITEM_MG
from stackdust.schemas.units import convert, find_unit

_SEP = r"[,;\t ]"
_NUMBER = r"(?P<sign>[+-]?) *(?P<digits>\d+(?:[.,]\d+)?)(?:\[(?P<last>\d+)\])?"
_UNIT = r"(?P<unit>(?:[mµμuk]?g|[A-Za-z%]{2,3})(?![A-Za-z]))?"

FORMATS = {
    "Mettler Toledo MT-SICS": rf"S +(?P<mark>[SD]) +{_NUMBER} *{_UNIT}",
    "Kern": rf"(?P<mark>(?:ST|US|OL){_SEP}+(?:NT|GS|TR)){_SEP}*{_NUMBER}{_SEP}*{_UNIT}",
    "A&D": rf"(?P<mark>ST|WT|US|QT|OL){_SEP}*{_NUMBER}(?:E\+\d+)?{_SEP}*{_UNIT}",
    "Radwag": rf"(?:SU?I?\b)? *(?P<mark>[?^v]?) *{_NUMBER}{_SEP}*{_UNIT}",
    "Sartorius SBI, and printers": rf"(?P<mark>(?:N|T|G|B|PT|NET)[12#]?) *{_NUMBER} *{_UNIT}",
    "Ohaus": rf"{_NUMBER} *{_UNIT} *(?P<mark>\?? *(?:NET|N|G|B|PT|T)|\?)",
}
"""A pattern for each layout. `mark` is what the balance says of the reading; `MARKS` gives its meaning."""

MARKS = {
    **dict.fromkeys(("", "S", "ST", "WT", "NT", "N", "N1", "N2", "NET"), None),
    **dict.fromkeys(("D", "US", "?"), "unstable"),
    **dict.fromkeys(("OL", "^", "v"), "out of range"),
    **dict.fromkeys(("G", "G#", "B", "GS"), "gross"),
    **dict.fromkeys(("T", "T1", "T2", "PT", "TR"), "tare"),
    "QT": "a count",
}
_STATUS = re.compile(
    r"S +[I+-]|(?:Stat\b.*)|(?:Err(?:or)?\b.*)|-?OL\b.*|-OL-|[HL]|High|Low|Over ?load|E[STL]", re.IGNORECASE
)
_PATTERNS = [re.compile(pattern, re.ASCII) for pattern in FORMATS.values()]
_LONGEST_LINE = 80


class Reading(NamedTuple):
    mass_mg: float | None
    unusable: str | None
    """Why it must not be used."""
    recognised: bool = True


UNKNOWN = Reading(None, "not a known balance line", recognised=False)


def read_balance_line(line: str, unit: str | None = None) -> Reading:
    """`unit` stands in for a missing one. Without it a bare number is unstable, as Sartorius and Kern mean it."""
    text = line.strip(' \t,;"\x02\x03').replace("\t", " ")
    if len(text) > _LONGEST_LINE:
        return UNKNOWN
    for pattern in _PATTERNS:
        if match := pattern.fullmatch(text):
            return _reading(match, unit)
    return Reading(None, "out of range or an error") if _STATUS.fullmatch(text) else UNKNOWN


def _reading(match: re.Match[str], default_unit: str | None) -> Reading:
    marks = re.findall(r"[A-Z]+[12#]?|\S", match["mark"].replace(",", " ").replace(";", " "))
    reason = next(filter(None, (MARKS.get(mark, "not a net reading") for mark in marks)), None)
    spelling = match["unit"] or default_unit
    unit = find_unit(spelling, "mass") if spelling else None
    if unit is None or reason == "out of range":
        return Reading(None, reason or ("not in a unit of mass" if spelling else "unstable"))
    digits = match["digits"].replace(",", ".") + (match["last"] or "")
    mass_mg = convert(float(match["sign"] + digits), unit, "mg")
    if not 0 < mass_mg <= HEAVIEST_ITEM_MG:
        return Reading(None, reason or ("negative" if mass_mg < 0 else "out of range" if mass_mg else "an empty pan"))
    return Reading(mass_mg, reason)
