"""What the commands share."""

from pathlib import Path
from typing import Annotated

import typer

HomeOption = Annotated[
    Path | None,
    typer.Option(
        "--home", metavar="DIR", help="The folder that stackdust owns. Default: $STACKDUST_HOME, then ./stackdust-home."
    ),
]
WaitOption = Annotated[
    float, typer.Option(metavar="SECONDS", min=0, help="How long to wait while another process holds the home.")
]

PROBLEMS_FOUND = 1
COULD_NOT_RUN = 2


def note(text: str) -> None:
    typer.echo(text, err=True)
