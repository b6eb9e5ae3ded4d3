"""Which files there are, and which of them each test rests on."""

import polars as pl
from polars import col

from stackdust.compute.assess import Assessment
from stackdust.parsing.files import UNRECOGNISED
from stackdust.parsing.settings import Folders
from stackdust.schemas.expressions import listed


def source_files(assessment: Assessment) -> pl.DataFrame:
    evidence, linked = assessment.evidence, assessment.linked
    sheets = evidence.records["sheets"]
    several = pl.len().over("reading") > 1
    mixed = (
        sheets.filter(several)
        .group_by("reading")
        .agg(
            kind=listed(pl.when(col("kind") != UNRECOGNISED).then("kind")).fill_null(UNRECOGNISED),
            refused=col("refused").any(),
            unknown_fields=listed(pl.when(col("kind") != UNRECOGNISED).then("unknown_fields")),
        )
    )
    described = pl.concat([sheets.filter(~several).select(mixed.columns), mixed])
    counting = pl.concat([linked.runs["version"], linked.weighings["version"].unique()]).implode()
    latest = linked.sheets.filter("latest")["version"].implode()
    status = (
        pl.when("withdrawn")
        .then(pl.lit("withdrawn"))
        .when("refused")
        .then(pl.lit("refused"))
        .when(col("version").is_in(latest) | col("version").is_in(counting))
        .then(pl.lit("read"))
        .otherwise(pl.lit("superseded"))
    )
    return (
        evidence.files.join(described, on="reading", maintain_order="left")
        .with_columns(status=status)
        .with_columns(col("first_seen_at", "pack").min().over("path", "sha256"))
        .unique(["path", "sha256"], keep="last", maintain_order=True)
        .rename({"pack": "ingestion_id"})
    )


def test_sources(assessment: Assessment) -> pl.DataFrame:
    linked = assessment.linked
    calibrations = (
        linked.calibrations.select("run_id", "origin")
        .unique()
        .join(linked.runs.select("run_id", "test_id"), on="run_id")
    )
    origins = pl.concat(
        [
            *(
                frame.select("test_id", "origin")
                for frame in (linked.runs, linked.weighings, calibrations, linked.registers["reported_results"])
            ),
            *(linked.tests.select("test_id", origin=name) for name in ("permit_origin", "stack_origin")),
            linked.suspensions.select("test_id", origin="refused_origin"),
        ]
    )
    sources = (
        origins.drop_nulls().unique().join(linked.sheets.select("origin", "path", "sha256"), on="origin").drop("origin")
    )
    settings = linked.sheets.filter(col("kind") == "settings", col("sheet").is_null(), "latest")
    if not settings.is_empty():
        folders = Folders(dict(settings.select("path", "sha256").iter_rows()))
        above = [(path, *over) for path in sources["path"].unique() for over in folders.over(path).files]
        applied = pl.DataFrame(above, schema=dict.fromkeys(("under", "path", "sha256"), pl.String), orient="row")
        sources = pl.concat([sources, sources.select("test_id", under="path").join(applied, on="under").drop("under")])
    return sources.unique().join(linked.tests, on="test_id", how="semi").sort("test_id", "path", "sha256")
