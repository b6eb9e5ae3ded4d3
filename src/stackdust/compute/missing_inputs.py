"""Says what a run without a result is waiting for, and which of that will not come by itself."""

import polars as pl
from polars import col

from stackdust.compute.measure import Measured
from stackdust.metrology.equation import WET
from stackdust.schemas.expressions import listed, shown
from stackdust.staging.problems import concat_problems, problems
from stackdust.staging.runs import COUNTS, HELD, IS_SAMPLE

_SLACK = 1.1
"""The sampling time may exceed end − start by this factor, since clock times are rounded."""
_SMALL_O2_PCT = 0.21


def _missing(name: str) -> pl.Expr:
    return col(name).is_null()


_LACKS = (
    ("meter_volume", _missing("metered_m3"), "meter_volume, or meter_start and meter_end, is missing"),
    ("barometric_pressure", _missing("barometric_pressure_pa"), "barometric_pressure is missing"),
    ("meter_temperature", _missing("mean_meter_temperature_c"), "meter_temperature is missing"),
    (
        "meter_pressure",
        _missing("mean_meter_pressure_pa"),
        "meter_pressure is missing (write 0 if the meter was at ambient)",
    ),
    (
        "meter_pressure",
        col("barometric_pressure_pa") + col("mean_meter_pressure_pa") <= 0,
        "meter_pressure is more suction than a vacuum",
    ),
    (
        "moisture",
        WET & _missing("water_caught_g") & _missing("given_moisture_pct"),
        "the limit is for wet gas, and the water caught or the moisture is missing",
    ),
    ("o2", _missing("oxygen_factor") & _missing("mean_o2_pct"), "the permit corrects for oxygen, and o2 is missing"),
    (
        "o2",
        _missing("oxygen_factor") & ~_missing("mean_o2_pct"),
        "o2 is not below that of air, so it cannot be corrected for",
    ),
)
_NO_ITEMS = (
    _missing("filter_items")
    & _missing("filter_net_mg")
    & _missing("whole_net_mg")
    & _missing("item_doubt")
    & _missing("contradicted")
)
_NO_ITEMS_TEXT = "it names no filter_id and gives no net mass"
_CONTRADICTED = col("contradicted") + " disagrees with the weighings or the other masses of the run"


def with_awaits(runs: pl.DataFrame, gains: pl.DataFrame) -> pl.DataFrame:
    """Add `awaits`: why the run has no result, if it has none."""
    stage = (
        pl.when(_missing("pre_mg"), _missing("post_mg"))
        .then(pl.lit("pre and post"))
        .when(_missing("pre_mg"))
        .then(pl.lit("pre"))
        .otherwise(pl.lit("post"))
    )
    unweighed = (
        gains.filter(_missing("gain_mg"))
        .group_by("run_id")
        .agg(unweighed=listed(pl.format("{} ({})", "item_id", stage)))
    )
    return (
        runs.join(unweighed, on="run_id", how="left", maintain_order="left")
        .with_columns(
            awaits=pl.coalesce(
                "hold",
                *(pl.when(IS_SAMPLE, lacks).then(pl.lit(text)) for _, lacks, text in _LACKS),
                "item_doubt",
                _CONTRADICTED,
                pl.when(_NO_ITEMS).then(pl.lit(_NO_ITEMS_TEXT)),
                "it awaits the weighings of " + col("unweighed"),
                pl.when(_missing("net_mass_mg")).then(
                    pl.lit("it shares a rinse with a run that has no filter gain or volume yet")
                ),
                pl.lit("its readings give no finite result"),
            )
        )
        .drop("unweighed")
    )


def run_problems(measured: Measured) -> pl.DataFrame:
    """What a person must add or correct. Weighings that have yet to come are no problem."""
    place = [
        "test_id",
        "run",
        "path",
        "sheet",
        "sha256",
        "source_line",
        "field_lines",
        "contradicted",
        "duration_min",
        "clock_duration_min",
        "mean_o2_pct",
        "at_fault",
    ]

    def found(
        runs: pl.DataFrame, holds: pl.Expr, severity: str, field: str | pl.Expr, message: pl.Expr
    ) -> pl.DataFrame:
        own = runs.with_columns(at_fault=holds & ~HELD & COUNTS).select(place)
        return problems(own.filter("at_fault"), severity, field, message)

    def no_result(text: str | pl.Expr) -> pl.Expr:
        return pl.format(
            "run {} has no result: {}. Add or correct it.", "run", pl.lit(text) if isinstance(text, str) else text
        )

    samples = measured.samples
    partial = "{0} is given at only some points of run {{}}, so there is no velocity or isokinetic ratio. Complete it."
    overlong = pl.format(
        "run {} sampled for {} min, but its start and end are {} min apart. Each row's duration is that "
        "row's alone; check them.",
        "run",
        shown(col("duration_min")),
        shown(col("clock_duration_min")),
    )
    fraction = pl.format(
        "o2 is {} %, which lowers the corrected result. If it is a fraction, write it in %.", shown(col("mean_o2_pct"))
    )
    return concat_problems(
        [
            *(found(samples, lacks, "error", name, no_result(text)) for name, lacks, text in _LACKS),
            *(
                found(runs, _NO_ITEMS, "warning", "filter_id", no_result(_NO_ITEMS_TEXT))
                for runs in (samples, measured.blanks)
            ),
            *(
                found(runs, ~_missing("contradicted"), "error", col("contradicted"), no_result(_CONTRADICTED))
                for runs in (samples, measured.blanks)
            ),
            *(
                found(samples, gap, "warning", name, pl.format(partial.format(name), "run"))
                for name, gap in (
                    ("dp", (col("dp_readings") > 0) & _missing("mean_dp_pa")),
                    ("stack_temperature", (col("temperature_readings") > 0) & _missing("mean_stack_temperature_c")),
                    (
                        "nozzle_diameter",
                        ~_missing("smallest_nozzle_mm") & ~_missing("mean_pitot_root") & _missing("mean_nozzle_root"),
                    ),
                )
            ),
            found(
                samples, col("duration_min") > _SLACK * col("clock_duration_min") + 1, "warning", "duration", overlong
            ),
            found(
                samples, (col("oxygen_factor") < 1) & (col("mean_o2_pct") <= _SMALL_O2_PCT), "warning", "o2", fraction
            ),
        ]
    )
