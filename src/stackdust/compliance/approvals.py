"""Decisions and approvals: what was signed, and whether the test still says the same."""

import json
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl
from polars import col

from stackdust.archive.ledger import Ledger
from stackdust.qa.book import version_of
from stackdust.schemas import inputs
from stackdust.schemas.expressions import TOLERANCE
from stackdust.schemas.tables import TABLES, Frames

Row = dict[str, Any]
_NO_BEARING = {"revision", "source_line", "approval_version", "balance_line", "paired"}


def _figures(table: str, *words: str) -> list[str]:
    """Sentences are left out: a release may reword them without changing a result."""
    return [
        *words,
        *(c.name for c in TABLES[table].columns if c.type in ("number", "whole", "flag") and c.name not in _NO_BEARING),
    ]


def _fields(*names: str) -> list[str]:
    return [name for name in names if name not in _NO_BEARING]


SIGNED = {
    "tests": _figures("tests", "verdict", "site_id", "stack_id", "tested_on", "basis", "decision_rule", "origin"),
    "runs": _figures("runs", "run", "status"),
    "surveys": _figures("surveys", "run"),
    "run_inputs": _fields(*inputs.RUNS.column_names),
    "points": _fields("run", *inputs.POINTS.column_names),
    "weighings": _fields(*inputs.WEIGHINGS.column_names),
    "reported_results": ["run", "quantity", "reported"],
}
"""The columns that an approval covers: the test's own input values, its results and its verdict."""


def plain(value: Any) -> Any:
    """A value as it is in JSON."""
    return value.isoformat() if isinstance(value, date) else value


def _in_order(rows: list[Row], names: list[str]) -> list[list[Any]]:
    values = [[plain(row[name]) for name in names] for row in rows]
    return sorted(values, key=lambda row: [f"{v:.6e}" if isinstance(v, float) else repr(v) for v in row])


def same_value(a: Any, b: Any) -> bool:
    return (
        math.isclose(a, b, rel_tol=TOLERANCE, abs_tol=1e-12)
        if isinstance(a, float) and isinstance(b, float)
        else bool(a == b)
    )


def same_rows(signed: list[Row], now: list[Row], columns: list[str]) -> bool:
    """Columns that a later release adds are not in the snapshot, and make no difference."""
    names = [name for name in columns if signed and name in signed[0]]
    pairs = zip(_in_order(signed, names), _in_order(now, names), strict=False)
    return len(signed) == len(now) and all(all(map(same_value, before, after)) for before, after in pairs)


def same_as_signed(snapshot: Mapping[str, list[Row]], current: Mapping[str, list[Row]]) -> bool:
    """Somebody's printed figures are a test's own input only if it has no other."""
    own = [table for table in SIGNED if table != "reported_results" or snapshot["tests"][0]["origin"] == "reported"]
    return all(same_rows(snapshot[table], current.get(table, []), SIGNED[table]) for table in own)


def decision_tables(ledger: Ledger, tables: Frames) -> Frames:
    """`decisions`, `approvals`, and `tests` with each test's state of approval."""
    decisions = [
        (d.pack, d.decided_at, d.action, d.target, d.test_id, d.decided_by, d.reason) for d in ledger.decisions
    ]
    approvals, latest, versions = [], {}, Counter[str]()
    for decision in ledger.decisions:
        if decision.action == "approve" and decision.test_id:
            text = ledger.snapshot_of(decision)
            snapshot = json.loads(text)
            versions[decision.test_id] += 1
            latest[decision.test_id] = {table: snapshot[table] for table in SIGNED}
            approvals.append(
                {
                    **snapshot["tests"][0],
                    "approval_version": versions[decision.test_id],
                    "approved_by": decision.decided_by,
                    "approved_at": decision.decided_at,
                    "reason": decision.reason,
                    "snapshot": text,
                    "release": ledger.packs[decision.pack - 1].manifest["release"],
                    "rule_book_version": ", ".join(version_of(book["definition"]) for book in snapshot["rule_books"])
                    or None,
                }
            )
    current: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for table, columns in SIGNED.items():
        own = tables[table].filter(col("test_id").is_in(list(latest))).select(*dict.fromkeys(("test_id", *columns)))
        for row in own.iter_rows(named=True):
            current[row["test_id"]][table].append(row)
    states = {
        test: "approved" if same_as_signed(signed, current[test]) else "changed" for test, signed in latest.items()
    }
    approved = pl.from_dicts(approvals, schema=TABLES["approvals"].schema)
    last = approved.unique("test_id", keep="last").select("test_id", "approval_version", "approved_by", "approved_at")
    tests = (
        tables["tests"]
        .update(last, on="test_id")
        .with_columns(approval=col("test_id").replace_strict(states, default="draft", return_dtype=pl.String))
    )
    return {
        "decisions": pl.DataFrame(decisions, schema=TABLES["decisions"].schema, orient="row"),
        "approvals": approved,
        "tests": tests,
    }
