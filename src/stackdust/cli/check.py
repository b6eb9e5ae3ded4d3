"""`stackdust check`."""

from pathlib import Path
from typing import Annotated

import typer

from stackdust.archive.layout import Home
from stackdust.cli.options import PROBLEMS_FOUND, HomeOption


def check(paths: Annotated[list[Path], typer.Argument(help="Files or folders.")], home: HomeOption = None) -> None:
    """Read files and print what was understood and what is wrong. Nothing is stored."""
    from stackdust.cli.blocks import show_blocks
    from stackdust.reports.understood import understood
    from stackdust.warehouse import preview

    checked = preview.check(paths, Home.at(home))
    show_blocks(understood(checked.parsed, checked.tables))
    if "error" in checked.tables["problems"]["severity"]:
        raise typer.Exit(PROBLEMS_FOUND)
