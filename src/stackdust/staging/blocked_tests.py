"""Finds the tests that each of the parser's findings concerns, and the effect that it has on each."""

import polars as pl
from polars import col

from stackdust.parsing.containers import role_of
from stackdust.parsing.files import UNREADABLE, UNRECOGNISED
from stackdust.parsing.settings import Folder
from stackdust.schemas import codes
from stackdust.schemas.fields import LIST_SEPARATOR
from stackdust.schemas.finding_rows import (
    CHALLENGES,
    HOLDS,
    NOTE,
    Findings,
    concat_findings,
    conform,
    mark_earlier_versions,
    raise_on,
)
from stackdust.schemas.findings import Effect
from stackdust.schemas.records import RECORD_SCHEMAS
from stackdust.staging.items import assign
from stackdust.staging.rejected_files import IS_WHOLE, Flags
from stackdust.staging.runs import RUN
from stackdust.staging.sites import SITE_FITS, STACK

_EFFECTS = pl.Enum([effect.value for effect in Effect])
_LINKS = {"flag": pl.UInt32(), **dict.fromkeys((*RUN, "item_id"), pl.String()), "strongest": _EFFECTS}
"""A flag's tie to a test. `strongest` is the most that its findings can do through that tie."""
_REPORTED = col("kind") == "reported_results"
_FOLDER = col("path").str.replace(r"[^/]*$", "")


def _links(rows: pl.DataFrame, strongest: Effect | pl.Expr = Effect.HOLDS) -> pl.DataFrame:
    most = strongest if isinstance(strongest, pl.Expr) else pl.lit(strongest.value)
    rows = rows.with_columns(pl.lit(None).alias(name) for name in ("run", "item_id") if name not in rows.columns)
    return rows.with_columns(strongest=most).select(*_LINKS).cast(pl.Schema(_LINKS))


def _challenge_if(bears: pl.Expr) -> pl.Expr:
    return pl.when(bears).then(pl.lit(Effect.CHALLENGES_PASS.value)).otherwise(NOTE)


def place_parser_findings(
    flags: Flags, tests: pl.DataFrame, runs: pl.DataFrame, uses: pl.DataFrame, test_records: pl.DataFrame
) -> Findings:
    """Give a row for each open finding and each test that it concerns, or one row if it concerns none.

    `test_records` ties each test to the sheet and line of each record that it rests on.
    """
    if flags.flags.is_empty():
        return concat_findings([])
    counting = test_records.select("sheet_version", record_line="source_line")
    counting = pl.concat([counting, counting.with_columns(col("record_line") * 0)]).unique().with_columns(counts=True)
    open_flags = flags.flags.join(counting, on=["sheet_version", "record_line"], how="left").filter(
        col("latest") | col("lost") | col("counts")
    )
    named = flags.named.join(open_flags, on="flag", how="semi")
    links = pl.concat(
        [
            _link_by_name(named, tests, runs, uses),
            _link_by_sheet(open_flags, flags.findings, test_records),
            _link_unnamed(open_flags, named, runs, test_records),
        ]
    )
    # A fault of a whole file is one finding for each test, however many of its runs the file held.
    single = {name: pl.when(col(name).n_unique() == 1).then(col(name).first()) for name in ("run", "item_id")}
    links = links.drop_nulls("test_id").group_by("flag", "test_id").agg(col("strongest").max(), **single)
    found = flags.findings.join(open_flags, on="flag", how="semi").join(links, on="flag", how="left")
    effect = col("effect").cast(_EFFECTS)
    # A rejected record holds its run or item even while no test has it.
    alone = (
        pl.when(HOLDS & ~col("kind").is_in([UNREADABLE, UNRECOGNISED])).then("effect").otherwise(NOTE).cast(_EFFECTS)
    )
    strongest = col("strongest").fill_null(alone)
    found = found.with_columns(effect=pl.when(effect < strongest).then(effect).otherwise(strongest), line="source_line")
    resent = _find_resent_under_new_name(named.filter("lost"), links, open_flags, test_records)
    return concat_findings([conform(mark_earlier_versions(found)), resent])


