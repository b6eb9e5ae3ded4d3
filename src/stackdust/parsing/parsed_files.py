"""All that is known from files: each version of each path, and what was read from it."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from stackdust.archive.layout import now
from stackdust.archive.ledger import FileVersion, Ledger, Skipped
from stackdust.archive.migration import read_encodings
from stackdust.parsing.batch import File, parse_batch, parse_id_of
from stackdust.parsing.cache import ParseCache
from stackdust.parsing.containers import role_of
from stackdust.parsing.settings import Folder, Folders, is_settings, settings_text
from stackdust.parsing.workers import Mapper, Progress, parse_in_chunks
from stackdust.schemas import limits
from stackdust.schemas.records import Records, merge_records

_FILES = {
    "pack": pl.Int64(),
    "path": pl.String(),
    "sha256": pl.String(),
    "size_bytes": pl.Int64(),
    "first_seen_at": pl.Datetime("us"),
    "parse_id": pl.Int64(),
    "withdrawn": pl.Boolean(),
}


@dataclass(frozen=True)
class ParsedFiles:
    files: pl.DataFrame
    """A row per version of a path, oldest first."""
    records: Records
    skipped: Sequence[Skipped] = ()
    voided: Mapping[tuple[str, str], str] = field(default_factory=dict)
    """Why each void run, by test and run, is void."""


_Wanted = dict[int, tuple[str, str, Folder]]


def _catalogue(
    versions: Sequence[FileVersion], withdrawn: Collection[FileVersion], settings: Mapping[str, str]
) -> tuple[pl.DataFrame, _Wanted]:
    folders = Folders(settings)
    wanted: _Wanted = {}
    rows = []
    for version in versions:
        folder = Folder() if is_settings(version.path) else folders.over(version.path)
        role = role_of(version.path, folder)
        parse_id = parse_id_of(version.sha256, role, folder)
        wanted[parse_id] = (version.sha256, role, folder)
        rows.append((*version, parse_id, version in withdrawn))
    return pl.DataFrame(rows, schema=_FILES, orient="row").with_row_index("version"), wanted


def parse_archive(ledger: Ledger, progress: Progress | None = None, mapper: Mapper | None = None) -> ParsedFiles:
    """Parse what has not been parsed under today's settings and parser, and take the rest from the cache."""
    in_force = {v.path: v.sha256 for v in ledger.versions if is_settings(v.path) and v not in ledger.withdrawn}
    texts = {sha256: settings_text(content) for sha256, content in ledger.blobs(set(in_force.values()), limits.MIB)}
    files, wanted = _catalogue(ledger.versions, ledger.withdrawn, {p: texts[sha] for p, sha in in_force.items()})
    cache = ParseCache(ledger.home)
    cached = cache.load(wanted.keys())
    missing: dict[str, list[int]] = {}
    for parse_id in sorted(wanted.keys() - set(cached["sheets"]["parse_id"])):
        missing.setdefault(wanted[parse_id][0], []).append(parse_id)
    encodings = read_encodings(ledger) if missing else {}
    to_read = (
        File(parse_id, content, *wanted[parse_id][1:], encodings.get(sha256))
        for sha256, content in ledger.blobs(missing, at_most=limits.FILE_BYTES + 1)
        for parse_id in missing[sha256]
    )
    fresh = parse_in_chunks(to_read, sum(map(len, missing.values())), progress, mapper)
    records = merge_records([cached, fresh])
    cache.store(fresh, records)
    voided = {run: f"{d.decided_by}: {d.reason}" for run, d in ledger.voided.items()}
    return ParsedFiles(files, records, ledger.skipped, voided)


def parse_loose(contents: Mapping[str, bytes], skipped: Sequence[Skipped] = ()) -> ParsedFiles:
    """Read files, by path, that are in no archive."""
    at = now()
    versions = [FileVersion(1, p, hashlib.sha256(c).hexdigest(), len(c), at) for p, c in sorted(contents.items())]
    settings = {path: settings_text(content) for path, content in contents.items() if is_settings(path)}
    files, wanted = _catalogue(versions, (), settings)
    by_hash = {version.sha256: contents[version.path] for version in versions}
    records = parse_batch(File(number, by_hash[sha256], *how) for number, (sha256, *how) in wanted.items())  # type: ignore[arg-type]
    return ParsedFiles(files, records, skipped)
