"""Weighings that name a test, and that none of its runs names."""

import polars as pl
from polars import col

from stackdust.parsing.parsed_files import ParsedFiles
from stackdust.schemas.expressions import listed
from stackdust.schemas.fields import LIST_SEPARATOR
from stackdust.staging.items import USABLE
from stackdust.staging.problems import concat_problems, problems

_ITEM = ["test_id", "item_id"]


def list_unmatched_weighings(weighings: pl.DataFrame, items: pl.DataFrame) -> pl.DataFrame:
    """Without the items whose every reading a later version of their file has sent again, under a corrected id."""
    named = weighings.filter(col("test_id").is_not_null(), col("stage").ne_missing("check"))
    unclaimed = named.filter(col("use_id").is_null()).join(items, on=_ITEM, how="anti")
    reading = ["path", "test_id", "weighed_at", "mass_mg"]
    resent = named.join(unclaimed, on="test_id", how="semi").group_by(reading).agg(last_version=col("version").max())
    stands = (col("version") == col("last_version")).any().over(_ITEM)
    return unclaimed.join(resent, on=reading, nulls_equal=True).filter(stands)


def _withdrawn_items(parsed: ParsedFiles) -> pl.DataFrame:
    """A person has decided that these runs, and so their dust, do not count."""
    sheets = parsed.files.filter("withdrawn").join(parsed.records["sheets"], on="parse_id")
    named = pl.concat_str("filter_id", "rinse_id", separator=LIST_SEPARATOR, ignore_nulls=True)
    runs = parsed.records["runs"].join(sheets, on="sheet_id", how="semi")
    return runs.select("test_id", item_id=named.str.split(LIST_SEPARATOR)).explode("item_id")


def _without_items(runs: pl.DataFrame) -> pl.DataFrame:
    """Net masses that runs give without naming their items, which unclaimed weighings may well be of."""
    on_filter = pl.when(col("filter_id").is_null()).then(pl.coalesce("stated_dust_mass_mg", "filter_gain_mg"))
    in_rinse = pl.when(col("rinse_id").is_null()).then("rinse_gain_mg")
    return runs.group_by("test_id").agg(stated=on_filter.sum() + in_rinse.sum())


def sum_unmatched_dust(
    unclaimed: pl.DataFrame, weighings: pl.DataFrame, runs: pl.DataFrame, parsed: ParsedFiles
) -> pl.DataFrame:
    """For each test, the items that have gained and their whole gain. Without stages, the widest difference counts."""
    unclaimed = unclaimed.join(_withdrawn_items(parsed), on=_ITEM, how="anti")
    tares = weighings.filter(col("test_id").is_null(), col("use_id").is_null(), stage="pre").drop("test_id")
    readings = pl.concat([unclaimed, tares.join(unclaimed.select(_ITEM).unique(), on="item_id")], how="diagonal")
    after, before = (col("mass_mg").filter(col("stage").ne_missing(other)) for other in ("pre", "post"))
    gains = readings.filter(USABLE).group_by(_ITEM).agg(gain=after.max() - before.min())
    return (
        gains.filter(col("gain") > 0)
        .group_by("test_id")
        .agg(col("gain").sum(), unmatched_items=listed(col("item_id")))
        .join(_without_items(runs), on="test_id")
        .filter(col("gain") > col("stated"))
        .select("test_id", "unmatched_items", unmatched_mg=col("gain") - col("stated"))
    )


def unmatched_problems(unclaimed: pl.DataFrame, runs: pl.DataFrame) -> pl.DataFrame:
    """Tares come before their test's runs, and are no problem."""
    stray = pl.format(
        "item {} is weighed for test {}, but no run of that test names it, so its dust is in no result. "
        "Add it to a run's filter_id or rinse_id, or correct the id.",
        "item_id",
        "test_id",
    )
    no_runs = pl.format(
        "test {} has weighings after sampling, and none of the files read holds a run of it. "
        "Add its field sheets, or correct the test_id.",
        "test_id",
    )
    of_known = unclaimed.join(runs, on="test_id", how="semi")
    of_unknown = unclaimed.join(runs, on="test_id", how="anti").filter(stage="post")
    return concat_problems(
        [
            problems(of_known.sort("weighing").unique(_ITEM, keep="first"), "warning", "item_id", stray),
            problems(of_unknown.sort("weighing").unique("test_id", keep="first"), "warning", "test_id", no_runs),
        ]
    )
