"""From the inbox to linked runs."""

from collections.abc import Iterator

import polars as pl
from dagster import AssetExecutionContext, AssetMaterialization, Output, ResourceParam, asset

from stackdust.archive.ledger import Ledger
from stackdust.assets.describe import described
from stackdust.assets.faults import retrying_passing_faults
from stackdust.parsing.parsed_files import ParsedFiles, parse_archive
from stackdust.qa.rule_books import RuleBooks, load_rule_books
from stackdust.staging.stage import Staged, stage
from stackdust.warehouse import audit
from stackdust.warehouse import refresh as stages
from stackdust.warehouse.publish import publish
from stackdust.warehouse.refresh import PipelineRun


@asset(group_name="intake", kinds={"zip"}, output_required=False, dagster_type=Ledger)  # type: ignore[call-overload, untyped-decorator]
def archive(context: AssetExecutionContext, night: ResourceParam[PipelineRun]) -> Iterator[Output[Ledger]]:
    """Every file's bytes, kept for good. When nothing has changed the night ends here, with the ingestion recorded."""
    night.tell("Archiving the inbox")
    with retrying_passing_faults():
        ledger = stages.archive(night)
        if built := stages.already_built(ledger):
            publish(built, ledger)
    files = pl.DataFrame(ledger.packs[-1].manifest["files"], schema={"path": pl.String, "sha256": pl.String})
    metadata = {**described(files, "source_files"), "dagster/row_count": len(ledger.versions), "new_files": len(files)}
    if built:
        context.log_event(AssetMaterialization("archive", "Nothing has changed.", metadata))
        context.log_event(AssetMaterialization("warehouse", "Nothing has changed; the ingestion was recorded."))
    else:
        yield Output(ledger, metadata=metadata)


@asset(group_name="intake", kinds={"polars", "pandera"})
def records(archive: Ledger, night: ResourceParam[PipelineRun]) -> Output[ParsedFiles]:
    """What each file says, in our units and validated with pandera. A refused file leaves only its problems."""
    night.tell("Reading files")
    with retrying_passing_faults():
        parsed = parse_archive(archive, night.report_parsing, night.mapper)
    counts = {name: len(frame) for name, frame in parsed.records.items()}
    return Output(parsed, metadata={**described(parsed.records["runs"], "run_inputs"), **counts})


@asset(group_name="intake", kinds={"toml"})
def rule_books(archive: Ledger) -> Output[RuleBooks]:
    """Each method's constants and rules: the built-in books and the lab's own."""
    rule_books = load_rule_books(archive.rule_books)
    names = pl.DataFrame({"method": [book.name for book in rule_books.books.values()]})
    return Output(rule_books, metadata={**described(names, "rule_books"), "refused": len(rule_books.faulty)})


@asset(group_name="intake", kinds={"polars"})
def linked_runs(records: ParsedFiles, rule_books: RuleBooks, night: ResourceParam[PipelineRun]) -> Output[Staged]:
    """The runs that count, each with its points, weighings, stack, permit and calibrations."""
    night.tell("Linking runs, weighings and permits")
    audit.preload()
    staged = stage(records, rule_books.constants())
    return Output(staged, metadata=described(staged.runs, "run_inputs"))
