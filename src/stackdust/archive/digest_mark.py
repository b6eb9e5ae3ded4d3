"""Remembers how much of the archive the digests have reported."""

from stackdust.archive.durable import write_whole
from stackdust.archive.layout import Home

_COVERED = "covered.txt"


def covered(home: Home) -> int | None:
    """Return the last pack that a digest has reported. If a night dies before its digest, the next one covers it."""
    try:
        return int((home.digests / _COVERED).read_text())
    except (OSError, ValueError):
        return None


def mark_covered(home: Home, pack: int) -> None:
    write_whole(home.digests / _COVERED, str(pack).encode())
