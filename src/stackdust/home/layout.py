"""Where things are in a home, and who may write to it."""

import os
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from stackdust.home.durable import PARTIAL
from stackdust.schemas.errors import StackdustError

HOME_VARIABLE = "STACKDUST_HOME"
DEFAULT_HOME = "stackdust-home"
LOCK_WAIT_S = 600.0
STALE_AFTER = timedelta(hours=36)
"""A warehouse this old has missed a night."""


def now() -> datetime:
    """The time in UTC, without a zone, as the archive and the warehouse keep it."""
    return datetime.now(UTC).replace(tzinfo=None)


@dataclass(frozen=True)
class Home:
    """The folder that stackdust owns."""

    root: Path

    @classmethod
    def at(cls, folder: Path | str | None = None) -> "Home":
        return cls(Path(folder or os.environ.get(HOME_VARIABLE) or DEFAULT_HOME).expanduser().resolve())

    @property
    def archive(self) -> Path:
        return self.root / "archive"

    @property
    def cache(self) -> Path:
        return self.root / "cache"

    @property
    def methods(self) -> Path:
        return self.root / "methods"

    @property
    def dagster(self) -> Path:
        return self.root / "dagster"

    @property
    def digests(self) -> Path:
        return self.root / "digests"

    @property
    def settings(self) -> Path:
        return self.root / "settings.toml"

    @property
    def warehouse(self) -> Path:
        return self.root / "warehouse.duckdb"

    def require_archive(self) -> None:
        if not self.archive.is_dir():
            raise StackdustError(
                f"{self.root} has no archive. Run `stackdust ingest INBOX` first, or name the home with --home."
            )

    def require_outside(self, output: Path) -> None:
        """Refuse to write a user's file over the warehouse or into the archive."""
        if output.resolve() == self.warehouse or output.resolve().is_relative_to(self.archive):
            raise StackdustError(f"{output} is part of the home. Choose another place for the output.")

    @contextmanager
    def writing(
        self, purpose: str, wait_s: float = LOCK_WAIT_S, on_wait: Callable[[str], None] | None = None
    ) -> Iterator[None]:
        """Hold the home as its only writer. The operating system frees the lock if the process dies."""
        from filelock import FileLock, Timeout

        self.root.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.root / "lock", thread_local=False)
        note = self.root / "lock-holder.txt"

        def held() -> str:
            with suppress(OSError):
                return f"{self.root} is held by {note.read_text(encoding='utf-8') or 'another process'}"
            return f"{self.root} is held by another process"

        try:
            lock.acquire(timeout=0)
        except Timeout:
            if on_wait and wait_s:
                on_wait(f"{held()}; waiting up to {wait_s:g} s.")
            try:
                lock.acquire(timeout=wait_s)
            except Timeout:
                raise StackdustError(f"{held()}. Try again when it has finished.") from None
        try:
            holder = f"process {os.getpid()} on {socket.gethostname()}"
            note.write_text(f"`{purpose}`, {holder}, since {now():%Y-%m-%d %H:%M:%S} UTC", encoding="utf-8")
            self._sweep()
            yield
        finally:
            lock.release()

    def _sweep(self) -> None:
        """Remove what a writer that was killed left half done."""
        for folder in (self.root, self.archive, self.cache, self.digests):
            for leftover in folder.glob(f"*{PARTIAL}*"):
                with suppress(OSError):
                    leftover.unlink()
