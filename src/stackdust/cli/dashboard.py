"""`stackdust dashboard`."""

import os
from contextlib import suppress
from typing import Annotated

import typer

from stackdust.archive.layout import Home
from stackdust.cli.options import HomeOption
from stackdust.cli.printing import show
from stackdust.pipelines.ports import LOOPBACK, bound


def dashboard(
    home: HomeOption = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8050,
    host: Annotated[str, typer.Option(help="Beyond loopback, STACKDUST_DASHBOARD_PASSWORD must be set.")] = LOOPBACK,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Another name by which browsers reach it.")
    ] = None,
) -> None:
    """Serve the compliance dashboard, read-only."""
    import uvicorn

    from stackdust.dashboard.access import PASSWORD_VARIABLE, Access
    from stackdust.dashboard.app import create_app
    from stackdust.reports.charts import warm_up

    app = create_app(Home.at(home), Access.of(host, os.environ.get(PASSWORD_VARIABLE), allow_host or ()))
    warm_up()
    with bound(host, port) as listener, suppress(KeyboardInterrupt):
        show(
            f"The dashboard is at http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}. "
            f"Stop with Ctrl-C."
        )
        uvicorn.Server(uvicorn.Config(app, log_level="warning", server_header=False)).run([listener])
