"""Runs Dagster's web UI and daemon on this machine's loopback address, until it is told to stop."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from filelock import FileLock, Timeout

from stackdust.archive.inbox import list_inbox
from stackdust.archive.layout import HOME_VARIABLE
from stackdust.archive.lock import writing
from stackdust.pipelines.automation import INBOX_VARIABLE, SCHEDULE_VARIABLE, Deployment
from stackdust.pipelines.instance import open_instance
from stackdust.pipelines.ports import LOOPBACK, is_listening, require_free
from stackdust.schemas.errors import StackdustError

_LOCATION = ("--module-name", "stackdust.pipelines.definitions")
_GRACE_S = 30
_SCRIPT = (
    "import sys; from importlib.metadata import entry_points; del sys.argv[0]; "
    "entry_points(group='console_scripts')[sys.argv[0]].load()()"
)
"""Runs an installed command with this interpreter, whether or not it is on the PATH."""


def serve(deployment: Deployment, port: int, on_ready: Callable[[str], None], on_wait: Callable[[str], None]) -> None:
    home = deployment.home
    list_inbox(deployment.inbox, home.root)
    require_free(LOOPBACK, port)
    with writing(home, "stackdust serve", on_wait=on_wait):
        open_instance(home).dispose()
    try:
        with FileLock(home.dagster / "serving.lock", timeout=0):
            _supervise(deployment, port, on_ready)
    except Timeout:
        raise StackdustError(f"Another `stackdust serve` is running on {home.root}.") from None


def _supervise(deployment: Deployment, port: int, on_ready: Callable[[str], None]) -> None:
    home = deployment.home
    environment = {
        **os.environ,
        "DAGSTER_HOME": str(home.dagster),
        HOME_VARIABLE: str(home.root),
        INBOX_VARIABLE: str(deployment.inbox),
        SCHEDULE_VARIABLE: deployment.schedule.model_dump_json(),
    }
    commands = {
        "web server": ("dagster-webserver", "--host", LOOPBACK, "--port", str(port)),
        "daemon": ("dagster-daemon", "run"),
    }
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    children = {
        name: subprocess.Popen([sys.executable, "-c", _SCRIPT, *command, *_LOCATION], env=environment, cwd=home.dagster)
        for name, command in commands.items()
    }
    try:
        ready = False
        while not stop.wait(0.3):
            for name, child in children.items():
                if child.poll() is not None and not stop.wait(0.3):
                    raise StackdustError(f"Dagster's {name} stopped with status {child.returncode}; its log is above.")
            if not ready and (ready := is_listening(LOOPBACK, port)):
                on_ready(f"http://{LOOPBACK}:{port}")
    finally:
        # Dagster shuts its own children down on an interrupt, and not on a termination.
        for child in children.values():
            child.send_signal(signal.SIGINT if os.name == "posix" else signal.SIGTERM)
        for child in children.values():
            with suppress(subprocess.TimeoutExpired):
                child.wait(_GRACE_S)
            child.kill()
