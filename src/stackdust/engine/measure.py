"""Works out every run, blank and survey from what was linked."""

from dataclasses import dataclass

import polars as pl
from polars import col

from stackdust.linking.doubts import SAME_MASS_MG
from stackdust.linking.link import Linked
from stackdust.linking.runs import IS_SAMPLE
from stackdust.metrology import masses, traverse
from stackdust.metrology.anisokinetic import anisokinetic_factors
from stackdust.metrology.components import HAS_FIGURES, source_of
from stackdust.metrology.equation import UNCOLLECTED_WATER, measurement_model
from stackdust.metrology.model import Model, case_column, without_slopes
from stackdust.schemas.expressions import at_least

_COUNTS = ~col("void")
_HELD = col("hold").is_not_null()
_ALWAYS_UNCERTAIN = ("dust_mass", "blank", "leak", "meter_temperature", "meter_pressure", UNCOLLECTED_WATER)
_ROUNDING = 0.02
"""How far a lab's own net mass may differ from its weighings, as a share, on top of `SAME_MASS_MG`."""


@dataclass(frozen=True)
class Measured:
    samples: pl.DataFrame
    blanks: pl.DataFrame
    surveys: pl.DataFrame
    gains: pl.DataFrame
    stages: pl.DataFrame
    model: Model


def measure(linked: Linked) -> Measured:
    calibrated = linked.calibrations.filter(HAS_FIGURES)
    uncertain = {*_ALWAYS_UNCERTAIN, *calibrated.select(source_of(col("measures").unique())).to_series()}
    if linked.runs["anisokinetic_correction"].any():
        uncertain.add("anisokinetic")
    model = measurement_model(frozenset(uncertain))
    points = traverse.points_of_runs(linked.runs, linked.points)
    runs = _prepared(linked.runs, calibrated).join(traverse.run_means(points), on="run_id", maintain_order="left")
    surveys = runs.filter(col("kind") == "survey")
    runs = model.evaluate(runs.filter(col("kind") != "survey"), "gas")
    stages = masses.stage_masses(linked.weighings)
    gains = masses.item_gains(linked.items, stages, runs)
    runs = model.evaluate(
        _with_solvent_blank(_without_doubtful_masses(masses.caught_masses(runs, gains), gains)), "mass"
    )
    runs = runs.with_columns(dust_mass_mg=pl.when(col("undetected_mg").is_null()).then("net_mass_mg"))

    samples = runs.filter(IS_SAMPLE)
    of_test = (
        samples.filter(_COUNTS)
        .group_by("test_id")
        .agg(
            samples_volume_m3=col("reference_volume_m3").mean(),
            samples_dry_m3=col("volume_dry_m3").mean(),
            samples_flow_dry_m3_h=col("flow_dry_m3_h").mean(),
        )
    )
    blanks = _blanks(model.evaluate(runs.filter(~IS_SAMPLE).join(of_test, on="test_id", how="left"), "blank"))
    samples = samples.join(anisokinetic_factors(samples, points), on="run_id", how="left", maintain_order="left")
    samples = _with_blank(samples.join(of_test, on="test_id", how="left", maintain_order="left"), blanks)
    samples = model.evaluate(samples, "result", "moisture")
    stands_on = col(case_column("mass_used_mg"))
    mostly_undetected = col("net_mass_mg") - col("undetected_mg") < col("lab_lod_mg")
    has_mass = pl.when(col("mass_used_mg").is_not_null())
    samples = samples.with_columns(
        below_lod=has_mass.then((stands_on == 1) | mostly_undetected.fill_null(False)),
        below_blank=has_mass.then(stands_on == 0),
    )
    return Measured(samples, blanks, _surveys(surveys, samples, model), gains, stages, model)


def _prepared(runs: pl.DataFrame, calibrated: pl.DataFrame) -> pl.DataFrame:
    """Name the equation's inputs. A run on hold loses the factors that every result needs."""
    with_moisture = calibrated.filter(col("measures") == "moisture")["run_id"]
    return (
        runs.rename({"duration_min": "stated_duration_min"})
        .with_columns(
            pl.when(~_HELD).then(col("meter_factor", "pitot_coefficient", "stated_moisture_pct")).name.keep(),
            clock_duration_min=(col("ended_at") - col("started_at")).dt.total_seconds() / 60,
            standard_temperature_c=pl.coalesce("reference_temperature_c", "method_temperature_c"),
            standard_pressure_pa=pl.coalesce("reference_pressure_pa", "method_pressure_pa"),
            moisture_calibrated=col("run_id").is_in(with_moisture.implode()),
        )
        .with_columns(given_moisture_pct="stated_moisture_pct")
    )


