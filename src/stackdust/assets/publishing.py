"""From verdicts to the published warehouse."""

from datetime import timedelta

import polars as pl
from dagster import FreshnessPolicy, MaterializeResult, Output, ResourceParam, asset

from stackdust.archive.layout import STALE_AFTER
from stackdust.archive.ledger import Ledger
from stackdust.assets.describe import described
from stackdust.assets.faults import retrying_passing_faults
from stackdust.compute.assess import Assessment, Checked, Judged, Propagated
from stackdust.compute.measure import Measured
from stackdust.parsing.parsed_files import ParsedFiles
from stackdust.qa.rule_books import RuleBooks
from stackdust.staging.stage import Staged
from stackdust.warehouse import refresh as stages
from stackdust.warehouse.audit import audit as run_audit
from stackdust.warehouse.refresh import Draft, PipelineRun


@asset(group_name="publishing", kinds={"polars"})
def tables(
    archive: Ledger,
    records: ParsedFiles,
    rule_books: RuleBooks,
    linked_runs: Staged,
    run_results: Measured,
    budgets: Propagated,
    qa_checks: Checked,
    verdicts: Judged,
    night: ResourceParam[PipelineRun],
) -> Output[Draft]:
    """The warehouse's tables, with the history of results and the state of each approval."""
    night.tell("Laying out the tables")
    drafted = stages.draft(
        archive, records, Assessment(rule_books, linked_runs, run_results, budgets, qa_checks, verdicts)
    )
    counts = {name: len(frame) for name, frame in drafted.tables.items()}
    return Output(drafted, metadata={**described(drafted.tables["tests"], "tests"), **counts})


@asset(group_name="publishing", kinds={"greatexpectations"})
def audit(tables: Draft, night: ResourceParam[PipelineRun]) -> Output[pl.DataFrame]:
    """Great Expectations' findings on our own invariants. Only these can stop a publish."""
    night.tell("Auditing")
    findings = run_audit(tables.tables, tables.ingested)
    return Output(findings, metadata=described(findings, "publish_audit"))


@asset(
    group_name="publishing",
    kinds={"duckdb"},
    freshness_policy=FreshnessPolicy.time_window(
        fail_window=STALE_AFTER, warn_window=STALE_AFTER - timedelta(hours=10)
    ),
)
def warehouse(tables: Draft, audit: pl.DataFrame, night: ResourceParam[PipelineRun]) -> MaterializeResult[None]:
    """warehouse.duckdb, built aside and swapped into place."""
    night.tell("Publishing")
    with retrying_passing_faults():
        stages.publish(tables, audit)
    return MaterializeResult(metadata={**described(tables.tables["tests"], "tests"), "path": str(night.home.warehouse)})
