"""Validates a whole batch of records with pandera, and charges each fault to its own sheet."""

import json
from typing import Any

import polars as pl

from stackdust.parsing.files import ParsedSheet
from stackdust.schemas.fields import Field, RecordKind
from stackdust.schemas.units import Unit, convert, units_of


def validate(kind: RecordKind, frame: pl.DataFrame, parsed_sheets: dict[int, ParsedSheet]) -> None:
    """Add an error to the findings of each sheet that has an impossible row in the frame."""
    from pandera.config import ValidationDepth, config_context
    from pandera.errors import SchemaErrors

    from stackdust.schemas.validation import OUT_OF_BOUNDS, REQUIRED, pandera_schema

    if frame.is_empty():
        return
    try:
        # pandera's environment variables, set for some other program, would switch the checks off without a word.
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            pandera_schema(kind).validate(frame, lazy=True)
    except SchemaErrors as errors:
        failures = errors.failure_cases.select("index", "column", "check").sort("index", maintain_order=True)
    else:
        return
    fields = {field.column: field for field in kind.stored}
    misread = {
        sheet_id: set(r.values.faulty) for sheet_id, r in parsed_sheets.items() if r.values and r.findings.refused
    }
    reported = set()
    for index, column, check in sorted(failures.iter_rows(), key=lambda failure: failure[2] != OUT_OF_BOUNDS):
        row, field = frame.row(index, named=True), fields[column]
        parsed = parsed_sheets[row["sheet_id"]]
        assert parsed.values is not None
        name = row["stage"] if field.name == "mass" and "mass" not in parsed.values.layout else field.name
        line = _line_of(name, row, parsed)
        if row["sheet_id"] in misread and check != OUT_OF_BOUNDS:
            continue  # An empty value here is the echo of a fault that has been reported.
        if check == OUT_OF_BOUNDS:
            reported.add(index)
            unit = parsed.values.unit_of(name, row["source_line"]) if field.unit else None
            message = _out_of_bounds(name, field, row[column], unit or field.stored_unit)
        elif index in reported:
            continue
        else:
            message = f"{name} is empty; every row of {kind.title.lower()} needs it." if check == REQUIRED else check
        parsed.findings.error(line, name, message)


def _line_of(name: str, row: dict[str, Any], parsed: ParsedSheet) -> int:
    assert parsed.values is not None
    layout = parsed.values.layout
    elsewhere = json.loads(row.get("field_lines") or "{}").get(name)
    above = layout.constants[name].label_line if name in layout.constants and name not in layout.columns else None
    return int(elsewhere or above or row["source_line"])


def _out_of_bounds(name: str, field: Field, value: float, unit: Unit) -> str:
    assert field.bounds is not None
    written, low, high = (convert(number, field.stored_unit, unit) for number in (value, *field.bounds))
    symbol = f" {unit.symbol}" if field.unit else ""
    message = f"{name} is {written:.10g}{symbol}; expected {low:.6g} to {high:.6g}{symbol}."
    if written > 0:
        for other in units_of(field.dimension):
            if (
                field.bounds[0] <= convert(written, other, field.stored_unit) <= field.bounds[1]
                and other.symbol != "ppm"
            ):
                return f"{message} Did you mean {other.symbol}?"
    return f"{message} Correct it."
