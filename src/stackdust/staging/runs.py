"""The runs that count, their points, and the tests that they make up."""

import polars as pl
from polars import col

from stackdust.schemas.expressions import listed
from stackdust.schemas.inputs import DEFAULT_METHOD, POINTS, RUNS
from stackdust.staging.problems import concat_problems, problems
from stackdust.staging.sites import ADD_SITE, STACK, with_arrival, with_sites
from stackdust.staging.versions import content_hash, highest_revision, settle

RUN = ["test_id", "run"]
IS_SAMPLE = col("kind") == "sample"
COUNTS = ~col("void")
HELD = col("hold").is_not_null()
"""The run can have no result, for the reason that `hold` gives."""
LONGEST_VISIT_DAYS = 14
DAYS_TO_LAST_RUN = (col("started_at").dt.date().max() - col("started_at").dt.date()).dt.total_days().over("test_id")
NOT_IN_A_METHODS_KEY = r"[\W_]"
_POINTS_OF_RUN = {"left_on": ["sheet_id", "source_line"], "right_on": ["sheet_id", "run_line"]}


def method_key(name: pl.Expr) -> pl.Expr:
    """A method's name without case, spaces or punctuation."""
    return name.str.to_lowercase().str.replace_all(NOT_IN_A_METHODS_KEY, "")


def current_runs(
    current_rows: pl.DataFrame, all_versions: pl.DataFrame, points: pl.DataFrame, known: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """One row per run, numbered by `run_id`, and their problems. `hold` says why a run can have no result."""
    rows = highest_revision(current_rows, RUN)
    stated_site = col("site_id").min().over("test_id", "stack_id")
    rows = with_arrival(rows.with_columns(col("site_id").fill_null(stated_site)), all_versions, ["test_id", "stack_id"])
    rows = with_sites(rows, known)
    spread = (
        rows.filter(COUNTS)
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
    return runs.sort(RUN).with_row_index("run_id"), concat_problems([*found, disputes])


def _with_content(rows: pl.DataFrame, points: pl.DataFrame) -> pl.DataFrame:
    """A hash of all that a run says, points included, for the runs that are given more than once."""
    repeated = pl.len().over(RUN) > 1
    rivals = rows.filter(repeated)
    theirs = points.join(rivals.select("sheet_id", run_line="source_line"), on=["sheet_id", "run_line"], how="semi")
    hashes = theirs.group_by("sheet_id", "run_line").agg(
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
    own = runs.select("run_id", "sheet_id", run_line="source_line")
    return points.join(own, on=["sheet_id", "run_line"]).drop("sheet_id", "run_line").sort("run_id", "source_line")


def first_runs(runs: pl.DataFrame) -> pl.DataFrame:
    """The run that gives each test its day, stack and method: its first sample run that counts, if it has one."""
    return runs.sort("void", ~IS_SAMPLE, "started_at", "run").unique("test_id", keep="first")


def tests_of(runs: pl.DataFrame) -> pl.DataFrame:
    """A row per test. Compliance is its purpose if any run says so."""
    purposes = runs.group_by("test_id").agg(
        purpose=pl.when((col("purpose") == "compliance").any())
        .then(pl.lit("compliance"))
        .otherwise(col("purpose").min())
    )
    return (
        first_runs(runs)
        .select("test_id", *STACK, "method", tested_on=col("started_at").dt.date())
        .join(purposes.with_columns(col("purpose").fill_null("compliance")), on="test_id")
    )
