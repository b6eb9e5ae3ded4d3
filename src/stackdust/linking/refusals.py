"""Which refusals are still open, and what they name."""

from collections.abc import Sequence

import polars as pl
from polars import col

from stackdust.home.ledger import Skipped
from stackdust.linking.versions import placed
from stackdust.schemas.records import Records

_IDS = ("test_id", "stack_id", "item_id", "instrument_id")
_REPLACED_ONE_BY_ONE = ("runs", "weighings")
_TIMES = {"runs": "started_at", "weighings": "weighed_at"}
_KINDS = ("runs", "weighings", "stacks", "permits", "instruments")


def _names_in(records: Records, sheets: pl.DataFrame) -> pl.DataFrame:
    """What these sheets name, whether they were read or refused, in the form of mentions."""
    known = sheets.select("source", "origin", "kind")
    parts = [records["mentions"].join(known, on="source")]
    for kind in _KINDS:
        frame = records[kind].rename({_TIMES[kind]: "at"} if kind in _TIMES else {})
        parts.append(
            frame.select(c for c in records["mentions"].columns if c in frame.columns).join(known, on="source")
        )
    return pl.concat(parts, how="diagonal").drop("source")


def _keys(names: pl.DataFrame, any_day: bool) -> pl.DataFrame:
    """Keys by which a later version is known to be about the same things."""
    weighed = pl.when(col("stage").ne_missing("check")).then("item_id")
    keys = [
        pl.when(col("kind") == "runs").then("test " + col("test_id")),
        pl.format("start {} {}", "stack_id", "at"),
        pl.format("item {} {}", weighed, col("at").dt.date().cast(pl.String).fill_null("")),
        *([pl.format("item {} ", weighed)] if any_day else []),
    ]
    return pl.concat(names.select("origin", key=key) for key in keys).drop_nulls().unique()


def open_refusals(records: Records, sheets: pl.DataFrame) -> pl.DataFrame:
    """The refused sheets that nothing has corrected.

    A later version of the path corrects a refused register, or a sheet that named nothing. It corrects
    runs and weighings only if it names some of the same, because exports are overwritten daily.
    """
    refused = sheets.filter("refused")
    older = refused.filter(~col("latest") & col("kind").is_in(_REPLACED_ONE_BY_ONE))
    if older.is_empty():
        return refused.filter("latest")
    at_path = sheets.join(older, on="path", how="semi")
    place = at_path.select("origin", "path", "version")
    own = _keys(_names_in(records, older), any_day=False).join(place, on="origin")
    later = _keys(_names_in(records, at_path), any_day=True).join(place, on="origin")
    last_named = later.group_by("path", "key").agg(last=col("version").max())
    corrected = own.join(last_named, on=["path", "key"]).filter(col("last") > col("version"))
    still_open = older.join(own, on="origin", how="semi").join(corrected, on="origin", how="anti")
    return pl.concat([refused.filter("latest"), still_open])


def suspensions(
    records: Records, sheets: pl.DataFrame, refusals: pl.DataFrame, skipped: Sequence[Skipped]
) -> pl.DataFrame:
    """What each open refusal names, with the `refused_path` and `refused_version` that it waits for.

    No older version stands in for a refused one. So where the refused one names nothing, or is a
    register, it also suspends what the last readable version named.
    """
    blame = {"refused_origin": col("origin"), "refused_path": col("path"), "refused_version": col("version")}
    own = placed(records["mentions"], refusals).join(refusals.select("origin", "kind"), on="origin")
    naming = own.filter(pl.any_horizontal(col(*_IDS).is_not_null()) & col("kind").is_in(_REPLACED_ONE_BY_ONE))
    unread = pl.DataFrame({"path": [s.path for s in skipped if s.severity == "error"]}, schema={"path": pl.String})
    heirs = pl.concat(
        [
            refusals.join(naming, on="origin", how="anti").select("path", refused_sheet="sheet", **blame),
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
        .filter(col("version") >= col("readable").max().over("path", "refused_origin").fill_null(0))
    )
    inherited = _names_in(records, ancestors.unique("origin")).join(ancestors.select("origin", *blame), on="origin")
    columns = [*(name for name in records["mentions"].columns if name != "source"), "kind", *blame]
    return pl.concat([own.with_columns(**blame).select(columns), inherited.select(columns)]).unique()
