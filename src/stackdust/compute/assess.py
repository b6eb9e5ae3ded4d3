"""The stages from measured runs to verdicts. Each takes whole tables and gives whole tables."""

from dataclasses import dataclass

import polars as pl
from polars import col

from stackdust.compliance.reported import judge_reported
from stackdust.compliance.verdicts import judge_tests
from stackdust.compute.context import with_context
from stackdust.compute.measure import Measured, measure
from stackdust.compute.missing_inputs import with_awaits
from stackdust.metrology import budgets, masses
from stackdust.metrology.components import components_of
from stackdust.metrology.model import without_slopes
from stackdust.parsing.parsed_files import Evidence
from stackdust.qa.checks import qa_checks
from stackdust.qa.rule_books import Shelf
from stackdust.qa.status import with_blank_status, with_status
from stackdust.staging.runs import COUNTS
from stackdust.staging.stage import Linked, link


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
    return Checked(samples, with_blank_status(with_awaits(measured.blanks, measured.gains), samples, checks), checks)


def judge(linked: Linked, propagated: Propagated, checked: Checked) -> pl.DataFrame:
    """A row per test, with its result and verdict."""
    tests = judge_tests(linked.tests, checked.samples, propagated.terms)
    return judge_reported(tests, linked.registers["reported_results"]) if "reported" in tests["origin"] else tests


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
    runs = checked.samples.filter(COUNTS).select("run_id", "started_at", name=pl.format("{}/{}", "test_id", "run"))
    named = failures.join(runs, on="run_id").sort("started_at", "name", descending=[True, False])
    return dict(named.group_by("rule", maintain_order=True).agg("name").iter_rows())
