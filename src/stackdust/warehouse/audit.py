"""Great Expectations audits the tables before they are published.

These are our own invariants. No input can break them, so a failure means a fault in stackdust, and
the old warehouse stays.
"""

import os
import threading
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import polars as pl
from polars import col

from stackdust.schemas.columns import VERDICTS
from stackdust.schemas.errors import StackdustError
from stackdust.schemas.expressions import TOLERANCE
from stackdust.schemas.findings import Effect
from stackdust.schemas.tables import TABLES, Frames

_IMPORTING = threading.Lock()
_STATUSES = ["valid", "invalid", "pending", "unverified", "void"]


@dataclass(frozen=True)
class Ingested:
    """What went in, counted apart from the tables that came out."""

    files: Collection[tuple[str, str]]
    """The path and SHA-256 of every version in the archive."""
    runs: pl.DataFrame
    """The `test_id` and `run` of every run in the latest readable version of every path."""


@dataclass(frozen=True)
class _Expectation:
    subject: str
    says: str
    kind: str
    column: str
    arguments: dict[str, Any]


def _true(subject: str, says: str, column: str) -> _Expectation:
    return _Expectation(subject, says, "ExpectColumnValuesToBeInSet", column, {"value_set": [True]})


_EXPECTATIONS = (
    _Expectation(
        "uncertainty_budget",
        "A measurand's shares add up to 100",
        "ExpectColumnValuesToBeBetween",
        "shares",
        {"min_value": 99.9999, "max_value": 100.0001},
    ),
    _Expectation("runs", "Each run is there once", "ExpectColumnValuesToBeUnique", "key", {}),
    _Expectation(
        "runs", "Each run has a known status", "ExpectColumnValuesToBeInSet", "status", {"value_set": _STATUSES}
    ),
    _true("runs", "Every run has a source file in the archive", "has_source"),
    _true("runs", "Every sample run has its QA checks, unless it is on hold", "has_checks"),
    _true(
        "runs",
        "A valid sample run has a result and fails no rule that invalidates, unless that is accepted",
        "valid_is_sound",
    ),
    _true("runs", "Every uncertainty has a budget", "has_budget"),
    _true("runs", "No figure is NaN or infinite", "finite"),
    _Expectation("tests", "Each test is there once", "ExpectColumnValuesToBeUnique", "key", {}),
    _Expectation(
        "tests",
        "Each test has a known verdict",
        "ExpectColumnValuesToBeInSet",
        "verdict",
        {"value_set": list(VERDICTS)},
    ),
    _true("tests", "Nothing is compliant without a limit and valid runs, or with a pending one", "compliant_has_runs"),
    _true(
        "tests", "Nothing is compliant above its limit, unless the permit subtracts uncertainty", "compliant_is_within"
    ),
    _true("tests", "Nothing is compliant with a finding that challenges or holds", "compliant_is_earned"),
    _true("tests", "Every exceeded test is in breaches", "breach_is_kept"),
    _true("tests", "No figure is NaN or infinite", "finite"),
    _true("source_files", "Every archived file is listed", "listed"),
    _true("run_inputs", "Every run that was read is listed", "listed"),
)


def _all_finite() -> pl.Expr:
    return pl.all_horizontal(col(pl.Float64).is_finite().fill_null(True))


