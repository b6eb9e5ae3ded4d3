"""Finds the site of a record that names only its stack."""

from collections.abc import Sequence

import polars as pl
from polars import col

from stackdust.schemas.expressions import listed

STACK = ["site_id", "stack_id"]


def _first_seen(now: pl.DataFrame, ever: pl.DataFrame) -> pl.DataFrame:
    since = ever.group_by(STACK).agg(since=col("pack").min())
    return now.select(STACK).drop_nulls().unique().join(since, on=STACK, how="left").fill_null(0)


def known_stacks(
    registered: pl.DataFrame,
    ever_registered: pl.DataFrame,
    named: Sequence[pl.DataFrame],
    ever_named: Sequence[pl.DataFrame],
) -> pl.DataFrame:
    """Each site and stack, and the ingestion `since` which it is known.

    The stack register decides. Runs and permits that give their site speak only for ids that it lacks.
    """
    listed_stacks = _first_seen(registered, ever_registered)
    others = _first_seen(
        pl.concat(frame.select(STACK) for frame in named),
        pl.concat(frame.select(*STACK, "pack") for frame in ever_named),
    )
    return pl.concat([listed_stacks, others.join(listed_stacks, on="stack_id", how="anti")])


def with_sites(rows: pl.DataFrame, ever: pl.DataFrame, identity: Sequence[str], known: pl.DataFrame) -> pl.DataFrame:
    """Fill in `site_id`, or say in `ambiguity` why that cannot be done.

    A record takes the one site that had its stack when the record first came, so it keeps that site
    when another client's stack of the same name arrives.
    """
    came = ever.group_by(identity).agg(came=col("pack").min())
    candidates = (
        rows.filter(col("site_id").is_null())
        .select(identity)
        .unique()
        .join(came, on=identity, how="left", nulls_equal=True)
        .join(known, on="stack_id")
        .filter(col("since") <= pl.max_horizontal("came", col("since").min().over(identity)))
    )
    single = candidates.filter(pl.len().over(identity) == 1).select(*identity, found="site_id")
    several = (
        candidates.filter(pl.len().over(identity) > 1)
        .group_by(identity)
        .agg(ambiguity=pl.format("stack {} is at the sites {}", col("stack_id").first(), listed(col("site_id"))))
    )
    return (
        rows.join(single, on=identity, how="left", nulls_equal=True)
        .join(several, on=identity, how="left", nulls_equal=True)
        .with_columns(
            site_id=pl.coalesce("site_id", "found"), ambiguity=pl.when(col("site_id").is_null()).then("ambiguity")
        )
        .drop("found")
    )


ADD_SITE = col("ambiguity") + ". Add site_id, in the file or under [defaults] in stackdust.toml."
