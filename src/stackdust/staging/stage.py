"""Puts all records together into runs and tests. It works on whole tables every time, so nothing can go stale."""

from dataclasses import dataclass

import polars as pl
from polars import col

from stackdust.parsing.parsed_files import ParsedFiles
from stackdust.schemas import inputs, staged
from stackdust.schemas.finding_rows import (
    CHALLENGES,
    NOTE,
    Findings,
    concat_findings,
    conform,
)
from stackdust.schemas.tables import Frames
from stackdust.staging import (
    blocked_tests,
    implausible_weighings,
    items,
    provenance,
    registers,
    run_series,
    sites,
    versions,
)
from stackdust.staging.ambiguous_weighings import find_ambiguous_weighings
from stackdust.staging.calibrations import calibrations_of
from stackdust.staging.corrected_weighings import match_weighings
from stackdust.staging.methods import with_rule_books
from stackdust.staging.missing_weighings import find_missing_weighings
from stackdust.staging.rejected_files import Flags, drop_deleted_records, list_flags
from stackdust.staging.reported import reported_tests
from stackdust.staging.reweighing_loss import find_reweighing_losses
from stackdust.staging.runs import COUNTS, HELD, IS_SAMPLE, RUN, current_runs, points_of, tests_of
from stackdust.staging.sites import STACK
from stackdust.staging.unmatched_weighings import find_unmatched_weighings


@dataclass(frozen=True)
class Staged:
    """A batch of tests, with all that computing them needs. `schemas/staged.py` declares the first six frames."""

    runs: pl.DataFrame
    tests: pl.DataFrame
    points: pl.DataFrame
    items: pl.DataFrame
    weighings: pl.DataFrame
    calibrations: pl.DataFrame
    registers: Frames
    sheets: pl.DataFrame
    source_files: pl.DataFrame
    test_sources: pl.DataFrame
    extra_fields: pl.DataFrame
    rejections: pl.DataFrame
    """For each test, the `path` and `kind` of the rejected runs, permits and whole sheets of weighings that hold it."""
    findings: Findings
    """Those of parsing and of staging."""


def stage(parsed: ParsedFiles, books: pl.DataFrame) -> Staged:
    """Stage all the parsed files. `books` has a row of constants for each spelling of each method."""
    records, sheets = parsed.records, versions.sheets_of(parsed)
    flags = list_flags(records, sheets, parsed.skipped)
    all_versions = {
        kind.name: drop_deleted_records(versions.add_file_columns(records[kind.name], sheets), flags)
        for kind in inputs.FILE_KINDS
    }
    all_versions["runs"] = all_versions["runs"].with_columns(col("kind").fill_null("sample"))
    current_rows = _mark_void(versions.select_current_runs(all_versions["runs"]), parsed)
    known = _list_known_stacks(all_versions, current_rows, flags)
    settled = {kind.name: registers.current_register(kind, all_versions[kind.name], known) for kind in inputs.REGISTERS}
    current = {name: rows for name, (rows, _) in settled.items()}

    runs, of_runs = current_runs(current_rows, all_versions["runs"], records["points"], known)
    runs, of_methods = with_rule_books(runs, books)
    tests, of_reports = _list_tests(runs, current, flags, known, books)

    run_items = items.items_of(runs)
    uses = items.list_uses(run_items)
    readings, contested = match_weighings(all_versions["weighings"], uses)
    doubtful, of_weighings = find_ambiguous_weighings(readings, contested, uses, run_items)
    weighings = readings.update(uses.select("use_id", "test_id"), on="use_id")
    instruments = current["instruments"].join(flags.rejected, on="instrument_id", how="anti")
    calibrations = calibrations_of(runs, run_items, readings, instruments)
    runs = _add_permits_and_holds(runs, tests, calibrations, blocked_tests.list_superseded_runs(flags.rejected, runs))

    register_rows = provenance.list_register_rows(tests, runs, calibrations, current["reported_results"])
    test_records = provenance.list_test_records(runs, weighings, register_rows, sheets)
    withdrawn = records["runs"].join(
        parsed.files.filter("withdrawn").join(records["sheets"], on="parse_id"), on="sheet_id", how="semi"
    )
    sample_items = run_items.join(runs.filter(IS_SAMPLE, COUNTS), on="run_id", how="semi")
    of_registers = [
        *(found for _, found in settled.values()),
        registers.find_dropped_conditions(current["permits"]),
        of_reports,
    ]
    of_parser = blocked_tests.place_parser_findings(flags, tests, runs, uses, test_records)
    findings = concat_findings(
        [
            of_parser,
            _place_register_findings(concat_findings(of_registers), test_records, tests),
            of_runs,
            of_methods,
            sites.find_unregistered_stacks(runs, current),
            registers.find_lookalike_permits(tests, current),
            run_series.find_run_number_gaps(
                runs, pl.concat([withdrawn.select(RUN), flags.named.filter("lost", kind="runs").select(RUN)])
            ),
            run_series.find_runs_under_other_tests(runs),
            run_series.find_repeated_runs(runs),
            run_series.find_future_runs(runs, parsed.files),
            run_series.find_overwritten_runs(runs, all_versions["runs"]),
            of_weighings,
            find_missing_weighings(run_items, doubtful, readings, runs),
            find_unmatched_weighings(readings, run_items, runs, withdrawn),
            find_reweighing_losses(readings, sample_items.join(doubtful, on="use_id", how="anti")),
            implausible_weighings.find_distant_weighings(readings, uses, run_items),
            implausible_weighings.find_future_weighings(weighings, parsed.files),
            implausible_weighings.find_items_shared_with_blanks(run_items, runs),
            implausible_weighings.find_copied_tares(readings, sample_items),
        ]
    )
    source_files = provenance.list_source_files(parsed, sheets, runs, weighings)
    read = sheets.join(source_files.filter(status="read"), on=["path", "sha256"], how="semi")
    return Staged(
        runs=staged.RUNS.conform(runs, *(name for name in books.columns if name in runs and name != "method")),
        tests=staged.TESTS.conform(tests).sort("test_id"),
        points=staged.POINTS.conform(points_of(runs, records["points"])),
        items=staged.ITEMS.conform(run_items.join(doubtful, on="use_id", how="left")),
        weighings=staged.WEIGHINGS.conform(weighings),
        calibrations=staged.CALIBRATIONS.conform(calibrations),
        registers=current,
        sheets=sheets,
        source_files=source_files,
        test_sources=provenance.list_test_sources(tests, test_records, findings, sheets),
        extra_fields=versions.add_file_columns(records["extra_fields"], read.unique(["path", "sheet_id"])),
        rejections=blocked_tests.list_rejections(flags, of_parser),
        findings=findings,
    )


