"""`stackdust check` and `stackdust init`."""

from pathlib import Path
from typing import Annotated

import typer

from stackdust.cli.options import PROBLEMS_FOUND, HomeOption
from stackdust.cli.printing import show
from stackdust.home.layout import Home


def check(paths: Annotated[list[Path], typer.Argument(help="Files or folders.")], home: HomeOption = None) -> None:
    """Read files and print what was understood and what is wrong. Nothing is stored."""
    from stackdust.cli.blocks import show_blocks
    from stackdust.operations import check as checking
    from stackdust.report.understood import understood

    checked = checking.check(paths, Home.at(home))
    show_blocks(understood(checked.evidence, checked.tables))
    if "error" in checked.tables["problems"]["severity"]:
        raise typer.Exit(PROBLEMS_FOUND)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The inbox to make.")]) -> None:
    """Write an inbox of blank templates, CSV and xlsx. No file is overwritten."""
    from stackdust.operations.templates import write_templates

    for path, written in write_templates(folder).items():
        show(f"{'wrote' if written else 'kept '} {path}")
    show(
        "Fill in the registers, and a copy of a field sheet and a lab sheet for each test. `stackdust check` "
        "reads them back."
    )
