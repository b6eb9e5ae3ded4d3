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
from stackdust.metrology.model import drop_sensitivities
from stackdust.parsing.parsed_files import ParsedFiles
from stackdust.qa.checks import qa_checks
from stackdust.qa.rule_books import RuleBooks
from stackdust.qa.status import with_blank_status, with_status
from stackdust.staging.runs import COUNTS
from stackdust.staging.stage import Staged, stage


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
    """Every stage's outcome, for one batch of tests."""

    parsed: ParsedFiles
    rule_books: RuleBooks
    staged: Staged
    measured: Measured
    propagated: Propagated
    checked: Checked
    tests: pl.DataFrame


def propagate(staged: Staged, measured: Measured) -> Propagated:
    weights = masses.item_weights(measured.gains)
    components, covered = components_of(measured.samples, staged.calibrations, weights, measured.stages)
    samples = budgets.add_missing_inputs(measured.samples, covered)
    terms = budgets.contributions(samples, measured.model, components)
    samples = budgets.with_uncertainties(drop_sensitivities(samples), terms)
    return Propagated(
        samples, components, terms.select("run_id", "measurand", "common", "contribution"), budgets.budget_rows(terms)
    )


def check(staged: Staged, measured: Measured, propagated: Propagated, rule_books: RuleBooks) -> Checked:
    samples = with_awaits(with_context(propagated.samples, staged, measured, propagated.components), measured.gains)
    checks = qa_checks(samples, rule_books.books.values())
    samples = with_status(samples, checks)
    return Checked(samples, with_blank_status(with_awaits(measured.blanks, measured.gains), samples, checks), checks)


def judge(staged: Staged, propagated: Propagated, checked: Checked) -> pl.DataFrame:
    """A row per test, with its result and verdict."""
    tests = judge_tests(staged.tests, checked.samples, propagated.terms)
    return judge_reported(tests, staged.registers["reported_results"]) if "reported" in tests["origin"] else tests


def assess(parsed: ParsedFiles, rule_books: RuleBooks) -> Assessment:
    staged = stage(parsed, rule_books.constants())
    measured = measure(staged)
    propagated = propagate(staged, measured)
    checked = check(staged, measured, propagated, rule_books)
    return Assessment(parsed, rule_books, staged, measured, propagated, checked, judge(staged, propagated, checked))


def failed_runs(checked: Checked) -> dict[str, list[str]]:
    """For each rule that invalidates, the runs that fail it and are not void, the latest first."""
    failures = checked.checks.filter(col("severity") == "invalidates", col("outcome") == "fail").select(
        "run_id", "rule"
    )
    runs = checked.samples.filter(COUNTS).select("run_id", "started_at", name=pl.format("{}/{}", "test_id", "run"))
    named = failures.join(runs, on="run_id").sort("started_at", "name", descending=[True, False])
    return dict(named.group_by("rule", maintain_order=True).agg("name").iter_rows())
