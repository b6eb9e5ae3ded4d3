"""Reads one file: each of its sheets to records, or to the reasons why it is refused."""

import re
from dataclasses import dataclass, field
from itertools import chain

from stackdust.parsing import fixed_cells
from stackdust.parsing.balance_logs import balance_log
from stackdust.parsing.containers import Part, open_file
from stackdust.parsing.labels import AMBIGUOUS_SYMBOLS, Label, field_named, key_of, nearest_field, read_label
from stackdust.parsing.layout import Cells, Layout, find_layout
from stackdust.parsing.named_ids import mentions, words, words_in_text
from stackdust.parsing.numerals import is_number
from stackdust.parsing.registers import read_register
from stackdust.parsing.runs import Columns, read_runs
from stackdust.parsing.settings import Folder, Settings
from stackdust.parsing.sheet import Findings, Sheet, UnreadableError, quoted
from stackdust.parsing.values import Values
from stackdust.parsing.weighings import read_weighings
from stackdust.schemas.inputs import NON_DETECTS, PERMITS, RUNS, WEIGHINGS, fields_in_file
from stackdust.schemas.units import find_unit

UNRECOGNISED = "unrecognised"
_NUMBERED_LABEL = re.compile(r"(\D+)\d(?![\d.,])")
_OF_THE_RINSE = ("rinse_gain", "rinse_id", "dust_mass", "whole_head")
_MISSPELT = 0.8
"""An unknown label this much like a field's is worth a warning."""


@dataclass
class ParsedSheet:
    """What one sheet gave, before validation."""

    name: str | None
    kind: str
    findings: Findings = field(default_factory=Findings)
    records: dict[str, Columns] = field(default_factory=dict)
    unknown: list[Cells] = field(default_factory=list)
    values: Values | None = None
    sheet: Sheet | None = None
    text: str = ""

    def mentions(self) -> Columns:
        cells = chain.from_iterable(self.sheet.rows if self.sheet else ())
        if self.values:
            return mentions(self.values, cells)
        return words(cells) if self.sheet else words_in_text(self.text)


def parse_file(content: bytes, role: str, folder: Folder) -> list[ParsedSheet]:
    parts = open_file(content, role, folder)
    parsed_sheets = [_read_part(part) for part in parts]
    understood = any(parsed.values for parsed in parsed_sheets)
    for part, parsed in zip(parts, parsed_sheets, strict=True):
        if part.folder.fault and parsed.sheet:
            parsed.findings = Findings()
            parsed.findings.error(None, None, part.folder.fault)
        # A workbook's cover or notes are no fault while another of its sheets is understood.
        elif parsed.kind == UNRECOGNISED and parsed.sheet and parsed.sheet.rows:
            beside_data = understood and parsed.sheet.separator is None
            labels = [quoted(cells.label.text) for cells in parsed.unknown[:5]]
            message = (
                "no run, weighing or register was recognised"
                + (f" under the labels {', '.join(labels)}" if labels else "")
                + ". If it holds data, run `stackdust check` on it and map its labels in stackdust.toml."
            )
            if part.role == "table" and not beside_data:
                parsed.findings.error(parsed.sheet.lines[0], None, message)
            elif part.role == "text" or _holds_a_table(parsed):
                parsed.findings.warn(parsed.sheet.lines[0], None, message)
    return parsed_sheets


def _holds_a_table(parsed: ParsedSheet) -> bool:
    return sum(text[:1].isdigit() for cells in parsed.unknown for text in cells.texts[:20]) > 5


def _read_part(part: Part) -> ParsedSheet:
    if isinstance(part.content, str):
        return ParsedSheet(part.name, part.content)
    if isinstance(part.content, UnreadableError):
        parsed = ParsedSheet(part.name, "unreadable", text=part.content.text)
        parsed.findings.error(part.content.line, None, str(part.content))
        return parsed
    sheet, layout, findings = _arrange(part.content, part.folder.settings)
    parsed = ParsedSheet(part.name, UNRECOGNISED, unknown=layout.unknown, sheet=sheet)
    kind = layout.kind
    if kind is None:
        return parsed
    parsed.kind, parsed.findings = kind.name, findings
    is_blank = _is_blank(layout)
    _add_defaults(layout, part.folder.settings)
    parsed.values = values = Values(sheet, layout, part.folder.settings, findings)
    if sheet.assumed_encoding:
        message = f"the text is not UTF-8, so {sheet.assumed_encoding} was assumed. Set `encoding` in stackdust.toml."
        findings.warn(None, None, message)
    _note_doubtful_labels(layout, part.folder.settings, findings)
    absent = [name for name in kind.required if name not in layout]
    if is_blank and not absent:
        return parsed
    first = min(
        (c.label_line for c in (*layout.constants.values(), *layout.columns.values()) if c.label_line), default=1
    )
    for name in absent:
        message = (
            f"{name} is missing; a file of {kind.title.lower()} needs it. Add it, or map your label in stackdust.toml."
        )
        findings.error(first, name, message.replace("a file of ", "the ") if "register" in kind.title else message)
    if kind is RUNS:
        parsed.records = read_runs(values)
    else:
        parsed.records = read_weighings(values) if kind is WEIGHINGS else read_register(values, kind)
    return parsed


