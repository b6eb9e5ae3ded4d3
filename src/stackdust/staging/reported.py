"""Tests that are known only from somebody's report, and figures of reports that cannot be placed."""

import polars as pl
from polars import col

from stackdust.schemas.tables import TABLES
from stackdust.staging.problems import concat_problems, problems
from stackdust.staging.sites import STACK

FIGURES = {
    name: [
        column.name
        for column in TABLES[name].columns
        if column.type in ("number", "whole") and column.name != "source_line"
    ]
    for name in ("runs", "surveys", "tests")
}
"""The columns that a report's figure can stand for."""


def reported_tests(reported: pl.DataFrame, tests: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A row for each test with no runs whose report gives its stack and day; and the problems."""
    of_test = col("run").is_null()
    known = (
        pl.when(of_test)
        .then(col("quantity").is_in(FIGURES["tests"]))
        .otherwise(col("quantity").is_in([*FIGURES["runs"], *FIGURES["surveys"]]))
    )
    unknown = pl.format(
        "quantity is '{}'; expected a column of {}, such as concentration_mg_m3. Correct it.",
        "quantity",
        pl.when(of_test).then(pl.lit("tests")).otherwise(pl.lit("runs or surveys")),
    )
    others = reported.join(tests, on="test_id", how="anti").sort("sheet_version", "source_line")
    several = pl.any_horizontal(col(name).drop_nulls().n_unique() > 1 for name in STACK)
    found = others.group_by("test_id").agg(
        col(*STACK, "tested_on").min(),
        col("path", "sheet", "source_line").first(),
        reported_doubt=pl.when(several).then(pl.lit("its report names several stacks")).otherwise(col("doubt").min()),
        misnamed=(~known).any(),
    )
    placed = col("stack_id").is_not_null() & col("tested_on").is_not_null()
    unplaced = pl.format(
        "test {} has no runs to check its report against. To count it as reported, give its stack_id and date.",
        "test_id",
    )
    doubt = pl.coalesce(
        "reported_doubt", pl.when("misnamed").then(pl.lit("its report has a quantity that is not known"))
    )
    return found.filter(placed).select(
        "test_id", *STACK, "tested_on", reported_doubt=doubt, purpose=pl.lit("compliance"), origin=pl.lit("reported")
    ), concat_problems(
        [
            problems(reported.filter(~known), "error", "quantity", unknown),
            problems(found.filter(~placed), "warning", "stack_id", unplaced),
        ]
    )
