"""What a good engineer would write without us: pandas for each file, one concat, GTC for each budget, then DuckDB.

It computes only each run's concentration and its uncertainty: no archive, QA, verdicts or other budgets.
"""

import math
import re
import sys
from pathlib import Path

import duckdb
import pandas as pd
from GTC import ureal

ROOT3 = math.sqrt(3)
TO_BASE = {"kPa": 1000.0, "g": 1000.0}
IDS = dict.fromkeys(("test_id", "run", "item_id", "filter_id", "rinse_id"), str)


def read(paths):
    frame = pd.concat((pd.read_csv(path, dtype=IDS) for path in paths), ignore_index=True)
    for header in frame.columns:
        name, _, unit = re.sub(r"\]$", "", header).partition(" [")
        frame[name] = frame.pop(header) * TO_BASE[unit] if unit in TO_BASE else frame.pop(header)
    return frame


def runs_of(inbox):
    log, lab = read(inbox.rglob("*-field.csv")), read(inbox.rglob("*-lab.csv"))
    log[["test_id", "run"]] = log[["test_id", "run"]].ffill()
    grouped = log.groupby(["test_id", "run"])
    meter = ["meter_temperature", "meter_pressure"]
    runs = (
        grouped.first()
        .assign(duration=grouped["duration"].sum(), **grouped[meter].mean(), **grouped[meter].sem().add_prefix("u_"))
        .reset_index()
    )
    masses = lab.pivot_table(index=["test_id", "item_id"], columns="stage", values="mass")
    gains = masses["post"] - masses["pre"]
    runs["mass"] = sum(
        gains.reindex(pd.MultiIndex.from_frame(runs[["test_id", item]])).to_numpy()
        for item in ("filter_id", "rinse_id")
    )
    blanks = runs[runs["kind"] == "blank"].set_index("test_id")["mass"]
    runs = runs[(runs["kind"] == "sample") & runs["mass"].notna()].assign(blank=lambda r: r["test_id"].map(blanks))
    permits = read([inbox / "synthetic-registers" / "permits.csv"]).drop_duplicates(["site_id", "stack_id"])
    return runs.merge(permits[["site_id", "stack_id", "basis", "reference_o2"]], on=["site_id", "stack_id"])


def result(run, u):
    def measured(name, scatter=0.0):
        return ureal(getattr(run, name), math.hypot(u[name], scatter))

    pressure = measured("barometric_pressure") + measured("meter_pressure", run.u_meter_pressure)
    kelvin = measured("meter_temperature", run.u_meter_temperature) + 273.15
    volume = run.meter_factor * measured("meter_volume") * 273.15 / kelvin * pressure / 101_325
    if run.basis == "wet":
        volume = volume + ureal(run.water_mass / 1000, u["water_mass"]) / 18.015 * 8.314462618 * 273.15 / 101_325
    factor = 1 if math.isnan(run.reference_o2) else (21 - run.reference_o2) / (21 - measured("o2"))
    leak = max(run.leak_pre, run.leak_post) / (1000 * run.meter_factor * run.meter_volume / run.duration)
    mass = ureal(max(run.mass, run.mass_lod), 2 * u["weighing"]) + ureal(0, abs(run.blank) / ROOT3)
    concentration = factor * mass / volume * ureal(1, leak / ROOT3)
    return concentration.x, 2 * concentration.u


def main(inbox, database):
    runs = runs_of(inbox)
    register = (
        pd.read_csv(inbox / "synthetic-registers" / "instruments.csv").drop_duplicates("measures").set_index("measures")
    )
    u = ((register["expanded_uncertainty"] / 2) ** 2 + register["resolution"].fillna(0) ** 2 / 12).pow(0.5).to_dict()
    runs[["concentration_mg_m3", "uncertainty_mg_m3"]] = [result(run, u) for run in runs.itertuples()]
    with duckdb.connect(database) as connection:
        connection.from_df(runs).create("runs")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
