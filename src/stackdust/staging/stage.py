"""Puts all records together into runs and tests. Whole tables every time, so nothing can go stale."""

from dataclasses import dataclass

import polars as pl
from polars import col

from stackdust.parsing.parsed_files import ParsedFiles
from stackdust.schemas import inputs
from stackdust.schemas.expressions import listed
from stackdust.staging import (
    ambiguous_weighings,
    blocked_tests,
    items,
    registers,
    rejected_files,
    sites,
    versions,
    warnings,
)
from stackdust.staging.calibrations import calibrations_of
from stackdust.staging.methods import with_rule_books
from stackdust.staging.missing_weighings import find_missing_weighings
from stackdust.staging.problems import concat_problems
from stackdust.staging.reported import reported_tests
from stackdust.staging.reweighing_loss import find_reweighing_losses
from stackdust.staging.runs import RUN, current_runs, points_of, tests_of
from stackdust.staging.sites import STACK
from stackdust.staging.unmatched_weighings import list_unmatched_weighings, sum_unmatched_dust, unmatched_problems

_NOT_CARRIED = (*STACK, "revision", "notes")
PERMIT_COLUMNS = [name for name in inputs.PERMITS.column_names if name not in _NOT_CARRIED]
STACK_COLUMNS = [name for name in inputs.STACKS.column_names if name not in _NOT_CARRIED]


@dataclass(frozen=True)
class Staged:
    runs: pl.DataFrame
    """Samples, blanks and surveys, with their stack, permit and method's constants."""
    tests: pl.DataFrame
    points: pl.DataFrame
    items: pl.DataFrame
    weighings: pl.DataFrame
    calibrations: pl.DataFrame
    """The calibration rows that apply to each run; a balance's apply to a `use_id` and `stage`."""
    registers: dict[str, pl.DataFrame]
    sheets: pl.DataFrame
    refusals: pl.DataFrame
    suspensions: pl.DataFrame
    """Each test with each refused file that it waits for."""
    problems: pl.DataFrame


