"""Reads many files into one set of frames. A bad file costs only itself."""

import gc
import hashlib
import json
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import polars as pl

from stackdust.parsing.files import ParsedSheet, parse_file
from stackdust.parsing.runs import Columns
from stackdust.parsing.settings import Folder
from stackdust.parsing.validation import validate
from stackdust.schemas.fields import LIST_SEPARATOR
from stackdust.schemas.inputs import RECORD_KINDS
from stackdust.schemas.records import RECORD_SCHEMAS, Records

_log = logging.getLogger(__name__)
_SIGNIFICANT_DIGITS = 13
"""Enough for any instrument, and few enough that a change of unit leaves no trace."""


class File(NamedTuple):
    """Bytes, and all else that their reading depends on."""

    parse_id: int
    content: bytes
    role: str
    folder: Folder


def _number(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)


def parse_id_of(sha256: str, role: str, folder: Folder) -> int:
    return _number(f"{sha256} {role} {folder.digest}")


class _Frame:
    """Gathers blocks of rows, each with only the columns that its sheet has."""

    def __init__(self, name: str) -> None:
        self._schema = RECORD_SCHEMAS[name]
        self._columns: Columns = {"sheet_id": []}

    def add(self, sheet_id: int, block: Columns) -> None:
        height = len(self._columns["sheet_id"])
        for name, values in block.items():
            if name in self._schema:
                column = self._columns.setdefault(name, [])
                if len(column) < height:
                    column += [None] * (height - len(column))
                column += values
        self._columns["sheet_id"] += [sheet_id] * len(next(iter(block.values()), ()))

    def frame(self) -> pl.DataFrame:
        height = len(self._columns["sheet_id"])
        given = pl.DataFrame(
            {name: values + [None] * (height - len(values)) for name, values in self._columns.items()},
            schema={name: self._schema[name] for name in self._columns},
        )
        return given.select(
            _tidy(name, dtype) if name in self._columns else pl.lit(None, dtype).alias(name)
            for name, dtype in self._schema.items()
        )


def _tidy(name: str, dtype: pl.DataType) -> pl.Expr:
    if dtype != pl.Float64:
        return pl.col(name)
    return pl.col(name).round(9) if name.endswith("_c") else pl.col(name).round_sig_figs(_SIGNIFICANT_DIGITS)


def _read(file: File) -> list[ParsedSheet]:
    try:
        return parse_file(file.content, file.role, file.folder)
    except Exception as error:  # A fault of ours on one file must not stop the night.
        _log.debug("a file could not be read", exc_info=True)
        parsed = ParsedSheet(None, "unreadable", text=file.content.decode("utf-8", "replace"))
        message = f"stackdust failed on this file ({error!r:.200}). Save it as plain CSV, and report the fault."
        parsed.findings.error(None, None, message)
        return [parsed]


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A batch makes millions of small objects and no cycles, so collecting garbage would take a fifth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def parse_batch(files: Iterable[File]) -> Records:
    frames = {name: _Frame(name) for name in RECORD_SCHEMAS}
    parsed_sheets: dict[int, ParsedSheet] = {}
    numbers: dict[int, int] = {}
    for file in files:
        for position, parsed in enumerate(_read(file)):
            sheet_id = _number(f"{file.parse_id} {position}")
            parsed_sheets[sheet_id], numbers[sheet_id] = parsed, file.parse_id
            for name, block in parsed.records.items():
                frames[name].add(sheet_id, block)
    records = {kind.name: frames[kind.name].frame() for kind in RECORD_KINDS}
    for kind in RECORD_KINDS:
        validate(kind, records[kind.name], parsed_sheets)
    for sheet_id, parsed in parsed_sheets.items():
        frames["sheets"].add(sheet_id, {"parse_id": [numbers[sheet_id]], **_description(parsed)})
        if parsed.findings.found:
            named = parsed.mentions()
            frames["problems"].add(sheet_id, _problems(parsed, named))
            if parsed.findings.refused:
                frames["named_ids"].add(sheet_id, named)
        if parsed.values and not parsed.findings.refused:
            for cells in parsed.unknown:
                filled = [(line, str(text)) for line, text in zip(cells.lines, cells.texts, strict=True) if text]
                label = cells.label.text + (f" [{cells.label.unit}]" if cells.label.unit else "")
                lines, texts = [line for line, _ in filled], [text for _, text in filled]
                frames["extra_fields"].add(
                    sheet_id, {"source_line": lines, "value": texts, "label": [label] * len(lines)}
                )
    refused = [sheet_id for sheet_id, parsed in parsed_sheets.items() if parsed.findings.refused]
    return {
        name: records[name].filter(~pl.col("sheet_id").is_in(refused)) if name in records else frame.frame()
        for name, frame in frames.items()
    }


def _description(parsed: ParsedSheet) -> Columns:
    units = {}
    if values := parsed.values:
        for name, cells in (*values.layout.constants.items(), *values.layout.columns.items()):
            if values.fields[name].unit and cells.texts and (unit := values.unit_written(cells)):
                units[name] = unit
    unknown = dict.fromkeys(str(cells.label.text).replace(";", ",") for cells in parsed.unknown[:200])
    return {
        "sheet": [parsed.name],
        "kind": [parsed.kind],
        "refused": [parsed.findings.refused],
        "units": [json.dumps(units, ensure_ascii=False) if units else None],
        "unknown_fields": [LIST_SEPARATOR.join(unknown) or None],
    }


def _problems(parsed: ParsedSheet, named: Columns) -> Columns:
    tests = set(named.get("test_id", ())) - {None}
    by_line: dict[int | None, Any] = {}
    if len(tests) > 1 and (values := parsed.values):
        latest = None
        for line, test in zip(values.record_lines, values.filled("test_id"), strict=True):
            by_line[line] = latest = test or (latest if parsed.kind == "runs" else None)
    found = sorted(parsed.findings.found, key=lambda finding: finding.line or 0)
    only = next(iter(tests)) if len(tests) == 1 else None
    return {
        "source_line": [finding.line or None for finding in found],
        "field": [finding.field for finding in found],
        "test_id": [by_line.get(finding.line, only) for finding in found],
        "severity": [finding.severity for finding in found],
        "message": [finding.message for finding in found],
    }
