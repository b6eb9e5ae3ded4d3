"""The stages of a night, from the inbox to the published warehouse. The caller holds the home's lock."""

import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from polars import col

from stackdust.archive.intake import take_in
from stackdust.archive.layout import Home
from stackdust.archive.ledger import Ledger
from stackdust.archive.packs import pack_files
from stackdust.archive.release import code_digest
from stackdust.compliance.approvals import decision_tables
from stackdust.compliance.history import HISTORY_MEMBER, archived_history, new_history
from stackdust.compute.assess import Assessment, assess
from stackdust.compute.tables import tables_of
from stackdust.compute.workings import workings_of
from stackdust.parsing.parsed_files import parse_archive
from stackdust.parsing.workers import Mapper
from stackdust.qa.rule_books import load_rule_books
from stackdust.schemas.tables import TABLES, Frames, Table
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
    ingested: Ingested


def archive(night: PipelineRun) -> Ledger:
    return take_in(Ledger.read(night.home), night.inbox)


def fingerprint(ledger: Ledger) -> str:
    """Changes with any file, decision, rule book or release."""
    return hashlib.sha256(f"{ledger.inputs_digest} {code_digest()}".encode()).hexdigest()[:24]


def _is_recorded(ledger: Ledger) -> bool:
    return any(pack.manifest["fingerprint"] == fingerprint(ledger) for pack in ledger.of_kind("results")[-1:])


def already_built(ledger: Ledger) -> Path | None:
    """The tables for this very archive and release, if the cache has them."""
    return publishing.find_built(ledger.home, fingerprint(ledger)) if _is_recorded(ledger) else None


def draft(ledger: Ledger, assessment: Assessment) -> Draft:
    tables = tables_of(assessment)
    tables |= decision_tables(ledger, tables)
    past = archived_history(ledger)
    changes = new_history(ledger, past, tables)
    tables["result_history"] = pl.concat([past, changes])
    parsed = assessment.parsed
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
    return Draft(ledger, tables, workings_of(assessment), changes, ingested)


def publish(drafted: Draft, findings: pl.DataFrame) -> Ledger:
    """Build the warehouse aside, archive the night's history, and swap the file in."""
    require_passed(findings)
    ledger = drafted.ledger
    tables = {**drafted.tables, "publish_audit": findings, "ingestions": TABLES["ingestions"].schema.to_frame()}
    partial = publishing.build_aside(
        ledger.home, {table: tables[name] for name, table in TABLES.items()} | drafted.workings
    )
    if len(pack_files(ledger.home)) > len(ledger.packs):
        ledger = Ledger.read(ledger.home)  # This is a retry, and the first try got as far as the archive.
    elif len(drafted.changes) or not _is_recorded(ledger):
        with ledger.writer() as writer:
            lines = io.BytesIO()
            drafted.changes.write_ndjson(lines)
            writer.add(HISTORY_MEMBER, lines.getvalue())
            books = dict(tables["rule_books"].select("method", "definition").iter_rows())
            pack = writer.commit("results", fingerprint=fingerprint(ledger), changes=len(drafted.changes), books=books)
        ledger = ledger.including(pack)
    publishing.publish(publishing.keep_built(partial, fingerprint(ledger)), ledger)
    return ledger


def refresh(ledger: Ledger) -> Ledger:
    """Bring the warehouse up to the archive, with the same stages as the job."""
    if built := already_built(ledger):
        publishing.publish(built, ledger)
        return ledger
    drafted = draft(ledger, assess(parse_archive(ledger), load_rule_books(ledger.rule_books)))
    return publish(drafted, audit(drafted.tables, drafted.ingested))
