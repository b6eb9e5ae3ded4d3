"""The frames that staging hands to computing: a batch of tests, with all that belongs to each run."""

from dataclasses import dataclass

import polars as pl

from stackdust.schemas import inputs
from stackdust.schemas.fields import RecordKind

_TEXT, _WHOLE, _ID, _FLAG = pl.String(), pl.Int64(), pl.UInt32(), pl.Boolean()


@dataclass(frozen=True)
class Frame:
    key: tuple[str, ...]
    columns: dict[str, pl.DataType]

    def conform(self, frame: pl.DataFrame, *also: str) -> pl.DataFrame:
        """Keep only the declared columns, and those named in `also`."""
        return frame.select(*self.columns, *also)


def _columns_of(kind: RecordKind, *without: str) -> dict[str, pl.DataType]:
    return {column.name: column.dtype for column in kind.columns if column.name not in without}


OF_PERMIT = _columns_of(inputs.PERMITS, *inputs.NO_PROPERTY)
OF_STACK = _columns_of(inputs.STACKS, *inputs.NO_PROPERTY)
_PLACE = {"sheet_version": _ID, "source_line": _WHOLE}
_FILE = {"path": _TEXT, "sheet": _TEXT, "sha256": _TEXT}

RUNS = Frame(
    ("run_id",),
    {
        "run_id": _ID,
        **_columns_of(inputs.RUNS),
        **OF_PERMIT,
        **OF_STACK,
        **_PLACE,
        **_FILE,
        **dict.fromkeys(("field_lines", "void_reason", "lab_key"), _TEXT),
        **dict.fromkeys(("void", "held", "permit_changes"), _FLAG),
    },
)
"""Samples, blanks and surveys. Each also has the constants of its rule book."""
TESTS = Frame(
    ("test_id",),
    {
        **dict.fromkeys(("test_id", "site_id", "stack_id", "method", "purpose", "origin"), _TEXT),
        "tested_on": pl.Date(),
        "visit_days": _WHOLE,
        "permit_changes": _FLAG,
        **OF_PERMIT,
        **OF_STACK,
        **{
            f"{register}_{name}": dtype
            for register in ("permit", "stack")
            for name, dtype in (("sheet_version", _ID), ("line", _WHOLE), ("doubt", _TEXT))
        },
    },
)
POINTS = Frame(("run_id", "source_line"), {"run_id": _ID, "source_line": _WHOLE, **_columns_of(inputs.POINTS)})
ITEMS = Frame(("run_id", "item_id"), {"run_id": _ID, "item_id": _TEXT, "role": _TEXT, "use_id": _ID, "doubt": _TEXT})
WEIGHINGS = Frame(
    ("weighing",),
    {
        "weighing": _ID,
        **_columns_of(inputs.WEIGHINGS),
        **_PLACE,
        **_FILE,
        "lab_key": _TEXT,
        "use_id": _ID,
        "position": _WHOLE,
        "recency": _WHOLE,
        "used": _FLAG,
    },
)
CALIBRATIONS = Frame(
    ("run_id", "instrument_id", "measures", "use_id", "stage", "day"),
    {
        "run_id": _ID,
        **_columns_of(inputs.INSTRUMENTS, "revision", "notes"),
        **_PLACE,
        **dict.fromkeys(("stage", "state", "doubt"), _TEXT),
        "day": pl.Date(),
        "use_id": _ID,
    },
)
"""The calibration rows that apply to each run. A balance's apply to a `use_id` and `stage`."""
