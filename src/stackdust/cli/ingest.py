"""`stackdust ingest`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from stackdust.archive.layout import LOCK_WAIT_S, Home
from stackdust.cli.options import PROBLEMS_FOUND, HomeOption, WaitOption, note
from stackdust.cli.printing import show


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    """A spinner with the present stage, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda stage: None
        return
    from rich.console import Console

    with Console(stderr=True).status("Starting") as status:
        yield status.update


def ingest(
    inbox: Annotated[Path, typer.Argument(help="The folder where files are dropped. It is never changed.")],
    home: HomeOption = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if any problem is an error.")] = False,
    wait: WaitOption = LOCK_WAIT_S,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Read the files on this Dask cluster.")
    ] = None,
) -> None:
    """Archive the inbox, compute and judge every test, and publish the warehouse."""
    own = Home.at(home)
    with _progress() as tell:
        from stackdust.parsing.cluster import on_cluster
        from stackdust.pipelines import job
        from stackdust.warehouse.refresh import PipelineRun

        digest = job.ingest(PipelineRun(own, inbox, tell, on_cluster(scheduler) if scheduler else None), wait, note)
    show(f"{digest.text}\nPublished {own.warehouse}")
    if strict and digest.errors:
        raise typer.Exit(PROBLEMS_FOUND)
