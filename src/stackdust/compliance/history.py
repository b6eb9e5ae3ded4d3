"""The history of results. Past rows come from the archive and are never worked out again."""

import io
from collections import defaultdict

import polars as pl
from polars import col

from stackdust import __version__
from stackdust.archive.layout import now
from stackdust.archive.ledger import Ledger
from stackdust.schemas.expressions import TOLERANCE, listed
from stackdust.schemas.tables import TABLES, Frames

HISTORY_MEMBER = "result_history.jsonl"
_TABLE = TABLES["result_history"]
_RESULTS = ("concentration_mg_m3", "uncertainty_mg_m3", "emission_rate_g_h")


def archived_history(ledger: Ledger) -> pl.DataFrame:
    lines = b"".join(pack.read(HISTORY_MEMBER) for pack in ledger.of_kind("results") if pack.manifest["changes"])
    return pl.read_ndjson(io.BytesIO(lines), schema=_TABLE.schema) if lines else _TABLE.schema.to_frame()


def _differs(name: str) -> pl.Expr:
    new, old = col(name), col(f"{name}_before")
    return ((new - old).abs() > TOLERANCE * old.abs()).fill_null(new.is_null() != old.is_null())


def new_history(ledger: Ledger, past: pl.DataFrame, tables: Frames) -> pl.DataFrame:
    """A row for each test that differs from its last row, with the cause."""
    last = past.unique("test_id", keep="last").select("test_id", *_RESULTS, "verdict")
    changed = (
        tables["tests"]
        .select("test_id", "method", *_RESULTS, "verdict")
        .join(last, on="test_id", how="full", coalesce=True, suffix="_before")
        .filter(pl.any_horizontal(col("verdict").ne_missing(col("verdict_before")), *map(_differs, _RESULTS)))
    )
    rows = _with_causes(changed, ledger, tables).with_columns(change_id=len(ledger.packs) + 1, changed_at=now())
    return _TABLE.conform(rows.sort("test_id"))


def _with_causes(changed: pl.DataFrame, ledger: Ledger, tables: Frames) -> pl.DataFrame:
    """Name what came since the last results: what the test rests on if any of it does, else all of it."""
    previous = ledger.of_kind("results")[-1:]
    since = previous[0].number if previous else 0
    arrived = pl.DataFrame(
        [(v.path, v.sha256) for v in ledger.versions if v.pack > since],
        schema={"path": pl.String, "sha256": pl.String},
        orient="row",
    )
    own_files = (
        tables["test_sources"].join(changed, on="test_id", how="semi").join(arrived, on=["path", "sha256"], how="semi")
    )
    decided: dict[str | None, list[str]] = defaultdict(list)
    for decision in ledger.decisions:
        if decision.pack > since and decision.action != "approve":
            decided[decision.test_id].append(f"{decision.action} {decision.target} by {decision.decided_by}")
    books = dict(tables["rule_books"].select("method", "definition").iter_rows())
    before = previous[0].manifest["books"] if previous else books
    own_books = {name: f"rule book {name}" for name in {*books, *before} if books.get(name) != before.get(name)}
    own = pl.concat_str(
        "files",
        col("test_id").replace_strict(
            {t: "; ".join(d) for t, d in decided.items() if t}, default=None, return_dtype=pl.String
        ),
        pl.lit("; ".join(decided[None]) or None, pl.String),
        col("method").replace_strict(own_books, default=None, return_dtype=pl.String),
        pl.lit(
            f"release {__version__}" if previous and previous[0].manifest["release"] != __version__ else None, pl.String
        ),
        separator="; ",
        ignore_nulls=True,
    )
    unread = [row.path for row in ledger.skipped if row.severity == "error"]
    others = (
        arrived.select(listed(col("path"))).item()
        or ", ".join([*own_books.values(), *unread[:10]])
        or f"release {__version__}"
    )
    return changed.join(
        own_files.group_by("test_id").agg(files=listed(col("path"))), on="test_id", how="left"
    ).with_columns(cause=own.replace("", others))