def _arrange(sheet: Sheet, settings: Settings) -> tuple[Sheet, Layout, Findings]:
    """Our own layouts first, then a balance's log, then the folder's map of fixed cells."""
    findings = Findings()
    mapped = bool(settings.cells or settings.table)
    if not (mapped and settings.sheet and fixed_cells.is_named(sheet, settings)):
        layout = find_layout(sheet, settings, findings)
        if layout.kind and all(name in layout or name in settings.defaults for name in layout.kind.required):
            by_cells = mapped and not settings.sheet and layout.kind is RUNS and sheet.separator is None
            if not by_cells:
                return sheet, layout, findings
        elif not layout.columns and (log := balance_log(sheet, of_log := Findings())):
            return sheet, log, of_log
        elif not mapped or settings.sheet:
            return sheet, layout, findings
    findings, rearranged = Findings(), fixed_cells.rearranged(sheet, settings)
    own = settings.model_copy(update={"columns": {}})
    layout = find_layout(rearranged, Settings(**own.model_dump()), findings)
    return sheet, layout if layout.constants or layout.lines else Layout(), findings


def _is_blank(layout: Layout) -> bool:
    """A template that nobody has filled in."""
    filled = any(c.texts[0] for name, c in layout.constants.items() if name not in ("run", "kind", "method"))
    return not filled and not any(any(c.texts) for name, c in layout.columns.items() if name not in ("line", "point"))


def _add_defaults(layout: Layout, settings: Settings) -> None:
    """A default stands on no line of the file, which line 0 marks."""
    for name, text in settings.defaults.items():
        given = name in layout.constants and layout.constants[name].texts[0]
        if layout.kind and name in fields_in_file(layout.kind) and not given:
            layout.constants[name] = Cells(Label(name, name, None), 0, [text], [0])


def _note_doubtful_labels(layout: Layout, settings: Settings, findings: Findings) -> None:
    """Unknown labels are no error, but one that was meant as a field takes a reading out of the result."""
    unwanted = {key_of(read_label(label).text) for label, name in settings.columns.items() if not name}
    for cells in layout.unknown[:200]:
        text, line = cells.label.text, cells.label_line
        if not any(cells.texts) or key_of(text) in unwanted:
            continue
        if key_of(text) in AMBIGUOUS_SYMBOLS or (text.startswith("?") and len(text) == 2):
            message = f"the label {quoted(text)} can mean several things and was not used. Map it in stackdust.toml."
            findings.warn(line, None, message)
            continue
        numbered = field_named(match[1]) if (match := _NUMBERED_LABEL.match(text)) else None
        if layout.kind is RUNS and numbered in NON_DETECTS and any(map(is_number, cells.texts)):
            message = f"the label {quoted(text)} looks like one {numbered} of several, whose dust would not count."
            findings.error(line, numbered, f"{message} Give their sum under {numbered}.")
            continue
        close = nearest_field(text, layout.kind, _MISSPELT) if "@" not in text else None
        if layout.kind is PERMITS and any(word in key_of(text) for word in ("o2", "oxygen")):
            close = "reference_o2"
        close = _told_by_unit(layout, cells) or close
        if close and close not in layout:
            findings.warn(line, close, f"the label {quoted(text)} is not known and was not used. Did you mean {close}?")
        elif close and field_named(text.rstrip("0123456789")) == close:
            message = f"the label {quoted(text)} looks like a second {close} and was not used."
            findings.warn(line, close, f"{message} Keep the one that counts.")


def _told_by_unit(layout: Layout, cells: Cells) -> str | None:
    """The limit or the rinse that a sheet lacks, and that this label's unit fits."""
    unit = cells.label.unit or ""
    if layout.kind is PERMITS:
        limits = (name for name in ("limit", "rate_limit") if name not in layout)
        return next((name for name in limits if find_unit(unit, PERMITS.by_name[name].dimension)), None)
    if layout.kind is RUNS and "filter_gain" in layout and not any(name in layout for name in _OF_THE_RINSE):
        mass = find_unit(unit, "mass")
        return "rinse_gain" if mass and (mass.symbol == "mg" or "rinse" in key_of(cells.label.text)) else None
    return None