def _mark_void(runs: pl.DataFrame, parsed: ParsedFiles) -> pl.DataFrame:
    voided = pl.DataFrame(
        [(*run, reason) for run, reason in parsed.voided.items()],
        schema=dict.fromkeys((*RUN, "void_reason"), pl.String),
        orient="row",
    )
    return runs.join(voided, on=RUN, how="left").with_columns(void=col("void_reason").is_not_null())


def _list_known_stacks(all_versions: Frames, runs: pl.DataFrame, flags: Flags) -> pl.DataFrame:
    registered = [all_versions["stacks"].filter("latest"), flags.rejected.filter(kind="stacks")]
    return sites.known_stacks(
        pl.concat(frame.select(STACK) for frame in registered),
        all_versions["stacks"],
        named=[runs, all_versions["permits"].filter("latest")],
        all_named=[all_versions["runs"], all_versions["permits"]],
    )


def _list_tests(
    runs: pl.DataFrame, current: Frames, flags: Flags, known: pl.DataFrame, books: pl.DataFrame
) -> tuple[pl.DataFrame, Findings]:
    """List the tests that runs, rejected records and reports name, each with its stack and permit."""

    def place(prefix: str) -> dict[str, str]:
        return {f"{prefix}_sheet_version": "sheet_version", f"{prefix}_line": "source_line", f"{prefix}_doubt": "doubt"}

    tests = tests_of(runs)
    unread = sites.with_sites(blocked_tests.list_unread_tests(flags.rejected, tests), known).drop("first_seen", "sites")
    tests = pl.concat([tests, unread], how="diagonal").with_columns(origin=pl.lit("computed"))
    only_reported, found = reported_tests(current["reported_results"], tests)
    tests = pl.concat([tests, only_reported], how="diagonal")
    permits = registers.permits_in_force(tests, current["permits"])
    undisputed = (pl.when(col("doubt").is_null()).then(name) for name in staged.OF_PERMIT)
    tests = (
        tests.join(permits.select("test_id", *undisputed, **place("permit")), on="test_id", how="left")
        .join(current["stacks"].select(*STACK, *staged.OF_STACK, **place("stack")), on=STACK, how="left")
        .with_columns(
            col("visit_days").fill_null(
                books.filter(method=inputs.DEFAULT_METHOD).select(col("visit_days").max()).to_series()
            )
        )
    )
    return run_series.mark_permit_changes(runs, tests, current["permits"]), found


def _add_permits_and_holds(
    runs: pl.DataFrame, tests: pl.DataFrame, calibrations: pl.DataFrame, superseded: pl.Series
) -> pl.DataFrame:
    """Give each run its test's permit and stack. A run is held if one of those, or a calibration, is in doubt."""
    in_doubt = pl.coalesce("permit_doubt", "stack_doubt").is_not_null()
    carried = tests.select("test_id", *staged.OF_PERMIT, *staged.OF_STACK, "permit_changes", in_doubt=in_doubt)
    held = pl.concat([superseded, calibrations.drop_nulls("doubt")["run_id"]]).implode()
    return (
        runs.join(carried, on="test_id")
        .with_columns(held=HELD | col("in_doubt") | col("run_id").is_in(held))
        .drop("in_doubt")
        .sort("run_id")
    )


def _place_register_findings(found: Findings, test_records: pl.DataFrame, tests: pl.DataFrame) -> Findings:
    """Give each finding on a register's row to the tests that rest on that row.

    Somebody's report changes no verdict of a test that has runs of its own.
    """
    place = ["path", "sheet", "line"]
    resting = test_records.join(found, on="path", how="semi").select(
        "path", "sheet", line="source_line", resting="test_id"
    )
    of_report = col("test_id").is_in(tests.filter(origin="computed")["test_id"].implode())
    return conform(
        found.join(resting.unique(), on=place, how="left", nulls_equal=True).with_columns(
            test_id=pl.coalesce("test_id", "resting"),
            run=None,
            effect=pl.when(of_report | (CHALLENGES & col("resting").is_null())).then(NOTE).otherwise("effect"),
        )
    )
