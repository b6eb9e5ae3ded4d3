"""Finds the site of a record that names only its stack."""

from collections.abc import Sequence

import polars as pl
from polars import col

from stackdust.schemas import codes
from stackdust.schemas.finding_rows import (
    Findings,
    concat_findings,
    distinct,
    raise_on,
)
from stackdust.schemas.tables import Frames

STACK = ["site_id", "stack_id"]
STACK_NAME = pl.concat_str(*STACK, separator="/", ignore_nulls=True)
SITE_FITS = (col("site_id") == col("named_site")).fill_null(True)
"""A record names this site, or none."""
SITE_IS_AMBIGUOUS = col("sites").is_not_null()


def known_stacks(
    registered: pl.DataFrame,
    all_registered: pl.DataFrame,
    named: Sequence[pl.DataFrame],
    all_named: Sequence[pl.DataFrame],
) -> pl.DataFrame:
    """Each site and stack that the register, a run or a permit names, and the ingestion `since` which it is known."""
    now, all_versions = [registered, *named], [all_registered, *all_named]
    since = (
        pl.concat(frame.select(*STACK, "pack") for frame in all_versions).group_by(STACK).agg(since=col("pack").min())
    )
    return (
        pl.concat(frame.select(STACK) for frame in now)
        .drop_nulls()
        .unique()
        .join(since, on=STACK, how="left")
        .fill_null(0)
    )


def with_arrival(rows: pl.DataFrame, all_versions: pl.DataFrame, *identities: Sequence[str]) -> pl.DataFrame:
    """Add `first_seen`: the first ingestion with a record that is the same by any of these keys."""
    rows = rows.with_columns(first_seen="pack")
    for key in identities:
        first = all_versions.group_by(key).agg(first=col("pack").min())
        rows = (
            rows.join(first, on=key, how="left", nulls_equal=True)
            .with_columns(first_seen=pl.min_horizontal("first_seen", "first"))
            .drop("first")
        )
    return rows


def with_sites(rows: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
    """Fill in `site_id`. Where several sites have the stack, list them in `sites` instead.

    A record takes the one site that had its stack when the record was first seen, so it keeps that site when
    another client's stack of the same name arrives.
    """
    key = ["stack_id", "first_seen"]
    candidates = (
        rows.filter(col("site_id").is_null())
        .select(key)
        .unique()
        .join(known, on="stack_id")
        .filter(col("since") <= pl.max_horizontal("first_seen", col("since").min().over(key)))
        .group_by(key)
        .agg(found=pl.when(pl.len() == 1).then(col("site_id").first()), sites=distinct(col("site_id")))
    )
    return (
        rows.join(candidates, on=key, how="left")
        .with_columns(site_id=pl.coalesce("site_id", "found"))
        .with_columns(sites=pl.when(col("site_id").is_null()).then("sites"))
        .drop("found")
    )


def find_unregistered_stacks(runs: pl.DataFrame, registers: Frames) -> Findings:
    """Find stacks that the register lacks. A mistyped id would otherwise escape its permit unnoticed."""
    naming = (
        runs.filter(~col("held")).unique("test_id", keep="first", maintain_order=True).drop("run"),
        *(registers[name].filter(col("doubt").is_null()) for name in ("permits", "operating_hours")),
    )
    return concat_findings(
        raise_on(
            rows.join(registers["stacks"], on=STACK, how="anti"), codes.UNREGISTERED_STACK, "stack_id", stack=STACK_NAME
        )
        for rows in naming
        if len(registers["stacks"])
    )
