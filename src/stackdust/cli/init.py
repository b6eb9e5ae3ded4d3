"""`stackdust init`."""

from pathlib import Path
from typing import Annotated

import typer

from stackdust.cli.printing import show


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The inbox to make.")]) -> None:
    """Write an inbox of blank templates, CSV and xlsx. No file is overwritten."""
    from stackdust.forms.templates import choices, write_templates

    for path, written in write_templates(folder).items():
        show(f"{'wrote' if written else 'kept '} {path}")
    show("\n".join(f"{name} is one of: {', '.join(values)}" for name, values in choices().items()))
    show(
        "Fill in the registers, and a copy of a field sheet and a lab sheet for each test. `stackdust check` "
        "reads them back."
    )
