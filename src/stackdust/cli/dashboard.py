"""`stackdust dashboard` and `stackdust demo`."""

import os
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from stackdust.cli.options import HomeOption
from stackdust.cli.printing import show
from stackdust.home.layout import Home, now


def dashboard(
    home: HomeOption = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8050,
    host: Annotated[str, typer.Option(help="Beyond loopback, STACKDUST_DASHBOARD_PASSWORD must be set.")] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Another name by which browsers reach it.")
    ] = None,
) -> None:
    """Serve the compliance dashboard, read-only."""
    import uvicorn

    from stackdust.dashboard.access import PASSWORD_VARIABLE, Access
    from stackdust.dashboard.app import create_app
    from stackdust.operations.ports import bound
    from stackdust.report.charts import warm_up

    app = create_app(Home.at(home), Access.of(host, os.environ.get(PASSWORD_VARIABLE), allow_host or ()))
    warm_up()
    with bound(host, port) as listener:
        show(
            f"The dashboard is at http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}. "
            f"Stop with Ctrl-C."
        )
        uvicorn.Server(uvicorn.Config(app, log_level="warning", server_header=False)).run([listener])


def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    tests: Annotated[int, typer.Option(min=1, help="How many tests.")] = 400,
    seed: Annotated[int, typer.Option(help="The same seed and day give the same files.")] = 1,
    until: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="The estate's present day; default today.")
    ] = None,
) -> None:
    """Write a seeded, synthetic inbox of many sites and years."""
    from stackdust.operations.demo.estate import estate
    from stackdust.operations.demo.files import write_inbox

    day = (until or now()).date()
    stacks = estate(tests, day, seed)
    write_inbox(folder, stacks, day, seed)
    show(
        f"Wrote {tests:,} synthetic tests of {len(stacks):,} stacks at {len({s.site_id for s in stacks}):,} "
        f"sites to {folder}."
    )
