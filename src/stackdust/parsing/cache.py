"""Keeps what was read, so that each file is read once. Deleting the cache loses nothing."""

import io
import uuid
import zipfile
from collections.abc import Collection
from pathlib import Path

import chardet
import polars as pl

from stackdust.archive.durable import aside
from stackdust.archive.layout import Home
from stackdust.archive.packs import DAMAGE
from stackdust.archive.release import code_digest
from stackdust.schemas.records import RECORD_SCHEMAS, Records, merge_records

_MOST_FILES = 24


def parser_version() -> str:
    return f"{code_digest('parsing', 'schemas')}-{chardet.__version__}"


class ParseCache:
    """A zip of Parquet files for each ingestion that read anything, merged when they grow many."""

    def __init__(self, home: Home) -> None:
        self._folder = home.cache
        self._prefix = f"records-{parser_version()}-"
        self._loaded: list[Path] = []
        self._has_stale = False

    def load(self, parse_ids: Collection[int]) -> Records:
        """The records of those of these readings that are cached."""
        wanted = pl.Series(list(parse_ids), dtype=pl.Int64)
        parts = []
        for path in sorted(self._folder.glob("records-*.zip")):
            part = _read(path) if path.name.startswith(self._prefix) else None
            if part is None:
                path.unlink()
                continue
            self._loaded.append(path)
            sheets = part["sheets"].filter(pl.col("parse_id").is_in(wanted.implode()))
            wanted = wanted.filter(~wanted.is_in(sheets["parse_id"].implode()))
            if len(sheets) < len(part["sheets"]):
                self._has_stale = True
                part = {name: frame.join(sheets, on="sheet_id", how="semi") for name, frame in part.items()}
            parts.append(part)
        return merge_records(parts)

    def store(self, fresh: Records, everything: Records) -> None:
        merge = self._has_stale or len(self._loaded) >= _MOST_FILES
        if not merge and fresh["sheets"].is_empty():
            return
        target = self._folder / f"{self._prefix}{uuid.uuid4().hex}.zip"
        partial = aside(target)
        with zipfile.ZipFile(partial, "w") as archive:
            for name, frame in (everything if merge else fresh).items():
                buffer = io.BytesIO()
                frame.write_parquet(buffer, compression="lz4", statistics=False)
                archive.writestr(f"{name}.parquet", buffer.getbuffer())
        # No fsync: the zip's checksums expose a torn file, which is then read afresh.
        partial.replace(target)
        for path in self._loaded if merge else ():
            path.unlink()


def _read(path: Path) -> Records | None:
    try:
        with zipfile.ZipFile(path) as archive:
            return {name: pl.read_parquet(archive.read(f"{name}.parquet")) for name in RECORD_SCHEMAS}
    except (*DAMAGE, OSError, pl.exceptions.PolarsError):
        return None
