"""Drops the findings that only follow from a rejected row or file, and would give the wrong advice."""

import polars as pl
from polars import col

from stackdust.schemas import codes
from stackdust.schemas.finding_rows import HOLDS, Findings

_FOLLOW_FROM = {
    codes.NO_PERMIT: "permits",
    codes.UNMATCHED_ITEM: "runs",
    codes.UNMATCHED_FINAL_WEIGHING: "runs",
    codes.UNMATCHED_TARE: "runs",
    codes.AWAITING_WEIGHINGS: "weighings",
}
"""The kind of record whose rejection gives rise to each."""


def drop_consequences(findings: Findings, rejections: pl.DataFrame) -> Findings:
    """Only a test that is held loses any, so no verdict depends on this. They return if they outlast the fault."""
    holding = rejections.join(findings.filter(HOLDS), on=["test_id", "path"], how="semi")
    kinds = {finding.code: kind for finding, kind in _FOLLOW_FROM.items()}
    return (
        findings.with_columns(kind=col("code").replace_strict(kinds, default=None, return_dtype=pl.String))
        .join(holding, on=["test_id", "kind"], how="anti", maintain_order="left")
        .drop("kind")
    )
