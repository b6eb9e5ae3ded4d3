"""The usual slips of a spreadsheet, each as a change to the inputs that then go through the same engine."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import polars as pl
from polars import col

from stackdust.compute.assess import Assessment, propagate
from stackdust.compute.measure import measure
from stackdust.metrology.budgets import uncertainty_of_means
from stackdust.schemas.expressions import whole_mean
from stackdust.schemas.inputs import NON_DETECTS
from stackdust.schemas.tables import Frames
from stackdust.staging.stage import Linked

DRY_FOR_WET = "dry for wet: the dry basis was used in place of the wet"
WET_FOR_DRY = "wet for dry: the wet basis was used in place of the dry"
_BLANK = col("kind") == "blank"
_MASSES = ("stated_dust_mass_mg", "filter_gain_mg", "rinse_gain_mg", "mass_lod_mg", *NON_DETECTS.values())


@dataclass(frozen=True)
class Slip:
    cause: str
    runs: dict[str, pl.Expr] = field(default_factory=dict)
    """New values for columns of the runs."""
    blank_scale: float = 1.0
    keeps_rinse: bool = True


SLIPS = (
    Slip(DRY_FOR_WET, {"basis": pl.lit("dry")}),
    Slip(WET_FOR_DRY, {"basis": pl.lit("wet")}),
    Slip("a factor of 1000 in the blank's mass", blank_scale=1e-3),
    Slip("the oxygen correction was left out", {"reference_o2_pct": pl.lit(None, pl.Float64)}),
    *(Slip(f"the oxygen correction took air as {pct:g} %", {"air_o2_pct": pl.lit(pct)}) for pct in (20.9, 21.0)),
    *(
        Slip(f"a reference temperature of {t:g} °C", {"reference_temperature_c": pl.lit(t)})
        for t in (0.0, 15.0, 20.0, 25.0)
    ),
    Slip("the meter factor was left out", {"meter_factor": col("meter_factor") * 0 + 1}),
    Slip("the meter factor was divided by", {"meter_factor": 1 / col("meter_factor")}),
    Slip(
        "the rinse was dropped",
        {name: pl.when(_BLANK).then(name) for name in ("rinse_gain_mg", "rinse_below_mg")},
        keeps_rinse=False,
    ),
    Slip("the blank was dropped", {"void": col("void") | _BLANK}),
)


def _each_slipped(linked: Linked, tests: pl.Series) -> Linked:
    """These tests side by side, once for each slip, so that one pass of the engine works them all out."""
    runs = linked.runs.filter(col("test_id").is_in(tests.implode()))
    points, items, calibrations = (
        f.join(runs, on="run_id", how="semi") for f in (linked.points, linked.items, linked.calibrations)
    )
    weighings = linked.weighings.join(items, on="occasion", how="semi")
    of_blanks = col("occasion").is_in(items.join(runs.filter(_BLANK), on="run_id", how="semi")["occasion"].implode())

    def copies(change: Callable[[Slip], pl.DataFrame]) -> pl.DataFrame:
        frame = pl.concat(change(slip).with_columns(slip=pl.lit(n, pl.UInt32)) for n, slip in enumerate(SLIPS))
        return frame.with_columns(
            col(name) * len(SLIPS) + col("slip") for name in ("run_id", "occasion") if name in frame.columns
        )

    def slipped(slip: Slip) -> pl.DataFrame:
        return runs.with_columns(col(_MASSES) * pl.when(_BLANK).then(slip.blank_scale).otherwise(1.0)).with_columns(
            **slip.runs
        )

    return replace(
        linked,
        runs=copies(slipped)
        .with_columns(test_id=pl.format("{} {}", "slip", "test_id"), own_test="test_id")
        .sort("run_id"),
        points=copies(lambda _: points).drop("slip").sort("run_id", "source_line"),
        items=copies(lambda slip: items.filter(slip.keeps_rinse | (col("role") != "rinse") | of_blanks)).drop("slip"),
        weighings=copies(
            lambda slip: weighings.with_columns(
                col("mass_mg") * pl.when(of_blanks).then(slip.blank_scale).otherwise(1.0)
            )
        ),
        calibrations=copies(lambda _: calibrations).drop("slip"),
    )


def slipped_results(assessment: Assessment, tests: pl.Series) -> Frames:
    """The runs, surveys and tests as each `slip` would give them. The same runs count as in truth."""
    linked = _each_slipped(assessment.linked, tests)
    measured = measure(linked)
    propagated = propagate(linked, measured)
    valid_ids = assessment.checked.samples.filter(col("status") == "valid")["run_id"].implode()
    valid = propagated.samples.filter((col("run_id") // len(SLIPS)).is_in(valid_ids))
    means = valid.group_by("test_id").agg(
        col("slip", "own_test", "blank_mg_m3").first(),
        *(whole_mean(col(name)).alias(name) for name in ("concentration_mg_m3", "emission_rate_g_h")),
        highest_run_mg_m3=col("concentration_mg_m3").max(),
    )
    frames = {
        "runs": pl.concat(
            [
                propagated.samples,
                measured.blanks.select("test_id", "own_test", "slip", "run", "dust_mass_mg", "concentration_mg_m3"),
            ],
            how="diagonal",
        ),
        "surveys": measured.surveys,
        "tests": means.join(uncertainty_of_means(valid, propagated.terms), on="test_id"),
    }
    return {name: frame.with_columns(test_id="own_test") for name, frame in frames.items()}
