"""The stages from measured runs to verdicts. Each takes whole tables and gives whole tables."""

from dataclasses import dataclass

import polars as pl
from polars import col

from stackdust.engine.context import with_context
from stackdust.engine.gaps import with_awaits
from stackdust.engine.measure import Measured, measure
from stackdust.linking.link import Linked, link
from stackdust.linking.runs import FIRST_RUN
from stackdust.metrology import budgets, masses
from stackdust.metrology.components import components_of
from stackdust.metrology.model import without_slopes
from stackdust.reading.evidence import Evidence
from stackdust.rules.checks import qa_checks, with_status
from stackdust.rules.reported import judge_reported
from stackdust.rules.shelf import Shelf
from stackdust.rules.verdicts import judge_tests


@dataclass(frozen=True)
class Propagated:
    samples: pl.DataFrame
    """With their expanded uncertainties."""
    components: pl.DataFrame
    terms: pl.DataFrame
    """Each error's signed contribution."""
    budget: pl.DataFrame


@dataclass(frozen=True)
class Checked:
    samples: pl.DataFrame
    """With their status."""
    blanks: pl.DataFrame
    checks: pl.DataFrame


@dataclass(frozen=True)
class Assessment:
    """Every stage's outcome, for one body of evidence."""

    evidence: Evidence
    shelf: Shelf
    linked: Linked
    measured: Measured
    propagated: Propagated
    checked: Checked
    tests: pl.DataFrame


def propagate(linked: Linked, measured: Measured) -> Propagated:
    weights = masses.item_weights(measured.gains)
    components, covered = components_of(measured.samples, linked.calibrations, weights, measured.stages)
    samples = budgets.with_gaps(measured.samples, covered)
    terms = budgets.contributions(samples, measured.model, components)
    samples = budgets.with_uncertainties(without_slopes(samples), terms)
    return Propagated(
        samples, components, terms.select("run_id", "measurand", "common", "contribution"), budgets.budget_rows(terms)
    )


def check(linked: Linked, measured: Measured, propagated: Propagated, shelf: Shelf) -> Checked:
    samples = with_awaits(with_context(propagated.samples, linked, measured, propagated.components), measured.gains)
    checks = qa_checks(samples, shelf.books.values())
    samples = with_status(samples, checks)
    return Checked(samples, _with_blank_status(with_awaits(measured.blanks, measured.gains), samples, checks), checks)


def _with_blank_status(blanks: pl.DataFrame, samples: pl.DataFrame, checks: pl.DataFrame) -> pl.DataFrame:
    """A blank's findings stand on the sample runs; the blank that caused a failure is invalid too."""
    failed = checks.select("run_id", "rule", "outcome").filter(col("rule") == "blank", col("outcome") == "fail")
    too_high = (
        samples.select("run_id", "test_id", too_high="blank_mg_m3").join(failed, on="run_id", how="semi").drop("run_id")
    )
    ladder = (
        ("void", col("void"), "voided by " + col("void_reason")),
        ("invalid", col("filter_condition").is_in(["torn", "wet"]), "its filter was " + col("filter_condition")),
        ("invalid", col("concentration_mg_m3") == col("too_high"), pl.lit("it failed blank")),
        ("pending", col("net_mass_mg").is_null(), col("awaits")),
        ("pending", col("concentration_mg_m3").is_null(), pl.lit("no sample run of its test has a volume yet")),
    )
    return blanks.join(too_high.unique("test_id"), on="test_id", how="left").with_columns(
        status=pl.coalesce(*(pl.when(fits).then(pl.lit(status)) for status, fits, _ in ladder), pl.lit("valid")),
        status_reason=pl.coalesce(pl.when(fits).then(reason) for _, fits, reason in ladder),
    )


def judge(linked: Linked, propagated: Propagated, checked: Checked) -> pl.DataFrame:
    """A row per test, with its result and verdict."""
    named = linked.runs.sort(FIRST_RUN).unique("test_id", keep="first").select("test_id", "method")
    tests = linked.tests.drop("method").join(named, on="test_id", how="left", maintain_order="left")
    return judge_reported(judge_tests(tests, checked.samples, propagated.terms), linked.registers["reported_results"])


def assess(evidence: Evidence, shelf: Shelf) -> Assessment:
    linked = link(evidence, shelf.constants())
    measured = measure(linked)
    propagated = propagate(linked, measured)
    checked = check(linked, measured, propagated, shelf)
    return Assessment(evidence, shelf, linked, measured, propagated, checked, judge(linked, propagated, checked))


def failed_runs(checked: Checked) -> dict[str, list[str]]:
    """For each rule that invalidates, the runs that fail it and are not void, the latest first."""
    failures = checked.checks.filter(col("severity") == "invalidates", col("outcome") == "fail").select(
        "run_id", "rule"
    )
    runs = checked.samples.filter(~col("void")).select(
        "run_id", "started_at", name=pl.format("{}/{}", "test_id", "run")
    )
    named = failures.join(runs, on="run_id").sort("started_at", "name", descending=[True, False])
    return dict(named.group_by("rule", maintain_order=True).agg("name").iter_rows())