def _link_by_name(named: pl.DataFrame, tests: pl.DataFrame, runs: pl.DataFrame, uses: pl.DataFrame) -> pl.DataFrame:
    """Tie flags to the tests that they name: directly, or through an item, a stack, its permit or an instrument."""
    of_runs, of_weighings = named.filter(kind="runs"), named.filter(kind="weighings")
    stacks = tests.select("test_id", *STACK, "tested_on", "valid_from", "rate_limit_g_h", "anisokinetic_correction")

    def on_stack(rows: pl.DataFrame) -> pl.DataFrame:
        own = rows.select("flag", "stack_id", day=col("at").dt.date(), named_site="site_id").unique()
        return own.join(stacks, on="stack_id").filter(SITE_FITS)

    like_permits = col("word").str.contains(r"(?i)^(rate.)?limit\b|^valid.from").any().over("flag")
    permits = named.filter((col("kind") == "permits") | like_permits).with_columns(
        stack_id=pl.coalesce("stack_id", "word")
    )
    may_govern = (col("day") <= col("tested_on")).fill_null(True) & (col("valid_from") <= col("day")).fill_null(True)
    # A table that was read but not understood may be anything, so it cannot hide a breach by naming its test.
    by_word = (
        pl.when(col("kind") == UNRECOGNISED)
        .then(pl.lit(Effect.CHALLENGES_PASS.value))
        .otherwise(pl.lit(Effect.HOLDS.value))
    )
    words = named.select("flag", "kind", test_id="word").join(tests, on="test_id", how="semi")
    uses_of_instruments = runs.select(
        "test_id", "decision_rule", instrument_id=col("instruments").str.split(LIST_SEPARATOR)
    )
    instruments = named.drop_nulls("instrument_id").select("flag", "instrument_id").unique()
    if len(instruments):
        instruments = instruments.join(uses_of_instruments.explode("instrument_id").unique(), on="instrument_id")
    return pl.concat(
        [
            _links(of_runs),
            _links(of_weighings),
            _links(words, by_word),
            _links(on_stack(of_runs.filter(col("test_id").is_null())).filter(col("day") == col("tested_on"))),
            _links(on_stack(permits).filter(may_govern)),
            _links(named.filter(_REPORTED).join(tests.filter(col("method").is_null()), on="test_id", how="semi")),
            _links(_link_by_item(of_weighings.filter(col("test_id").is_null(), col("item_id").is_not_null()), uses)),
            # A stack's row bears only on a rate or a correction, and an instrument's only on the uncertainty.
            _links(
                on_stack(named.filter(kind="stacks")),
                _challenge_if(col("rate_limit_g_h").is_not_null() | col("anisokinetic_correction")),
            ),
            *([_links(instruments, _challenge_if(col("decision_rule") != "simple"))] if len(instruments) else []),
        ]
    )


def _link_by_item(named: pl.DataFrame, uses: pl.DataFrame) -> pl.DataFrame:
    """List the tests that these readings would have gone to. With no date, that is any that uses the item."""
    named = named.filter(col("stage").ne_missing("check")).select(
        "flag", "item_id", "site_id", "stage", weighed_at="at"
    )
    undated = named.filter(col("weighed_at").is_null()).select("flag", "item_id").unique().join(uses, on="item_id")
    dated = named.drop_nulls("weighed_at").with_row_index("source_line").with_columns(sheet_version="flag")
    if dated.is_empty():
        return undated
    readings = pl.concat([pl.DataFrame(schema=RECORD_SCHEMAS["weighings"]), dated], how="diagonal_relaxed")
    placed = pl.concat(frame.select("use_id", "flag") for frame in assign(readings, uses)).join(uses, on="use_id")
    return pl.concat(frame.select("test_id", "flag", "item_id") for frame in (undated, placed))


def _link_by_sheet(flags: pl.DataFrame, findings: pl.DataFrame, test_records: pl.DataFrame) -> pl.DataFrame:
    """Tie the findings on a whole sheet that was read to the tests that rest on it. Notes go only to a sole test."""
    challenging = col("flag").is_in(findings.filter(CHALLENGES)["flag"].implode())
    served = (
        flags.filter(IS_WHOLE, ~col("rejects"))
        .select("flag", "sheet_version", "kind")
        .join(test_records.drop("kind"), on="sheet_version")
    )
    served = served.filter(challenging | (col("test_id").n_unique().over("flag") == 1))
    return _links(served, Effect.CHALLENGES_PASS)


def _link_unnamed(
    flags: pl.DataFrame, named: pl.DataFrame, runs: pl.DataFrame, test_records: pl.DataFrame
) -> pl.DataFrame:
    """Tie lost data that names no test to the visit beside it, and a permit without a stack to its file's tests."""
    identified = named.filter(~col("inherited"), pl.coalesce("test_id", "stack_id", "item_id").is_not_null())
    unnamed = flags.join(identified, on="flag", how="anti").filter(~col("no_records"))
    may_be_table = pl.Series([role_of(path, Folder()) != "any" for path in unnamed["path"]], dtype=pl.Boolean)
    unread = unnamed.filter(
        pl.when(col("sheet_id").is_null()).then(may_be_table).otherwise(col("lost")),
        col("kind").is_in([UNREADABLE, UNRECOGNISED, "runs"]) | (IS_WHOLE & (col("kind") == "weighings")),
    )
    permits = unnamed.filter("lost", kind="permits").select("flag", "path")
    under_file = permits.join(test_records.filter(kind="permits").select("path", "test_id"), on="path")
    return pl.concat(_links(rows, Effect.CHALLENGES_PASS) for rows in (_list_visits_beside(unread, runs), under_file))


