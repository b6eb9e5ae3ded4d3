"""The installed release: where its files are, and fingerprints so that no cache outlives its code."""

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


def shipped(name: str) -> Path:
    """A file or folder of the repository's root. A checkout has it there, and the wheel inside the package."""
    return PACKAGE / name if (PACKAGE / name).exists() else PACKAGE.parents[1] / name
