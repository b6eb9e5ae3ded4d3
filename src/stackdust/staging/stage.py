"""Puts all records together into runs and tests. Whole tables every time, so nothing can go stale."""

from dataclasses import dataclass

import polars as pl
from polars import col

from stackdust.parsing.parsed_files import Evidence
from stackdust.schemas import inputs
from stackdust.schemas.expressions import listed
from stackdust.staging import ambiguous_weighings as doubts
from stackdust.staging import blocked_tests as suspended
from stackdust.staging import items, registers, sites, versions, warnings
from stackdust.staging import rejected_files as refusals
from stackdust.staging.calibrations import calibrations_of
from stackdust.staging.methods import with_rule_books
from stackdust.staging.missing_weighings import lacking_items
from stackdust.staging.problems import gathered
from stackdust.staging.reported import reported_tests
from stackdust.staging.reweighing_loss import displaced_dust
from stackdust.staging.runs import RUN, current_runs, points_of, tests_of
from stackdust.staging.sites import STACK
from stackdust.staging.unmatched_weighings import unclaimed_dust, unclaimed_problems, unclaimed_weighings

_NOT_CARRIED = (*STACK, "revision", "notes")
PERMIT_COLUMNS = [name for name in inputs.PERMITS.column_names if name not in _NOT_CARRIED]
STACK_COLUMNS = [name for name in inputs.STACKS.column_names if name not in _NOT_CARRIED]


@dataclass(frozen=True)
class Linked:
    runs: pl.DataFrame
    """Samples, blanks and surveys, with their stack, permit and method's constants."""
    tests: pl.DataFrame
    points: pl.DataFrame
    items: pl.DataFrame
    weighings: pl.DataFrame
    calibrations: pl.DataFrame
    """The calibration rows that apply to each run; a balance's apply to an `occasion` and `stage`."""
    registers: dict[str, pl.DataFrame]
    sheets: pl.DataFrame
    refusals: pl.DataFrame
    suspensions: pl.DataFrame
    """Each test with each refused file that it waits for."""
    problems: pl.DataFrame


def link(evidence: Evidence, books: pl.DataFrame) -> Linked:
    """`books` has a row of constants for each spelling of each method."""
    records = evidence.records
    sheets = versions.sheets_of(evidence)
    refused, mentions = refusals.open_refusals(records, sheets)
    named = refusals.suspensions(records, sheets, refused, mentions, evidence.skipped)
    ever = {kind: versions.placed(records[kind.name], sheets) for kind in inputs.FILE_KINDS}
    ever[inputs.RUNS] = ever[inputs.RUNS].with_columns(col("kind").fill_null("sample"))
    voided = pl.DataFrame(
        [(*run, reason) for run, reason in evidence.voided.items()],
        schema=dict.fromkeys((*RUN, "void_reason"), pl.String),
        orient="row",
    )
    standing = versions.standing_runs(ever[inputs.RUNS]).join(voided, on=RUN, how="left")
    standing = standing.with_columns(void=col("void_reason").is_not_null())

    registered = [ever[inputs.STACKS].filter("latest"), named.filter(col("kind") == "stacks")]
    known = sites.known_stacks(
        pl.concat(frame.select(STACK) for frame in registered),
        ever[inputs.STACKS],
        named=[standing, ever[inputs.PERMITS].filter("latest")],
        ever_named=[ever[inputs.RUNS], ever[inputs.PERMITS]],
    )
    settled = {kind.name: registers.current_register(kind, ever[kind], known) for kind in inputs.REGISTERS}
    current = {name: rows for name, (rows, _) in settled.items()}
    runs, run_problems = current_runs(standing, ever[inputs.RUNS], records["points"], known)
    runs, method_problems = with_rule_books(runs, books)
    tests = tests_of(runs)
    unread = suspended.unread_tests(named, tests)
    unread = sites.with_sites(unread, known).drop("came", "ambiguity")
    tests = pl.concat([tests, unread], how="diagonal").with_columns(origin=pl.lit("computed"))
    only_reported, reported_problems = reported_tests(current["reported_results"], tests)
    tests = _with_stack_and_permit(pl.concat([tests, only_reported], how="diagonal"), current)

    run_items = items.items_of(runs)
    occasions = items.occasions_of(run_items)
    weighings, contested = items.assign(versions.standing_weighings(ever[inputs.WEIGHINGS]), occasions)
    weighings = items.mark_used(weighings, occasions)
    doubtful, doubt_problems = doubts.doubtful_occasions(weighings, contested, occasions)
    instruments = current["instruments"].join(named, on="instrument_id", how="anti")
    calibrations = calibrations_of(runs, run_items, weighings, instruments)

    waiting = suspended.suspended_tests(named, tests, occasions)
    suspensions = waiting.group_by("test_id").agg(suspension=pl.format("{} was refused", listed(col("refused_path"))))
    unclaimed = unclaimed_weighings(weighings, run_items)
    sampled = items.sampled_occasions(run_items, runs)
    displaced, displaced_problems = displaced_dust(weighings, sampled.join(doubtful, on="occasion", how="anti"))
    for part in (suspensions, displaced, unclaimed_dust(unclaimed, weighings, runs, evidence)):
        tests = tests.join(part, on="test_id", how="left")
    runs = _with_holds(runs, tests, calibrations, suspended.superseded_runs(named, runs))
    found = [
        refusals.reading_problems(evidence, sheets, refused, waiting, runs, weighings),
        *(found for _, found in settled.values()),
        run_problems,
        method_problems,
        reported_problems,
        warnings.scattered_runs(runs),
        warnings.repeated_runs(runs),
        warnings.future_runs(runs, evidence.files),
        warnings.future_weighings(weighings, evidence.files),
        warnings.overwritten_runs(runs, ever[inputs.RUNS]),
        warnings.copied_tares(weighings, sampled),
        warnings.permits_without_oxygen(current["permits"]),
        unclaimed_problems(unclaimed, runs),
        doubt_problems,
        displaced_problems,
        lacking_items(run_items, doubtful, weighings, runs),
        warnings.unregistered_stacks(runs, current),
    ]
    return Linked(
        runs=runs,
        tests=tests.sort("test_id"),
        points=points_of(runs, records["points"]),
        items=run_items.select("run_id", "item_id", "role", "occasion").join(doubtful, on="occasion", how="left"),
        weighings=weighings.join(occasions.select("occasion", own_test="test_id"), on="occasion", how="left")
        .with_columns(test_id=pl.coalesce("own_test", "test_id"))
        .drop("own_test"),
        calibrations=calibrations,
        registers=current,
        sheets=sheets,
        refusals=refused,
        suspensions=waiting,
        problems=gathered(found),
    )


def _with_stack_and_permit(tests: pl.DataFrame, current: dict[str, pl.DataFrame]) -> pl.DataFrame:
    def place(prefix: str) -> dict[str, str]:
        return {f"{prefix}_origin": "origin", f"{prefix}_line": "source_line", f"{prefix}_doubt": "doubt"}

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