def _list_visits_beside(flags: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """List the tests beside each file, if their runs make one visit.

    Those are the runs in the same workbook or zip file; failing that in the same folder; failing that below the folder.
    """
    own = flags.select("flag", "path", folder=_FOLDER)
    if own.is_empty():
        return own.with_columns(test_id=pl.lit(None, pl.String))
    placed = runs.select("test_id", "path", "visit_days", day=col("started_at").dt.date(), folder=_FOLDER).unique()
    levels = placed["path"].str.count_matches("/").max() or 0
    above = [
        placed.with_columns(col("folder").str.extract(rf"^((?:[^/]*/){{{depth}}}).")).drop_nulls("folder")
        for depth in range(1, int(levels))  # type: ignore[arg-type]
    ]
    found = []
    for key, candidates in (("path", placed), ("folder", placed), ("folder", pl.concat([placed.clear(), *above]))):
        one_visit = (col("day").max() - col("day").min()).dt.total_days() <= col("visit_days").max()
        visits = candidates.join(own, on=key, how="semi").filter(one_visit.over(key)).select(key, "test_id").unique()
        found.append(own.join(visits, on=key).select("flag", "test_id"))
        own = own.join(candidates, on=key, how="anti")
    return pl.concat(found)


def _find_resent_under_new_name(
    lost: pl.DataFrame, links: pl.DataFrame, flags: pl.DataFrame, test_records: pl.DataFrame
) -> Findings:
    """Explain why a rejected file still counts against a test, though another file now gives the same records."""
    blocking = links.select("flag", "test_id").join(
        flags.filter("lost").select("flag", "path", "sheet", "kind", "pack"), on="flag"
    )
    others = test_records.select(
        "test_id", "run", "item_id", "stage", other_path="path", other_kind="kind", other_pack="pack"
    )
    pairs = blocking.join(others, on="test_id").filter(
        col("other_path") != col("path"), col("other_pack") >= col("pack")
    )

    def stem(path: str) -> pl.Expr:
        return col(path).str.replace(r"\.[^./]*$", "")

    same_kind = pairs.filter(col("kind") == col("other_kind"))
    same_item = same_kind.join(lost.select("flag", "item_id", lost_stage="stage"), on=["flag", "item_id"])
    found = [
        same_kind.join(lost, on=["flag", "test_id", "run"], how="semi"),
        same_item.filter((col("stage") == col("lost_stage")).fill_null(col("other_pack") > col("pack"))),
        same_kind.filter(col("kind") == "permits", col("other_pack") > col("pack")),
        pairs.filter(stem("other_path").str.starts_with(stem("path"))),
    ]
    resent = pl.concat(frame.select("test_id", "path", "sheet", "other_path") for frame in found).unique()
    return raise_on(resent, codes.RESENT_UNDER_NEW_NAME, rejected_path=col("path"))


def list_superseded_runs(rejected: pl.DataFrame, runs: pl.DataFrame) -> pl.Series:
    """List the `run_id` of each run that a later version of its own file names again, in a record that was rejected."""
    later = rejected.filter(kind="runs").select(
        "path", "test_id", "stack_id", later="version", named_run="run", started_at="at"
    )
    own = runs.select("run_id", "path", "version", "test_id", "run", "stack_id", "started_at")
    by_name = own.join(later, on=["path", "test_id"]).filter((col("named_run") == col("run")).fill_null(True))
    by_start = own.join(later, on=["path", "stack_id", "started_at"])
    return pl.concat(frame.filter(col("later") > col("version"))["run_id"] for frame in (by_name, by_start))


def list_unread_tests(rejected: pl.DataFrame, tests: pl.DataFrame) -> pl.DataFrame:
    """List the tests that are known from rejected records alone."""
    return (
        rejected.filter(
            col("test_id").is_not_null(), (col("kind") == "runs") | (_REPORTED & col("stack_id").is_not_null())
        )
        .join(tests, on="test_id", how="anti")
        .group_by("test_id")
        .agg(
            col(*STACK).min(),
            tested_on=col("at").min().dt.date(),
            purpose=pl.lit("compliance"),
            first_seen=pl.lit(2**40),
        )
    )


def list_rejections(flags: Flags, placed: Findings) -> pl.DataFrame:
    """List the tests that each rejected file holds, with its kind. A row of weighings holds only its item."""
    rejected = flags.flags.filter("rejects", (col("kind") != "weighings") | IS_WHOLE).select("path", "kind").unique()
    return placed.filter(HOLDS).select("test_id", "path").unique().join(rejected, on="path")
