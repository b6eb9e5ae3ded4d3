"""The engine's own steps, kept so that `explain` and the reports can print them."""

import json

import polars as pl
from polars import col

from stackdust.compute.assess import Assessment
from stackdust.metrology.equation import SWITCHES
from stackdust.metrology.model import case_column
from stackdust.schemas.fields import Column
from stackdust.schemas.tables import TABLES, Table
from stackdust.staging.runs import RUN

SCHEMA = "internal"
"""These tables follow the formulas from release to release, so they are no part of the public surface."""
_ALSO_KEPT = {
    "anisokinetic_lowest_pct": "The lowest sampling error over the group's dusts, in %.",
    "anisokinetic_highest_pct": "The highest sampling error over the group's dusts, in %.",
    "smallest_nozzle_mm": "The smallest nozzle.",
    "largest_nozzle_mm": "The largest nozzle.",
    "blank_mass_mg": "The net mass of the blank that counts.",
    "samples_dry_m3": "Mean dry volume of the test's sample runs.",
}


def workings_of(assessment: Assessment) -> dict[Table, pl.DataFrame]:
    terms = assessment.measured.model.terms.values()
    columns = [
        *(column for column in TABLES["runs"].columns if column.name in (*RUN, "kind")),
        *(Column(term.column, "number", f"{term.meaning}.") for term in terms),
        *(
            Column(case_column(t.column), "whole", f"Which formula gave {t.column}.")
            for t in terms
            if len(t.formulas) > 1
        ),
        *(Column(name, "number", comment) for name, comment in _ALSO_KEPT.items()),
        *SWITCHES.values(),
    ]
    workings = Table(f"{SCHEMA}.workings", "Every input and step of each run's equation.", tuple(columns))
    parts = (assessment.checked.samples, assessment.checked.blanks, assessment.measured.surveys)
    values = pl.concat(
        (part.select("run_id", *(col(name) for name in workings.schema if name in part.columns)) for part in parts),
        how="diagonal",
    )
    described = {
        "name": "The column of workings.",
        "symbol": "Its symbol in formulas.",
        "unit": "Its unit.",
        "meaning": "What it is.",
        "part": "The part of the equation.",
        "formulas": "JSON: the text and the note of each way to work it out; empty for an input.",
    }
    formulas = Table(
        f"{SCHEMA}.formulas",
        "The terms of the equation, in the order in which they are worked out.",
        (Column("position", "whole", "The order."), *(Column(name, "text", text) for name, text in described.items())),
    )
    rows = [
        (i, t.column, t.symbol, t.unit, t.meaning, t.part, json.dumps(t.formulas, ensure_ascii=False))
        for i, t in enumerate(terms)
    ]
    return {
        workings: workings.conform(values.sort("run_id")),
        formulas: pl.DataFrame(rows, schema=formulas.schema, orient="row"),
    }