def _without_doubtful_masses(runs: pl.DataFrame, gains: pl.DataFrame) -> pl.DataFrame:
    """No net mass for a run on hold, with a doubtful item, or whose lab contradicts its own weighings."""

    def differs(stated: str, below: str, whole: pl.Expr, so_far: pl.Expr) -> pl.Expr:
        """What is weighed so far may fall short of the lab's figure, but not exceed it."""
        gap = pl.coalesce((whole - col(stated)).abs(), so_far - pl.coalesce(stated, below))
        return gap > SAME_MASS_MG + _ROUNDING * so_far.abs()

    roles = ("filter", "rinse")
    # A whole mass may exceed the parts by a rinse that the run does not name.
    parts = pl.when(col("has_rinse") | col("whole_head")).then(col("filter_net_mg") + col("rinse_net_mg"))
    so_far = pl.sum_horizontal(pl.coalesce(f"{role}_gain_mg", f"{role}_so_far_mg") for role in roles)
    contradicted = pl.coalesce(
        *(
            pl.when(
                differs(f"{role}_gain_mg", f"{role}_below_mg", col(f"{role}_weighed_mg"), col(f"{role}_so_far_mg"))
            ).then(pl.lit(f"{role}_gain"))
            for role in roles
        ),
        pl.when(
            differs(
                "stated_dust_mass_mg", "dust_below_mg", parts, pl.when(parts.is_not_null() | (so_far > 0)).then(so_far)
            )
        ).then(pl.lit("dust_mass")),
    )
    doubts = gains.drop_nulls("doubt").group_by("run_id").agg(item_doubt=col("doubt").min())
    trusted = ~_HELD & col("contradicted").is_null() & col("item_doubt").is_null()
    return (
        runs.join(doubts, on="run_id", how="left", maintain_order="left")
        .with_columns(contradicted=contradicted)
        .with_columns(pl.when(trusted).then(col("filter_net_mg", "rinse_net_mg", "whole_net_mg")).name.keep())
    )


def _with_solvent_blank(runs: pl.DataFrame) -> pl.DataFrame:
    """The solvent's residue per volume. Only methods with a cap subtract it, and a loss is not added."""
    residue = pl.when("has_rinse").then("rinse_net_mg").otherwise("whole_net_mg")
    per_volume = (
        runs.filter(~IS_SAMPLE, _COUNTS, col("rinse_volume_ml") > 0)
        .select("test_id", per_ml=residue / col("rinse_volume_ml"), detected=col("undetected_mg").is_null())
        .drop_nulls()
        .sort(col("per_ml").abs(), "per_ml")
        .unique("test_id", keep="last")
    )
    subtracted = pl.when("detected").then(col("per_ml").clip(0, col("solvent_cap_mg_ml"))).otherwise(0.0)
    return (
        runs.join(per_volume, on="test_id", how="left", maintain_order="left")
        .with_columns(
            solvent_residue_mg_l=1000 * col("per_ml"),
            solvent_residue_mg_ml=pl.when(
                IS_SAMPLE, col("solvent_cap_mg_ml").is_not_null(), col("per_ml").is_not_null()
            ).then(subtracted),
        )
        .drop("per_ml", "detected")
    )


def _blanks(blanks: pl.DataFrame) -> pl.DataFrame:
    mass, lab_limit = col("net_mass_mg"), col("lab_lod_mg")
    limit = pl.max_horizontal("detection_limit_mg", col("method_lod_mg_m3") * col("samples_dry_m3"), 0.0)
    return without_slopes(blanks).with_columns(
        concentration_mg_m3="as_blank_mg_m3",
        below_lod=pl.when(mass.is_not_null()).then(
            col("undetected_mg").is_not_null() | (mass.abs() < lab_limit).fill_null(False)
        ),
        detected=(mass - col("undetected_mg").fill_null(0) > 0)
        & at_least(mass - col("undetected_mg").fill_null(0), limit),
    )


def _with_blank(samples: pl.DataFrame, blanks: pl.DataFrame) -> pl.DataFrame:
    """Give each sample run its test's blank: of several, the largest in magnitude."""
    counting = blanks.filter(_COUNTS)
    largest = (
        counting.drop_nulls("net_mass_mg")
        .sort(col("as_blank_mg_m3").abs(), col("net_mass_mg").abs(), "net_mass_mg")
        .unique("test_id", keep="last")
        .select(
            "test_id",
            blank_mg_m3="as_blank_mg_m3",
            blank_mass_mg="net_mass_mg",
            blank_detected=pl.when(col("as_blank_mg_m3").is_not_null()).then("detected"),
        )
    )
    of_all = counting.group_by("test_id").agg(
        blank_awaited=col("net_mass_mg").is_null().any(),
        blank_intact=(col("filter_condition").fill_null("ok") == "ok").all(),
        blank_duration_min=col("duration_min").min(),
    )
    corrected = pl.when("anisokinetic_correction").then("anisokinetic_factor").fill_null(1.0)
    return (
        samples.join(largest, on="test_id", how="left", maintain_order="left")
        .join(of_all, on="test_id", how="left", maintain_order="left")
        .with_columns(
            col("blank_awaited").fill_null(False),
            blank_floor_mg=pl.when("report_below_blank", "blank_detected").then(
                col("blank_mg_m3") * col("reference_volume_m3") / corrected
            ),
        )
    )


def _surveys(surveys: pl.DataFrame, samples: pl.DataFrame, model: Model) -> pl.DataFrame:
    """A survey takes the gas's make-up from its own sheet, else from the mean of its test's sample runs."""
    borrowed = (
        samples.filter(_COUNTS)
        .group_by("test_id")
        .agg(col("mean_o2_pct", "mean_co2_pct", "moisture_pct").mean().name.prefix("samples "))
    )
    own_water = pl.coalesce("water_mass_g", "trap_end_g").is_not_null() & col("meter_factor").is_not_null()
    surveys = surveys.join(borrowed, on="test_id", how="left", maintain_order="left").with_columns(
        *(pl.coalesce(name, f"samples {name}") for name in ("mean_o2_pct", "mean_co2_pct")),
        given_moisture_pct=pl.coalesce("given_moisture_pct", pl.when(~own_water).then("samples moisture_pct")),
    )
    return model.evaluate(surveys, "gas")
