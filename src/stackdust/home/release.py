"""Fingerprints of the installed code, so that no cache outlives the code that filled it."""

import hashlib
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


@cache
def code_digest(*rooms: str) -> str:
    """A short hash of the source of these rooms, or of the whole package."""
    digest = hashlib.sha256()
    for room in rooms or (".",):
        for path in sorted((PACKAGE / room).rglob("*")):
            if path.suffix in (".py", ".toml", ".sql"):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
