"""Times a command, and follows the memory of all its processes."""

import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    gib: float
    samples: list
    """Pairs of clock time and resident GiB."""

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.gib:.2f} GiB"


def measured(*arguments):
    samples, started = [], time.perf_counter()
    with subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL) as command:
        process = psutil.Process(command.pid)
        while command.returncode is None:
            with suppress(psutil.Error):
                samples.append(
                    (time.time(), sum(p.memory_info().rss for p in (process, *process.children(True))) / 2**30)
                )
            with suppress(subprocess.TimeoutExpired):
                command.wait(0.1)
    assert command.returncode == 0, arguments
    return Cost(time.perf_counter() - started, max(gib for _, gib in samples), samples)


def quickest(*arguments, repeats=5):
    def once():
        started = time.perf_counter()
        subprocess.run([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - started

    return min(once() for _ in range(repeats))
