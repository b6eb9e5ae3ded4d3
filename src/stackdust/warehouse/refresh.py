"""The stages of a night, from the inbox to the published warehouse. The caller holds the home's lock."""

import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl
from polars import col

from stackdust.archive.intake import take_in
from stackdust.archive.layout import Home
from stackdust.archive.ledger import Ledger
from stackdust.archive.migration import migrate
from stackdust.archive.packs import pack_files
from stackdust.archive.release import code_digest
from stackdust.compliance.approvals import decision_tables
from stackdust.compliance.breaches import describe_breaches, record_breaches
from stackdust.compliance.history import HISTORY_MEMBER, archived_history, is_upgrade, new_history
from stackdust.compliance.record import BREACHES_MEMBER, Breach, Record
from stackdust.compute.assess import Assessment, assess
from stackdust.compute.tables import tables_of
from stackdust.compute.workings import workings_of
from stackdust.parsing.parsed_files import ParsedFiles, parse_archive
from stackdust.parsing.workers import Mapper
from stackdust.qa.rule_books import load_rule_books
from stackdust.schemas.tables import TABLES, Frames, Table
from stackdust.staging.stage import stage
from stackdust.warehouse import publish as publishing
from stackdust.warehouse.audit import Ingested, audit, require_passed


@dataclass(frozen=True)
class PipelineRun:
    """Where a night reads and writes, and whom it tells."""

    home: Home
    inbox: Path
    tell: Callable[[str], None] = lambda stage: None
    mapper: Mapper | None = None

    def report_parsing(self, done: int, total: int) -> None:
        self.tell(f"Reading files: {done:,} of {total:,}")


@dataclass(frozen=True)
class Draft:
    """The tables, before they are audited and published."""

    ledger: Ledger
    tables: Frames
    workings: dict[Table, pl.DataFrame]
    changes: pl.DataFrame
    """The new rows of `result_history`."""
    breaches: list[Breach]
    """Those that are new or have changed."""
    ingested: Ingested


def archive(night: PipelineRun) -> Ledger:
    """Take the inbox in. After an upgrade, first publish what the release alone changes, so that causes stay apart."""
    ledger = migrate(Ledger.read(night.home))
    try:
        if is_upgrade(ledger):
            night.tell("Judging the archived tests with this release")
            refresh(ledger)
    finally:
        ledger = take_in(Ledger.read(night.home) if is_upgrade(ledger) else ledger, night.inbox)
    return ledger


def fingerprint(ledger: Ledger) -> str:
    """Changes with any file, decision, rule book or release."""
    return hashlib.sha256(f"{ledger.inputs_digest} {code_digest()}".encode()).hexdigest()[:24]


def _is_recorded(ledger: Ledger) -> bool:
    return any(pack.manifest["fingerprint"] == fingerprint(ledger) for pack in ledger.of_kind("results")[-1:])


def already_built(ledger: Ledger) -> Path | None:
    """The tables for this very archive and release, if the cache has them."""
    return publishing.find_built(ledger.home, fingerprint(ledger)) if _is_recorded(ledger) else None


def draft(ledger: Ledger, parsed: ParsedFiles, assessment: Assessment) -> Draft:
    tables = tables_of(assessment)
    tables |= decision_tables(ledger, tables)
    past = archived_history(ledger)
    changes = new_history(ledger, past, tables)
    tables["result_history"] = pl.concat([past, changes])
    judged = assessment.judged
    breaches = record_breaches(
        judged.record, tables["tests"], judged.values, past, len(ledger.packs) + 1, is_upgrade(ledger)
    )
    tables["breaches"] = describe_breaches(replace(judged.record, breaches=breaches), tables["tests"])
    archived = Record.read(ledger).breaches
    new_breaches = [breach for test_id, breach in breaches.items() if breach != archived.get(test_id)]
    latest = (
        parsed.files.filter(~col("withdrawn")).unique("path", keep="last").join(parsed.records["sheets"], on="parse_id")
    )
    runs = (
        parsed.records["runs"]
        .select("sheet_id", "test_id", "run")
        .join(latest, on="sheet_id", how="semi")
        .drop("sheet_id")
    )
    ingested = Ingested({(version.path, version.sha256) for version in ledger.versions}, runs)
    return Draft(ledger, tables, workings_of(assessment), changes, new_breaches, ingested)


def publish(drafted: Draft, audited: pl.DataFrame) -> Ledger:
    """Build the warehouse aside, archive the night's history, and swap the file in."""
    require_passed(audited)
    ledger = drafted.ledger
    tables = {**drafted.tables, "publish_audit": audited, "ingestions": TABLES["ingestions"].schema.to_frame()}
    partial = publishing.build_aside(
        ledger.home, {table: tables[name] for name, table in TABLES.items()} | drafted.workings
    )
    if len(pack_files(ledger.home)) > len(ledger.packs):
        ledger = Ledger.read(ledger.home)  # This is a retry, and the first try got as far as the archive.
    elif len(drafted.changes) or drafted.breaches or not _is_recorded(ledger):
        with ledger.writer() as writer:
            lines = io.BytesIO()
            drafted.changes.write_ndjson(lines)
            writer.add(HISTORY_MEMBER, lines.getvalue())
            writer.add(BREACHES_MEMBER, "".join(f"{breach.as_json()}\n" for breach in drafted.breaches).encode())
            books = dict(tables["rule_books"].select("method", "definition").iter_rows())
            pack = writer.commit(
                "results",
                fingerprint=fingerprint(ledger),
                changes=len(drafted.changes),
                breaches=len(drafted.breaches),
                books=books,
            )
        ledger = ledger.including(pack)
    publishing.publish(publishing.keep_built(partial, fingerprint(ledger)), ledger)
    return ledger


def draft_from_archive(ledger: Ledger) -> Draft:
    parsed, rule_books = parse_archive(ledger), load_rule_books(ledger.rule_books)
    return draft(ledger, parsed, assess(stage(parsed, rule_books.constants()), rule_books, Record.read(ledger)))


def refresh(ledger: Ledger) -> Ledger:
    """Bring the warehouse up to the archive, with the same stages as the job."""
    if built := already_built(ledger):
        publishing.publish(built, ledger)
        return ledger
    drafted = draft_from_archive(ledger)
    return publish(drafted, audit(drafted.tables, drafted.ingested))