def _subjects(tables: Frames, ingested: Ingested) -> Frames:
    """Great Expectations reads only pandas, so the long tables reach it as a row per run."""
    run = pl.struct(col("test_id", "run").cast(pl.Categorical).to_physical()).hash().alias("key")
    runs, checks = tables["runs"], tables["qa_checks"].select(run, "severity", "outcome", "accepted_by")
    shares = tables["uncertainty_budget"].group_by(run, "measurand").agg(shares=col("share_pct").sum())
    failing = checks.filter(col("severity") == "invalidates", col("outcome") == "fail", col("accepted_by").is_null())[
        "key"
    ].implode()
    sample, compliant = col("kind") == "sample", col("verdict") == "compliant"
    counts = (
        runs.filter(sample)
        .group_by("test_id")
        .agg(valid=(col("status") == "valid").sum(), pending=(col("status") == "pending").sum())
    )
    files = pl.DataFrame(list(ingested.files), schema={"path": pl.String, "sha256": pl.String}, orient="row")
    has_limit = col("limit_mg_m3").is_not_null() | col("rate_limit_g_h").is_not_null()
    has_runs = (col("origin") == "reported") | ((col("valid") >= col("runs_needed")) & (col("pending") == 0))
    objections = tables["findings"].filter(col("effect") != Effect.NOTE)["test_id"].drop_nulls()
    is_objected_to = col("test_id").is_in(objections.implode())
    within = (col("pct_of_limit") <= 100 * (1 + 10 * TOLERANCE)) | (col("decision_rule") == "subtract_uncertainty")
    return {
        "uncertainty_budget": shares.select(col("shares").fill_nan(0)),
        "runs": runs.select(
            run,
            col("status").fill_null(""),
            has_source=col("source_sha256").is_in(files["sha256"].implode()),
            has_checks=~sample | col("status").is_in(["pending", "void"]) | run.is_in(checks["key"].unique().implode()),
            valid_is_sound=~sample
            | (col("status") != "valid")
            | (col("concentration_mg_m3").is_not_null() & ~run.is_in(failing)),
            has_budget=col("uncertainty_mg_m3").is_null()
            | run.is_in(shares.filter(col("measurand") == "concentration")["key"].implode()),
            finite=_all_finite(),
        ),
        "tests": tables["tests"]
        .join(counts, on="test_id", how="left")
        .select(
            col("verdict").fill_null(""),
            key=col("test_id").hash(),
            compliant_has_runs=~compliant | (has_limit & has_runs),
            compliant_is_earned=~compliant | ~is_objected_to,
            breach_is_kept=(col("verdict") != "exceeded")
            | col("test_id").is_in(tables["breaches"]["test_id"].implode()),
            compliant_is_within=~compliant | within,
            finite=_all_finite(),
        ),
        "source_files": files.join(
            tables["source_files"].select("path", "sha256", listed=True), on=["path", "sha256"], how="left"
        ).select("listed"),
        "run_inputs": ingested.runs.join(
            tables["run_inputs"].select("test_id", "run", listed=True), on=["test_id", "run"], how="left"
        ).select("listed"),
    }


def preload() -> None:
    """Import Great Expectations, which takes seconds, while Polars is busy outside the interpreter."""
    threading.Thread(target=_library, daemon=False).start()


def _library() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    with _IMPORTING:
        import great_expectations
    return great_expectations


def audit(tables: Frames, ingested: Ingested) -> pl.DataFrame:
    """The findings, as the table `publish_audit`."""
    gx = _library()
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    whole = (
        context.data_sources.add_pandas("tables")
        .add_dataframe_asset("table")
        .add_batch_definition_whole_dataframe("whole")
    )
    findings = []
    for subject, frame in _subjects(tables, ingested).items():
        expected = [e for e in _EXPECTATIONS if e.subject == subject]
        suite = gx.ExpectationSuite(
            subject,
            [getattr(gx.expectations, e.kind)(column=e.column, meta={"says": e.says}, **e.arguments) for e in expected],
        )
        # Great Expectations passes over nulls and NaN, and an invariant that cannot be evaluated has not held.
        batch = whole.get_batch({"dataframe": frame.with_columns(col(pl.Boolean).fill_null(False)).to_pandas()})
        results = {r.expectation_config.meta["says"]: r for r in batch.validate(suite, result_format="BASIC").results}
        for expectation in expected:
            result = results[expectation.says]
            if "element_count" not in result.result:
                raise StackdustError(f"The audit could not check `{expectation.says}`: {result.exception_info}")
            counts = (result.result["element_count"], result.result["unexpected_count"])
            findings.append((subject, expectation.says, expectation.kind, result.success, *counts))
    return pl.DataFrame(findings, schema=TABLES["publish_audit"].schema, orient="row")


def require_passed(findings: pl.DataFrame) -> None:
    failed = findings.filter(~col("success")).select("table_name", "expectation", "rows_failed").rows()
    if failed:
        broken = "; ".join(f"{table}: `{says}` fails on {rows} rows" for table, says, rows in failed)
        raise StackdustError(
            f"The results failed their audit and were not published ({broken}). This is a fault in stackdust: "
            "please report it. The files are safe in the archive."
        )