def stage(parsed: ParsedFiles, books: pl.DataFrame) -> Staged:
    """`books` has a row of constants for each spelling of each method."""
    records = parsed.records
    sheets = versions.sheets_of(parsed)
    refused, mentions = rejected_files.list_open_rejections(records, sheets)
    named = rejected_files.suspensions(records, sheets, refused, mentions, parsed.skipped)
    all_versions = {kind: versions.add_file_columns(records[kind.name], sheets) for kind in inputs.FILE_KINDS}
    all_versions[inputs.RUNS] = all_versions[inputs.RUNS].with_columns(col("kind").fill_null("sample"))
    voided = pl.DataFrame(
        [(*run, reason) for run, reason in parsed.voided.items()],
        schema=dict.fromkeys((*RUN, "void_reason"), pl.String),
        orient="row",
    )
    current_rows = versions.select_current_runs(all_versions[inputs.RUNS]).join(voided, on=RUN, how="left")
    current_rows = current_rows.with_columns(void=col("void_reason").is_not_null())

    registered = [all_versions[inputs.STACKS].filter("latest"), named.filter(col("kind") == "stacks")]
    known = sites.known_stacks(
        pl.concat(frame.select(STACK) for frame in registered),
        all_versions[inputs.STACKS],
        named=[current_rows, all_versions[inputs.PERMITS].filter("latest")],
        all_named=[all_versions[inputs.RUNS], all_versions[inputs.PERMITS]],
    )
    settled = {kind.name: registers.current_register(kind, all_versions[kind], known) for kind in inputs.REGISTERS}
    current = {name: rows for name, (rows, _) in settled.items()}
    runs, run_problems = current_runs(current_rows, all_versions[inputs.RUNS], records["points"], known)
    runs, method_problems = with_rule_books(runs, books)
    tests = tests_of(runs)
    unread = blocked_tests.unread_tests(named, tests)
    unread = sites.with_sites(unread, known).drop("first_seen", "ambiguity")
    tests = pl.concat([tests, unread], how="diagonal").with_columns(origin=pl.lit("computed"))
    only_reported, reported_problems = reported_tests(current["reported_results"], tests)
    tests = _with_stack_and_permit(pl.concat([tests, only_reported], how="diagonal"), current)

    run_items = items.items_of(runs)
    uses = items.list_uses(run_items)
    weighings, contested = items.assign(versions.select_current_weighings(all_versions[inputs.WEIGHINGS]), uses)
    weighings = items.mark_used(weighings, uses)
    doubtful, doubt_problems = ambiguous_weighings.find_ambiguous_weighings(weighings, contested, uses)
    instruments = current["instruments"].join(named, on="instrument_id", how="anti")
    calibrations = calibrations_of(runs, run_items, weighings, instruments)

    waiting = blocked_tests.list_blocked_tests(named, tests, uses)
    suspensions = waiting.group_by("test_id").agg(suspension=pl.format("{} was refused", listed(col("refused_path"))))
    unclaimed = list_unmatched_weighings(weighings, run_items)
    sampled = items.list_sample_uses(run_items, runs)
    displaced, loss_problems = find_reweighing_losses(weighings, sampled.join(doubtful, on="use_id", how="anti"))
    for part in (suspensions, displaced, sum_unmatched_dust(unclaimed, weighings, runs, parsed)):
        tests = tests.join(part, on="test_id", how="left")
    runs = _with_holds(runs, tests, calibrations, blocked_tests.superseded_runs(named, runs))
    found = [
        rejected_files.parsing_problems(parsed, sheets, refused, waiting, runs, weighings),
        *(found for _, found in settled.values()),
        run_problems,
        method_problems,
        reported_problems,
        warnings.scattered_runs(runs),
        warnings.repeated_runs(runs),
        warnings.future_runs(runs, parsed.files),
        warnings.future_weighings(weighings, parsed.files),
        warnings.overwritten_runs(runs, all_versions[inputs.RUNS]),
        warnings.copied_tares(weighings, sampled),
        warnings.permits_without_oxygen(current["permits"]),
        unmatched_problems(unclaimed, runs),
        doubt_problems,
        loss_problems,
        find_missing_weighings(run_items, doubtful, weighings, runs),
        warnings.unregistered_stacks(runs, current),
    ]
    return Staged(
        runs=runs,
        tests=tests.sort("test_id"),
        points=points_of(runs, records["points"]),
        items=run_items.select("run_id", "item_id", "role", "use_id").join(doubtful, on="use_id", how="left"),
        weighings=weighings.join(uses.select("use_id", own_test="test_id"), on="use_id", how="left")
        .with_columns(test_id=pl.coalesce("own_test", "test_id"))
        .drop("own_test"),
        calibrations=calibrations,
        registers=current,
        sheets=sheets,
        refusals=refused,
        suspensions=waiting,
        problems=concat_problems(found),
    )


def _with_stack_and_permit(tests: pl.DataFrame, current: dict[str, pl.DataFrame]) -> pl.DataFrame:
    def place(prefix: str) -> dict[str, str]:
        return {f"{prefix}_sheet_version": "sheet_version", f"{prefix}_line": "source_line", f"{prefix}_doubt": "doubt"}

    sound = pl.when(col("doubt").is_null())
    permits = registers.permits_in_force(tests, current["permits"])
    return tests.join(
        permits.select("test_id", *(sound.then(name) for name in PERMIT_COLUMNS), **place("permit")),
        on="test_id",
        how="left",
    ).join(current["stacks"].select(*STACK, *STACK_COLUMNS, **place("stack")), on=STACK, how="left")


def _with_holds(
    runs: pl.DataFrame, tests: pl.DataFrame, calibrations: pl.DataFrame, superseded: pl.DataFrame
) -> pl.DataFrame:
    carried = tests.select("test_id", *PERMIT_COLUMNS, *STACK_COLUMNS, "permit_doubt", "stack_doubt")
    disputed = calibrations.drop_nulls("doubt").group_by("run_id").agg(calibration_doubt=col("doubt").min())
    refused = pl.when(col("run_id").is_in(superseded["run_id"].implode())).then(
        pl.format("a later version of {} was refused", "path")
    )
    doubts_ = ("permit_doubt", "stack_doubt", "calibration_doubt")
    return (
        runs.join(carried, on="test_id")
        .join(disputed, on="run_id", how="left")
        .with_columns(hold=pl.coalesce(refused, "hold", *doubts_))
        .drop(doubts_)
        .sort("run_id")
    )
