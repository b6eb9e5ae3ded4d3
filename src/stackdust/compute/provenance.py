"""Which files there are, and which of them each test rests on."""

import polars as pl
from polars import col

from stackdust.compute.assess import Assessment
from stackdust.parsing.files import UNRECOGNISED
from stackdust.parsing.settings import Folders
from stackdust.schemas.expressions import listed


def source_files(assessment: Assessment) -> pl.DataFrame:
    parsed, staged = assessment.parsed, assessment.staged
    sheets = parsed.records["sheets"]
    several = pl.len().over("parse_id") > 1
    mixed = (
        sheets.filter(several)
        .group_by("parse_id")
        .agg(
            kind=listed(pl.when(col("kind") != UNRECOGNISED).then("kind")).fill_null(UNRECOGNISED),
            refused=col("refused").any(),
            unknown_fields=listed(pl.when(col("kind") != UNRECOGNISED).then("unknown_fields")),
        )
    )
    described = pl.concat([sheets.filter(~several).select(mixed.columns), mixed])
    counting = pl.concat([staged.runs["version"], staged.weighings["version"].unique()]).implode()
    latest = staged.sheets.filter("latest")["version"].implode()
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
        parsed.files.join(described, on="parse_id", maintain_order="left")
        .with_columns(status=status)
        .with_columns(col("first_seen_at", "pack").min().over("path", "sha256"))
        .unique(["path", "sha256"], keep="last", maintain_order=True)
        .rename({"pack": "ingestion_id"})
    )


def test_sources(assessment: Assessment) -> pl.DataFrame:
    staged = assessment.staged
    calibrations = (
        staged.calibrations.select("run_id", "sheet_version")
        .unique()
        .join(staged.runs.select("run_id", "test_id"), on="run_id")
    )
    sheet_versions = pl.concat(
        [
            *(
                frame.select("test_id", "sheet_version")
                for frame in (staged.runs, staged.weighings, calibrations, staged.registers["reported_results"])
            ),
            *(
                staged.tests.select("test_id", sheet_version=name)
                for name in ("permit_sheet_version", "stack_sheet_version")
            ),
            staged.suspensions.select("test_id", sheet_version="refused_sheet_version"),
        ]
    )
    sources = (
        sheet_versions.drop_nulls()
        .unique()
        .join(staged.sheets.select("sheet_version", "path", "sha256"), on="sheet_version")
        .drop("sheet_version")
    )
    settings = staged.sheets.filter(col("kind") == "settings", col("sheet").is_null(), "latest")
    if not settings.is_empty():
        folders = Folders(dict(settings.select("path", "sha256").iter_rows()))
        above = [(path, *over) for path in sources["path"].unique() for over in folders.over(path).files]
        applied = pl.DataFrame(above, schema=dict.fromkeys(("under", "path", "sha256"), pl.String), orient="row")
        sources = pl.concat([sources, sources.select("test_id", under="path").join(applied, on="under").drop("under")])
    return sources.unique().join(staged.tests, on="test_id", how="semi").sort("test_id", "path", "sha256")
