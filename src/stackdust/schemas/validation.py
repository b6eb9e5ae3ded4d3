"""pandera schemas for what was read: values, and combinations of values, that cannot be true."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import pandera.polars as pa
import polars as pl
from polars import col

from stackdust.schemas.fields import Field, RecordKind
from stackdust.schemas.records import METER_READ, RECORD_SCHEMAS

LIGHTEST_ITEM_MG = 1.0
_LEAST_VOLUME_M3 = 1e-6
OUT_OF_BOUNDS = "out of bounds"
REQUIRED = "required"


@dataclass(frozen=True)
class Contradiction:
    """Rows where `holds` is true are refused, with `field` blamed."""

    field: str
    holds: pl.Expr
    message: str


def _given(*columns: str) -> pl.Expr:
    return pl.any_horizontal(col(name).is_not_null() for name in columns)


def _pair(first: str, second: str, suffix: str) -> tuple[Contradiction, Contradiction]:
    def lacking(absent: str, present: str) -> Contradiction:
        holds = _given(present + suffix) & ~_given(absent + suffix)
        return Contradiction(present, holds, f"{present} is given without {absent}; give both or neither.")

    return lacking(first, second), lacking(second, first)


_SAMPLE = col("kind").fill_null("sample") == "sample"
_GASES = Contradiction("co2", col("o2_pct") + col("co2_pct") > 100, "o2 and co2 add up to over 100 %; check both.")
_PERIOD = Contradiction(
    "valid_to", col("valid_to") < col("valid_from"), "valid_to is before valid_from; correct one of the dates."
)
CONTRADICTIONS: dict[str, tuple[Contradiction, ...]] = {
    "points": (_GASES,),
    "runs": (
        _GASES,
        Contradiction(
            "meter_factor",
            _SAMPLE & ~_given("meter_factor"),
            "meter_factor is missing; a sample run needs it. Write 1 if the meter needs no correction.",
        ),
        Contradiction("end", col("ended_at") < col("started_at"), "end is before start; correct the times."),
        Contradiction(
            "meter_volume",
            _SAMPLE & (col("meter_volume_m3") < _LEAST_VOLUME_M3),
            "meter_volume is next to nothing; a sample run draws gas. Enter the volume, or set kind to blank.",
        ),
        Contradiction(
            "duration",
            _SAMPLE & (col("duration_min") == 0),
            "duration is 0; a sample run takes time. Enter the sampling time.",
        ),
        Contradiction(
            "meter_end",
            _SAMPLE & (col("meter_end_m3") <= col("meter_start_m3")),
            "meter_end is not above meter_start; check both. If the meter rolled over, give meter_volume.",
        ),
        Contradiction(
            "meter_volume",
            (col("meter_end_m3") - col("meter_start_m3") - col("meter_volume_m3")).abs()
            > 0.005 * col("meter_volume_m3"),
            "meter_volume differs from meter_end − meter_start by over 0.5 %; correct it or leave it out.",
        ),
        Contradiction(
            "meter_excluded",
            _SAMPLE & (col("meter_excluded_m3") >= METER_READ),
            "meter_excluded is no less than the volume metered; check its value and unit.",
        ),
        Contradiction(
            "trap_end",
            col("trap_end_g") - col("trap_start_g") + col("silica_gain_g").fill_null(0).clip(0) < 0,
            "trap_end is below trap_start, so the water caught would be negative; check both.",
        ),
        Contradiction(
            "meter_pressure",
            col("barometric_pressure_pa") + col("meter_pressure_pa") <= 0,
            "meter_pressure is more suction than a full vacuum; check its value and unit.",
        ),
        Contradiction(
            "kind",
            (col("kind") == "survey") & _given("filter_id", "stated_dust_mass_mg", "filter_gain_mg"),
            "kind is survey, but the run has a filter or a mass, which would count for nothing. Correct one of them.",
        ),
        Contradiction(
            "rinse_id",
            col("whole_head") & _given("rinse_id", "rinse_gain_mg"),
            "whole_head is yes, which means no rinse, but a rinse is given; remove one of the two.",
        ),
    ),
    "weighings": (
        Contradiction(
            "stage",
            ~_given("stage", "weighed_at"),
            "the reading has neither stage nor weighed_at; add one, to tell before from after.",
        ),
        Contradiction(
            "mass",
            (col("stage").ne_missing("pre")) & ~_given("unusable") & (col("mass_mg") == 0),
            "the item weighs 0 after sampling. Leave the cell empty until it has been weighed.",
        ),
        Contradiction(
            "mass",
            (col("stage") == "pre")
            & ~_given("unusable")
            & col("mass_mg").is_between(0, LIGHTEST_ITEM_MG, closed="none"),
            f"the item weighs under {LIGHTEST_ITEM_MG:g} mg before sampling, which no filter or vessel does. "
            "Are grams labelled as mg? Correct the unit.",
        ),
    ),
    "stacks": (
        *_pair("width", "depth", "_m"),
        Contradiction(
            "diameter",
            _given("diameter_m") & _given("width_m"),
            "diameter and width are both given; a duct is circular or rectangular. Remove one.",
        ),
        Contradiction(
            "dust_density_max",
            col("dust_density_max_kg_m3") < col("dust_density_min_kg_m3"),
            "dust_density_max is below dust_density_min; swap them.",
        ),
    ),
    "permits": (
        _PERIOD,
        Contradiction(
            "limit", ~_given("limit_mg_m3", "rate_limit_g_h"), "the permit has no limit; give limit or rate_limit."
        ),
        Contradiction(
            "basis",
            _given("limit_mg_m3") & ~_given("basis"),
            "basis is missing; say whether the limit is for dry or wet gas.",
        ),
        Contradiction(
            "reference_temperature",
            _given("limit_mg_m3") & ~_given("reference_temperature_c"),
            "reference_temperature is missing; give the temperature that the limit refers to, such as 0 °C.",
        ),
    ),
    "instruments": (_PERIOD,),
}


def _check(name: str, broken: pl.Expr) -> pa.Check:
    def passes(data: Any) -> pl.LazyFrame:
        frame: pl.LazyFrame = data.lazyframe
        return frame.select(~broken.fill_null(False).alias(data.key))

    return pa.Check(passes, name=name, error=name, ignore_na=False)


def _checks(kind: RecordKind, field: Field) -> list[pa.Check]:
    checks = [_check(c.message, c.holds) for c in CONTRADICTIONS.get(kind.name, ()) if c.field == field.name]
    if field.bounds:
        checks.append(_check(OUT_OF_BOUNDS, ~col(field.column).is_between(*field.bounds)))
    if field.name in kind.required:
        checks.append(_check(REQUIRED, col(field.column).is_null()))
    return checks


@cache
def pandera_schema(kind: RecordKind) -> pa.DataFrameSchema:
    """The schema of a kind's records. Each check's name says what is wrong."""
    dtypes = RECORD_SCHEMAS[kind.name]
    return pa.DataFrameSchema(
        {f.column: pa.Column(dtypes[f.column], _checks(kind, f), nullable=True) for f in kind.stored},
        name=kind.name,
    )
