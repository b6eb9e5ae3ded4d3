"""`stackdust demo`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from stackdust.archive.layout import now
from stackdust.cli.printing import show


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    tests: Annotated[int, typer.Option(min=1, help="How many tests.")] = 400,
    seed: Annotated[int, typer.Option(help="The same seed and day give the same files.")] = 1,
    until: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The estate's present day; default today.")
    ] = None,
) -> None:
    """Write a seeded, synthetic inbox of many sites and years."""
    from stackdust.demo.estate import estate
    from stackdust.demo.files import write_inbox

    day = (until or now()).date()
    stacks = estate(tests, day, seed)
    write_inbox(folder, stacks, day, seed)
    show(
        f"Wrote {tests:,} synthetic tests of {len(stacks):,} stacks at {len({s.site_id for s in stacks}):,} "
        f"sites to {folder}."
    )
