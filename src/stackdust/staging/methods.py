"""The rule book of each run."""

import polars as pl
from polars import col

from stackdust.schemas.expressions import listed
from stackdust.schemas.inputs import DEFAULT_METHOD
from stackdust.staging.problems import concat_problems, problems
from stackdust.staging.runs import COUNTS, IS_SAMPLE, first_runs, method_key


def with_rule_books(runs: pl.DataFrame, books: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Join each run's constants. A blank or a survey goes by its test's method."""
    of_test = first_runs(runs).select("test_id", test_method=col("method").fill_null(DEFAULT_METHOD))
    runs = (
        runs.join(of_test, on="test_id", maintain_order="left")
        .with_columns(
            written_method=pl.when(IS_SAMPLE).then(col("method").fill_null(DEFAULT_METHOD)).otherwise("test_method")
        )
        .drop("method")
        .join(
            books,
            left_on=method_key(col("written_method")),
            right_on="method_key",
            how="left",
            maintain_order="left",
            coalesce=False,
        )
    )
    known = ", ".join(books.filter(col("book_fault").is_null())["method"].unique(maintain_order=True))
    fault = (
        pl.when(col("method").is_null())
        .then(pl.format("method '{}' is not known", "written_method"))
        .otherwise("book_fault")
    )
    unknown = problems(
        runs.filter(col("method").is_null(), IS_SAMPLE | ~IS_SAMPLE.any().over("test_id")),
        "error",
        "method",
        fault + f"; the rule books are {known}. Correct it, or add a rule book to the home's methods folder.",
    )
    runs = runs.with_columns(hold=pl.coalesce("hold", fault), method=pl.coalesce("method", "written_method"))
    mixed = runs.filter(IS_SAMPLE, COUNTS).filter(col("method").n_unique().over("test_id") > 1)
    mixture = problems(
        mixed.with_columns(others=listed(col("method")).over("test_id")),
        "warning",
        "method",
        pl.format(
            "the test's runs name different methods ({}); each was judged by its own. Name one on all.", "others"
        ),
    )
    return runs.drop("test_method", "written_method", "method_key", "book_fault"), concat_problems([unknown, mixture])
