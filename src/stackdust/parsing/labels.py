"""From the labels that people write to the names of fields."""

import difflib
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from stackdust.schemas.fields import RecordKind
from stackdust.schemas.inputs import FIELDS, RECORD_KINDS, fields_in_file
from stackdust.schemas.units import find_unit

_BRACKETED = re.compile(r"(.+?)\s*(?:\[([^\[\]]*)\]|【([^【】]*)】|\(((?:[^()]|\([^()]*\))*)\))")
_LONGEST_LABEL = 120
_NUMBERED = re.compile(r"[\w.-]*\d\d[\w.-]*", re.ASCII)
"""An id or a number; no field has two digits in a row."""


@lru_cache(maxsize=8192)
def key_of(text: str) -> str:
    """What is left of a label or a choice once case, spacing and a final colon are gone."""
    folded = unicodedata.normalize("NFKC", text).replace("∆", "Δ").casefold()
    return re.sub(r"[\s_.\-]", "", folded).rstrip(":*")


_SAME_AS = {"pre": "before", "post": "after"}
_NAMES = {
    key_of(label): field.name
    for kind in RECORD_KINDS
    for field in kind.fields
    for spelled in (field.name, *field.aliases)
    for label in (spelled, re.sub(r"(?<![a-z])(pre|post)(?![a-z])", lambda word: _SAME_AS[word[0]], spelled))
}
AMBIGUOUS_SYMBOLS = {"pm", "ma"}
"""These mean different things in different labs."""
MISSPELT = 0.8
"""An unknown label this much like a field's is taken for a misspelling of it."""


class Label(NamedTuple):
    text: str
    """As written, without its unit."""
    name: str | None
    """The field that it stands for."""
    unit: str | None

    @property
    def with_unit(self) -> str:
        return self.text + (f" [{self.unit}]" if self.unit else "")


def field_named(text: str) -> str | None:
    """`filter_id_2` names the list `filter_id` too."""
    key = key_of(text)
    numbered = _NAMES.get(key[:-1]) if key[-1:].isdigit() else None
    return _NAMES.get(key) or (numbered if numbered and FIELDS[numbered].type == "list" else None)


@lru_cache(maxsize=8192)
def read_label(cell: str, mapping: tuple[tuple[str, str], ...] = ()) -> Label:
    """Split a label from its unit. `mapping` pairs the keys of a lab's own labels with our names."""
    if not cell or len(cell) > _LONGEST_LABEL or (not mapping and _NUMBERED.fullmatch(cell)):
        return Label(cell, None, None)
    own = dict(mapping)
    text, unit = cell.replace("（", "(").replace("）", ")").replace("［", "[").replace("］", "]"), None
    text = text.rstrip(":： ")
    if match := _BRACKETED.fullmatch(text):
        text, unit = match[1].rstrip(":： "), (match[2] or match[3] or match[4] or "").strip() or None
    if key_of(cell) in own and key_of(cell) != key_of(text):
        name = own[key_of(cell)]
        fits = unit and name in FIELDS and find_unit(unit, FIELDS[name].dimension)
        return Label(text, name or None, unit if fits else None)
    if key_of(text) in own:
        return Label(text, own[key_of(text)] or None, unit)
    if (known := field_named(text)) or unit:
        return Label(text, known, unit)
    return _with_trailing_unit(text, own)


def _with_trailing_unit(text: str, own: dict[str, str]) -> Label:
    """`mass_g`, `dp Pa` and `mass/g`."""
    for gap in re.finditer(r"[\s_/,]+", text):
        head, tail = text[: gap.start()], text[gap.end() :]
        name = own.get(key_of(head)) or field_named(head)
        if name and FIELDS[name].unit:
            for unit in (tail, tail.replace("_", "/")):
                if find_unit(unit, FIELDS[name].dimension):
                    return Label(head, name, unit)
    return Label(text, None, None)


@lru_cache(maxsize=4096)
def nearest_field(text: str, kind: RecordKind | None, likeness: float) -> str | None:
    """The field whose name is most like this label, if it is at least that alike (0 to 1)."""
    allowed = fields_in_file(kind) if kind else FIELDS
    keys = [key for key, name in _NAMES.items() if name in allowed and len(key) > 2]
    key = re.sub(r"rinse(mass|weight)", "rinsegain", key_of(text[:_LONGEST_LABEL]))
    close = difflib.get_close_matches(key, keys, n=5, cutoff=likeness)
    words = {key_of(word) for word in text.split()}
    return _NAMES[next((key for key in close if key in words), close[0])] if close else None
