"""The runs that count, their points, and the tests that they make up."""

import polars as pl
from polars import col

from stackdust.linking.problems import PLACE, gathered, problems
from stackdust.linking.sites import ADD_SITE, STACK, with_arrival, with_sites
from stackdust.linking.versions import content_hash, highest_revision, settle
from stackdust.schemas.expressions import listed
from stackdust.schemas.inputs import DEFAULT_METHOD, POINTS, RUNS

RUN = ["test_id", "run"]
IS_SAMPLE = col("kind") == "sample"
FIRST_RUN = [col("void"), ~IS_SAMPLE, col("started_at"), col("run")]
"""Sorts the run that gives a test its day, stack and method to the front."""
_LONGEST_TEST_DAYS = 31
_POINTS_OF_RUN = {"left_on": ["source", "source_line"], "right_on": ["source", "run_line"]}


def method_key(name: pl.Expr) -> pl.Expr:
    """A method's name without case, spaces or punctuation."""
    return name.str.to_lowercase().str.replace_all(r"[\W_]", "")


def current_runs(
    standing: pl.DataFrame, ever: pl.DataFrame, points: pl.DataFrame, known: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row per run, numbered by `run_id`, and their problems. `hold` says why a run can have no result."""
    rows = highest_revision(standing, RUN)
    stated_site = col("site_id").min().over("test_id", "stack_id")
    rows = with_arrival(rows.with_columns(col("site_id").fill_null(stated_site)), ever, ["test_id", "stack_id"])
    rows = with_sites(rows, known)
    spread = (
        rows.filter(~col("void"))
        .unique(["test_id", *STACK])
        .filter(pl.len().over("test_id") > 1)
        .group_by("test_id")
        .agg(
            spread=pl.format(
                "test {} is on several stacks ({})",
                col("test_id").first(),
                listed(pl.concat_str(*STACK, separator="/", ignore_nulls=True)),
            )
        )
    )
    rows = rows.join(spread, on="test_id", how="left")
    found = [
        problems(rows.filter(col("ambiguity").is_not_null()), "error", "site_id", ADD_SITE),
        problems(
            rows.filter(col("spread").is_not_null()),
            "error",
            "stack_id",
            col("spread") + ". A test is one visit to one stack: correct the stack_id, or use another test_id.",
        ),
    ]
    runs, disputes = settle(_with_content(rows, points), RUN, pl.format("run {} of test {}", "run", "test_id"))
    runs = runs.with_columns(hold=pl.coalesce("spread", "ambiguity", "dispute")).drop("spread", "ambiguity", "dispute")
    return runs.sort(RUN).with_row_index("run_id"), gathered([*found, disputes])


def _with_content(rows: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """A hash of all that a run says, points included, for the runs that are given more than once."""
    repeated = pl.len().over(RUN) > 1
    rivals = rows.filter(repeated)
    theirs = points.join(rivals.select("source", run_line="source_line"), on=["source", "run_line"], how="semi")
    hashes = theirs.group_by("source", "run_line").agg(
        points=(content_hash(theirs, POINTS.column_names) // 2**20).sum()
    )
    rivals = rivals.join(hashes, how="left", **_POINTS_OF_RUN).with_columns(  # type: ignore[arg-type]
        said_method=method_key(col("method").fill_null(DEFAULT_METHOD)),
        said_purpose=col("purpose").fill_null("compliance"),
    )
    said = [name for name in RUNS.column_names if name not in ("method", "purpose", "revision")]
    content = content_hash(rivals, [*said, "said_method", "said_purpose", "points"])
    return pl.concat(
        [
            rows.filter(~repeated).with_columns(content=pl.lit(0, pl.UInt64)),
            rivals.select(*rows.columns, content=content),
        ]
    )


def points_of(runs: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """The readings at the points of these runs, in the order in which they were written."""
    own = runs.select("run_id", "source", run_line="source_line")
    return points.join(own, on=["source", "run_line"]).drop("source", "run_line").sort("run_id", "source_line")


def tests_of(runs: pl.DataFrame) -> pl.DataFrame:
    """A row per test. Its first sample run gives its day and method; compliance is the purpose if any run says so."""
    first = runs.sort(FIRST_RUN).unique("test_id", keep="first")
    purposes = runs.group_by("test_id").agg(
        purpose=pl.when((col("purpose") == "compliance").any())
        .then(pl.lit("compliance"))
        .otherwise(col("purpose").min())
    )
    return first.select(
        "test_id", *STACK, col("method").fill_null(DEFAULT_METHOD), tested_on=col("started_at").dt.date()
    ).join(purposes.with_columns(col("purpose").fill_null("compliance")), on="test_id")


def with_rule_books(runs: pl.DataFrame, tests: pl.DataFrame, books: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Join each run's constants. A blank or a survey goes by its test's method."""
    of_test = tests.select("test_id", test_method="method")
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
    mixed = runs.filter(IS_SAMPLE, ~col("void")).filter(col("method").n_unique().over("test_id") > 1)
    mixture = problems(
        mixed.with_columns(others=listed(col("method")).over("test_id")),
        "warning",
        "method",
        pl.format(
            "the test's runs name different methods ({}); each was judged by its own. Name one on all.", "others"
        ),
    )
    return runs.drop("test_method", "written_method", "method_key", "book_fault"), gathered([unknown, mixture])


def repeated_runs(runs: pl.DataFrame) -> pl.DataFrame:
    """Warn where one sampling seems to stand under two names, and so would count twice."""
    same = [*STACK, "started_at", "meter_volume_m3", "meter_end_m3", "filter_id"]
    twins = runs.filter(IS_SAMPLE, ~col("void"), col("started_at").dt.time() != pl.time(0)).filter(
        pl.len().over(same) > 1
    )
    return problems(
        twins.with_columns(places=listed(PLACE).over(same)),
        "warning",
        "run",
        pl.format(
            "runs with the same stack, start, volume and filter stand in {}. If they are one, void a copy.", "places"
        ),
    )


def scattered_runs(runs: pl.DataFrame) -> pl.DataFrame:
    """Warn where a mistyped date may have put a test under the wrong permit."""
    days = (col("started_at").max() - col("started_at")).dt.total_days().over("test_id")
    early = runs.filter(IS_SAMPLE, ~col("void")).with_columns(days=days).filter(col("days") > _LONGEST_TEST_DAYS)
    message = (
        "run {} starts {} days before the test's last run, and the first run's day chooses the permit. Check the dates."
    )
    return problems(early, "warning", "start", pl.format(message, "run", "days"))
