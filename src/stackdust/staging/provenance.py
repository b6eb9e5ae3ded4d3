"""Which files there are, and which of them each test rests on."""

import polars as pl
from polars import col

from stackdust.parsing.files import UNRECOGNISED
from stackdust.parsing.parsed_files import ParsedFiles
from stackdust.parsing.settings import Folders
from stackdust.schemas.expressions import listed
from stackdust.schemas.finding_rows import (
    CHALLENGES,
    HOLDS,
    Findings,
)


def list_source_files(
    parsed: ParsedFiles, current: pl.DataFrame, runs: pl.DataFrame, weighings: pl.DataFrame
) -> pl.DataFrame:
    """List each content that each path has had, with its status. `current` are the sheets that are not withdrawn."""
    sheets = parsed.records["sheets"]
    several = pl.len().over("parse_id") > 1
    mixed = (
        sheets.filter(several)
        .group_by("parse_id")
        .agg(
            kind=listed(pl.when(col("kind") != UNRECOGNISED).then("kind")).fill_null(UNRECOGNISED),
            rejected=col("rejected").any(),
            unknown_fields=listed(pl.when(col("kind") != UNRECOGNISED).then("unknown_fields")),
        )
    )
    described = pl.concat([sheets.filter(~several).select(mixed.columns), mixed])
    counting = pl.concat([runs["version"], weighings["version"].unique()]).implode()
    latest = current.filter("latest")["version"].implode()
    status = (
        pl.when("withdrawn")
        .then(pl.lit("withdrawn"))
        .when("rejected")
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


def list_test_records(
    runs: pl.DataFrame, weighings: pl.DataFrame, register_rows: pl.DataFrame, sheets: pl.DataFrame
) -> pl.DataFrame:
    """List the sheet and line of each record that each test rests on."""
    place = ["test_id", "sheet_version", "source_line"]
    records = [runs.select(*place, "run"), weighings.select(*place, "item_id", "stage"), register_rows]
    files = sheets.select("sheet_version", "path", "sheet", "sha256", "kind", "pack")
    return pl.concat(records, how="diagonal").join(files, on="sheet_version")


def list_register_rows(
    tests: pl.DataFrame, runs: pl.DataFrame, calibrations: pl.DataFrame, reported: pl.DataFrame
) -> pl.DataFrame:
    """List the sheet and line of each test's permit, stack, calibrations and reported figures."""
    place = ["sheet_version", "source_line"]
    rows = [
        calibrations.select("run_id", *place).join(runs.select("run_id", "test_id"), on="run_id"),
        reported,
        *(
            tests.with_columns(sheet_version=f"{name}_sheet_version", source_line=f"{name}_line")
            for name in ("permit", "stack")
        ),
    ]
    return pl.concat(frame.select("test_id", *place) for frame in rows).drop_nulls().unique()


def list_test_sources(
    tests: pl.DataFrame, test_records: pl.DataFrame, findings: Findings, sheets: pl.DataFrame
) -> pl.DataFrame:
    """List the files that each test rests on, those that hold or challenge it, and the settings over them."""
    named = (test_records, findings.filter(HOLDS | CHALLENGES))
    sources = pl.concat(frame.select("test_id", "path", "sha256").unique() for frame in named).drop_nulls()
    settings = sheets.filter(col("kind") == "settings", col("sheet").is_null(), "latest")
    if not settings.is_empty():
        folders = Folders(dict(settings.select("path", "sha256").iter_rows()))
        above = [(path, *over) for path in sources["path"].unique() for over in folders.over(path).files]
        applied = pl.DataFrame(above, schema=dict.fromkeys(("under", "path", "sha256"), pl.String), orient="row")
        sources = pl.concat([sources, sources.select("test_id", under="path").join(applied, on="under").drop("under")])
    return sources.unique().join(tests, on="test_id", how="semi").sort("test_id", "path", "sha256")
