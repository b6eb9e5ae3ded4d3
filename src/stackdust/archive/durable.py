"""Writes that a crash leaves either undone or whole."""

import os
from pathlib import Path

PARTIAL = ".partial"


def aside(target: Path) -> Path:
    """Where to build a file before it takes the target's place."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(target.name + PARTIAL)
    partial.unlink(missing_ok=True)
    return partial


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def swap_in(partial: Path, target: Path) -> None:
    """Flush a finished file to disk and rename it over the target."""
    _sync(partial, os.O_RDWR)
    partial.replace(target)
    if os.name == "posix":
        _sync(target.parent, os.O_RDONLY)


def write_whole(target: Path, content: bytes) -> None:
    partial = aside(target)
    try:
        partial.write_bytes(content)
        swap_in(partial, target)
    finally:
        partial.unlink(missing_ok=True)
