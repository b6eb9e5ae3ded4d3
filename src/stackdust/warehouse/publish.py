"""Publishes by swapping a finished file into place. Nothing ever writes to the published file.

The tables are built once into the cache, under the fingerprint of all that they rest on. Publishing
copies that file and adds the list of ingestions, so a night with nothing new computes nothing.
"""

import shutil
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from stackdust.archive.durable import aside, swap_in
from stackdust.archive.layout import Home
from stackdust.archive.ledger import Ledger
from stackdust.archive.packs import sha256_of
from stackdust.schemas.errors import StackdustError
from stackdust.schemas.tables import TABLES, Table
from stackdust.warehouse.build import append, build
from stackdust.warehouse.connection import wal_of


def build_aside(home: Home, frames: Mapping[Table, pl.DataFrame]) -> Path:
    partial = aside(home.cache / "built")
    wal_of(partial).unlink(missing_ok=True)
    build(partial, frames)
    return partial


def keep_built(partial: Path, fingerprint: str) -> Path:
    """Its name carries its own hash, so a torn or altered copy is never published."""
    for old in partial.parent.glob("built-*.duckdb"):
        old.unlink()
    return partial.replace(partial.with_name(f"built-{fingerprint}-{sha256_of(partial)[:16]}.duckdb"))


def find_built(home: Home, fingerprint: str) -> Path | None:
    sound = (p for p in home.cache.glob(f"built-{fingerprint}-*.duckdb") if p.stem.endswith(sha256_of(p)[:16]))
    return next(sound, None)


def publish(built: Path, ledger: Ledger) -> None:
    target, table = ledger.home.warehouse, TABLES["ingestions"]
    rows = [
        (
            p.number,
            p.written_at,
            p.manifest["inbox"],
            p.manifest["files_seen"],
            len(p.manifest["files"]),
            p.manifest["release"],
            p.sha256,
        )
        for p in ledger.of_kind("ingestion")
    ]
    partial = aside(target)
    try:
        wal_of(partial).unlink(missing_ok=True)
        shutil.copyfile(built, partial)
        append(partial, table, pl.DataFrame(rows, schema=table.schema, orient="row"))
        try:
            # An analyst's write-ahead log belongs to the old file, and would be replayed into the new one.
            wal_of(target).unlink(missing_ok=True)
            swap_in(partial, target)
        except PermissionError as error:
            raise StackdustError(
                f"{target} could not be replaced ({error.strerror}). On Windows that happens while a program has "
                "it open: close it, then ingest again. Nothing is lost; the new results wait in the home."
            ) from None
    finally:
        partial.unlink(missing_ok=True)
