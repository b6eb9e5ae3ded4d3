"""Which refusals are still open, and what they name."""

from collections.abc import Sequence

import polars as pl
from polars import col

from stackdust.archive.ledger import Skipped
from stackdust.parsing.parsed_files import ParsedFiles
from stackdust.schemas.records import Records
from stackdust.staging.problems import PROBLEMS, concat_problems, problems
from stackdust.staging.versions import add_file_columns

_IDS = ("test_id", "stack_id", "item_id", "instrument_id")
_REPLACED_ONE_BY_ONE = ("runs", "weighings")
_TIMES = {"runs": "started_at", "weighings": "weighed_at", "reported_results": "tested_on"}
_KINDS = ("runs", "weighings", "stacks", "permits", "instruments", "reported_results")


def _names_in(records: Records, sheets: pl.DataFrame) -> pl.DataFrame:
    """What these sheets name, whether they were read or refused, in the form of mentions."""
    known = sheets.select("sheet_id", "sheet_version", "kind")
    parts = [records["named_ids"].join(known, on="sheet_id")]
    for kind in _KINDS:
        frame = records[kind].with_columns(
            at=(col(_TIMES[kind]) if kind in _TIMES else pl.lit(None)).cast(pl.Datetime("us"))
        )
        parts.append(
            frame.select(c for c in records["named_ids"].columns if c in frame.columns).join(known, on="sheet_id")
        )
    return pl.concat(parts, how="diagonal").drop("sheet_id")


def _keys(names: pl.DataFrame, vague_too: bool) -> pl.DataFrame:
    """The keys by which two versions are known to name the same run or weighing."""
    test, item = (
        pl.when(col("kind") == "runs").then("test_id"),
        pl.when(col("stage").ne_missing("check")).then("item_id"),
    )
    keys = [
        pl.format("run {}\n{}", test, col("run").fill_null("")),
        pl.format("start {}\n{}", "stack_id", "at"),
        pl.format("item {}\n{}", item, col("at").dt.date().cast(pl.String).fill_null("")),
        *((pl.format("run {}\n", test), pl.format("item {}\n", item)) if vague_too else ()),
    ]
    return pl.concat(names.with_columns(key=key) for key in keys).drop_nulls("key")


def list_open_rejections(records: Records, sheets: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The refused sheets that nothing has corrected, and what they name that has not been sent again.

    Any later version of the path corrects a refused register, or a sheet that named nothing. Exports
    are overwritten daily, so a run or a weighing is corrected only by being sent again. The faulty row
    itself may instead be deleted, unless an older version would then stand in for it.
    """
    refused = sheets.filter("refused")
    latest = refused.filter("latest")
    older = refused.filter(~col("latest"), col("kind").is_in(_REPLACED_ONE_BY_ONE))
    at_path = sheets.join(older, on="path", how="semi")
    place = at_path.select("sheet_version", "path", "version")
    named = _keys(_names_in(records, at_path), vague_too=True).join(place, on="sheet_version")
    spans = named.group_by("path", "key").agg(first=col("version").min(), last=col("version").max())
    own = _names_in(records, older).with_row_index("mention")
    fates = (
        _keys(own, vague_too=False)
        .join(place, on="sheet_version")
        .join(spans, on=["path", "key"])
        .group_by("mention")
        .agg(resent=(col("last") > col("version")).any(), preceded=(col("first") < col("version")).any())
    )
    deleted = col("faulty").fill_null(False) & ~col("preceded") & col("resent").any().over("sheet_version")
    left = own.join(fates, on="mention").filter(~col("resent") & ~deleted).drop("mention", "resent", "preceded")
    return pl.concat([latest, older.join(left, on="sheet_version", how="semi")]), pl.concat(
        [_names_in(records, latest), left]
    )


def suspensions(
    records: Records, sheets: pl.DataFrame, refusals: pl.DataFrame, mentions: pl.DataFrame, skipped: Sequence[Skipped]
) -> pl.DataFrame:
    """What each open refusal names, with the `refused_path` and `refused_version` that it waits for.

    No older version stands in for a refused one. So where the refused one names nothing, or is a
    register, it also suspends what the last readable version named.
    """
    blame = {
        "refused_sheet_version": col("sheet_version"),
        "refused_path": col("path"),
        "refused_version": col("version"),
    }
    own = mentions.join(refusals.select("sheet_version", "path", "version"), on="sheet_version")
    naming = own.filter(pl.any_horizontal(col(*_IDS).is_not_null()) & col("kind").is_in(_REPLACED_ONE_BY_ONE))
    unread = pl.DataFrame({"path": [s.path for s in skipped if s.severity == "error"]}, schema={"path": pl.String})
    heirs = pl.concat(
        [
            refusals.join(naming, on="sheet_version", how="anti").select("path", refused_sheet="sheet", **blame),
            unread.with_columns(refused_path="path", refused_version=pl.lit(2**32 - 1, pl.UInt32)),
        ],
        how="diagonal",
    )
    ancestors = (
        sheets.filter(col("kind").is_in(_KINDS))
        .join(heirs, on="path")
        .filter(
            col("version") < col("refused_version"),
            col("refused_sheet").is_null() | (col("refused_sheet") == col("sheet")),
        )
        .with_columns(readable=pl.when(~col("refused")).then("version"))
        .filter(col("version") >= col("readable").max().over("path", "refused_sheet_version").fill_null(0))
    )
    inherited = _names_in(records, ancestors.unique("sheet_version")).join(
        ancestors.select("sheet_version", *blame), on="sheet_version"
    )
    columns = [*(name for name in records["named_ids"].columns if name != "sheet_id"), "kind", *blame]
    return pl.concat([own.with_columns(**blame).select(columns), inherited.select(columns)]).unique()


def parsing_problems(
    parsed: ParsedFiles,
    sheets: pl.DataFrame,
    refused: pl.DataFrame,
    waiting: pl.DataFrame,
    runs: pl.DataFrame,
    weighings: pl.DataFrame,
) -> pl.DataFrame:
    """The problems of open refusals, the warnings of sheets that still count, and what was skipped."""
    counting = pl.concat([runs["sheet_version"], weighings["sheet_version"].unique()]).implode()
    shown = pl.concat([refused, sheets.filter(~col("refused"), col("latest") | col("sheet_version").is_in(counting))])
    only_test = waiting.filter(pl.len().over("refused_sheet_version") == 1).select(
        sheet_version="refused_sheet_version", only="test_id"
    )
    read = add_file_columns(parsed.records["problems"], shown).join(only_test, on="sheet_version", how="left")
    read = problems(
        read.with_columns(test_id=pl.coalesce("test_id", "only")), col("severity"), col("field"), col("message")
    )
    skipped = pl.from_dicts([row._asdict() for row in parsed.skipped], schema=PROBLEMS)
    return concat_problems([read, skipped])
