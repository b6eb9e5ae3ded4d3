"""From linked runs to verdicts."""

from collections.abc import Iterator

from dagster import AssetCheckResult, AssetCheckSeverity, AssetCheckSpec, Output, ResourceParam, asset

from stackdust.archive.ledger import Ledger
from stackdust.assets.describe import described
from stackdust.compliance.record import Record
from stackdust.compute.assess import Checked, Judged, Propagated, check, failed_runs, judge, propagate
from stackdust.compute.measure import Measured, measure
from stackdust.qa.rule_books import RuleBooks, load_rule_books
from stackdust.staging.stage import Staged
from stackdust.warehouse.refresh import PipelineRun

_INVALIDATING = list(
    dict.fromkeys(
        name
        for book in load_rule_books({}).books.values()
        for name, rule in book.rules.items()
        if rule.severity == "invalidates"
    )
)
_LAB_RULES = "lab_rules"
_RUNS_NAMED = 200


@asset(group_name="results", kinds={"polars"})
def run_results(linked_runs: Staged, night: ResourceParam[PipelineRun]) -> Output[Measured]:
    """Volumes, flows, masses and concentrations of every run, blank and survey."""
    night.tell("Computing results")
    measured = measure(linked_runs)
    return Output(measured, metadata=described(measured.samples, "runs"))


@asset(group_name="results", kinds={"polars"})
def budgets(linked_runs: Staged, run_results: Measured, night: ResourceParam[PipelineRun]) -> Output[Propagated]:
    """Each input's share of each run's uncertainty."""
    night.tell("Propagating uncertainty")
    propagated = propagate(linked_runs, run_results)
    return Output(propagated, metadata=described(propagated.budget, "uncertainty_budget"))


@asset(  # type: ignore[call-overload, untyped-decorator]
    group_name="results",
    kinds={"polars"},
    dagster_type=Checked,
    check_specs=[
        *(
            AssetCheckSpec(name, asset="qa_checks", description=f"No run is invalid by the rule `{name}`.")
            for name in _INVALIDATING
        ),
        AssetCheckSpec(_LAB_RULES, asset="qa_checks", description="No run is invalid by a rule of the lab's own."),
    ],
)
def qa_checks(
    archive: Ledger,
    linked_runs: Staged,
    run_results: Measured,
    budgets: Propagated,
    rule_books: RuleBooks,
    night: ResourceParam[PipelineRun],
) -> Iterator[Output[Checked] | AssetCheckResult]:
    """Each rule of each run's method, and the run's status. A failed rule is data, and stops nothing."""
    night.tell("Applying the QA rules")
    checked = check(linked_runs, run_results, budgets, rule_books, archive.accepted)
    yield Output(checked, metadata=described(checked.checks, "qa_checks"))
    failed = failed_runs(checked)
    by_check = {name: failed.pop(name, []) for name in _INVALIDATING}
    by_check[_LAB_RULES] = [f"{run} ({name})" for name, runs in failed.items() for run in runs]
    for name, runs in by_check.items():
        metadata: dict[str, int | str] = {"failed": len(runs), "runs": ", ".join(runs[:_RUNS_NAMED])}
        yield AssetCheckResult(check_name=name, passed=not runs, severity=AssetCheckSeverity.WARN, metadata=metadata)


@asset(group_name="results", kinds={"polars"})
def verdicts(
    archive: Ledger,
    linked_runs: Staged,
    run_results: Measured,
    budgets: Propagated,
    qa_checks: Checked,
    rule_books: RuleBooks,
) -> Output[Judged]:
    """Each test's mean, its uncertainty, its findings and its verdict against the permit."""
    judged = judge(linked_runs, run_results, budgets, qa_checks, rule_books, Record.read(archive))
    counts = dict(judged.tests["verdict"].value_counts().iter_rows())
    return Output(judged, metadata={**described(judged.tests, "tests"), **counts, "findings": len(judged.findings)})
