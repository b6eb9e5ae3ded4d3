"""`stackdust explain`."""

from typing import Annotated

import typer

from stackdust.archive.layout import Home
from stackdust.cli.options import HomeOption


def explain(
    test_id: Annotated[str, typer.Argument(help="The test.")],
    run: Annotated[str | None, typer.Argument(help="One of its runs; by default all.")] = None,
    home: HomeOption = None,
    monte_carlo: Annotated[
        bool, typer.Option("--monte-carlo", help="Test the linear interval by simulation (JCGM 101).")
    ] = False,
    seed: Annotated[int | None, typer.Option(min=0, help="The simulation's seed; by default a fixed one.")] = None,
) -> None:
    """Print the trail from file and line through each formula to the verdict."""
    from stackdust.cli.blocks import show_blocks
    from stackdust.metrology.monte_carlo import SEED
    from stackdust.reports.explain import explanation
    from stackdust.warehouse.connection import open_warehouse
    from stackdust.warehouse.snapshots import read_snapshot

    with open_warehouse(Home.at(home).warehouse) as connection:
        snapshot = read_snapshot(connection, test_id)
    show_blocks(explanation(snapshot, run, monte_carlo, SEED if seed is None else seed))
