"""The frames that parsing hands to staging.

Every row carries `sheet_id`, the number of the sheet it was read from. Nothing here depends on a
file's path, so one parse serves every copy of the same bytes.
"""

from typing import TypeAlias

import polars as pl

from stackdust.schemas.inputs import RECORD_KINDS

Records: TypeAlias = dict[str, pl.DataFrame]

WHOLE_SHEET = 0

_TEXT, _WHOLE = pl.String(), pl.Int64()
_PLACE = {"sheet_id": _WHOLE, "source_line": _WHOLE}

RECORD_SCHEMAS: dict[str, dict[str, pl.DataType]] = {
    **{kind.name: {**_PLACE, **{c.name: c.dtype for c in kind.columns}} for kind in RECORD_KINDS},
    # `parse_id` numbers the bytes together with the settings that they were read under.
    "sheets": {
        "sheet_id": _WHOLE,
        "parse_id": _WHOLE,
        "sheet": _TEXT,
        "kind": _TEXT,
        "rejected": pl.Boolean(),
        "units": _TEXT,
        "unknown_fields": _TEXT,
    },
    # `record_line` is the first line of the record that a finding concerns, or WHOLE_SHEET.
    "findings": {**_PLACE, "record_line": _WHOLE, "code": _TEXT, "field": _TEXT, "parameters": _TEXT},
    # What a rejected sheet, or a record with a finding, names. `word` is any cell that may be an id.
    "named_ids": {
        "sheet_id": _WHOLE,
        "record_line": _WHOLE,
        **dict.fromkeys(("test_id", "run", "site_id", "stack_id", "item_id", "stage", "instrument_id", "word"), _TEXT),
        "at": pl.Datetime("us"),
        "faulty": pl.Boolean(),
    },
    "extra_fields": {**_PLACE, "label": _TEXT, "value": _TEXT},
}
# A run is known by its first line. `field_lines` is JSON: the line of each field, unless all are on that one.
RECORD_SCHEMAS["runs"]["field_lines"] = _TEXT
RECORD_SCHEMAS["points"]["run_line"] = _WHOLE


METER_READ = pl.coalesce("meter_volume_m3", pl.col("meter_end_m3") - pl.col("meter_start_m3"))
"""A run's volume as its meter shows it, before any is excluded."""


def no_records() -> Records:
    return {name: pl.DataFrame(schema=schema) for name, schema in RECORD_SCHEMAS.items()}


def merge_records(parts: list[Records]) -> Records:
    return {name: pl.concat([empty, *(part[name] for part in parts)]) for name, empty in no_records().items()}
