"""What the archive says: the versions of each path, the rule books and the decisions."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal, NamedTuple

from stackdust.archive.layout import Home
from stackdust.archive.packs import BLOBS, Pack, PackKind, PackWriter, read_packs
from stackdust.schemas import codes
from stackdust.schemas.findings import Finding

SNAPSHOT_MEMBER = "snapshot.json"

Action = Literal["void", "withdraw", "reinstate", "approve", "accept", "comment", "close"]


class FileVersion(NamedTuple):
    """The bytes that a path held from one ingestion on."""

    pack: int
    path: str
    sha256: str
    size: int
    seen_at: datetime


class Skipped(NamedTuple):
    """A path that an ingestion could not take in, and the finding that says why."""

    path: str
    code: str
    parameters: str

    @classmethod
    def of(cls, path: str, finding: Finding, **parameters: object) -> "Skipped":
        return cls(path, finding.code, finding.encode(**parameters))


@dataclass(frozen=True)
class Decision:
    """A person's decision. Its target is resolved to a run, a test, a finding, a path or a SHA-256."""

    pack: int
    decided_at: datetime
    action: Action
    target: str
    decided_by: str
    reason: str | None = None
    test_id: str | None = None
    run: str | None = None
    path: str | None = None
    sha256: str | None = None
    finding: str | None = None
    """What an acceptance is of: a code, or `RUN/RULE`."""
    digests: Sequence[str] = ()
    """The `values_digest` of each finding that it covers."""
    owner: str | None = None
    due_on: str | None = None


@dataclass(frozen=True)
class Ledger:
    """The archive as it stood when it was read."""

    home: Home
    packs: tuple[Pack, ...]

    @classmethod
    def read(cls, home: Home) -> "Ledger":
        return cls(home, tuple(read_packs(home)))

    def writer(self) -> PackWriter:
        return PackWriter(self.home, self.packs[-1] if self.packs else None)

    def including(self, pack: Pack) -> "Ledger":
        return Ledger(self.home, (*self.packs, pack))

    def of_kind(self, kind: PackKind) -> list[Pack]:
        return [pack for pack in self.packs if pack.kind == kind]

    @cached_property
    def versions(self) -> list[FileVersion]:
        """Every version of every path, oldest first."""
        found: list[FileVersion] = []
        for pack in self.of_kind("ingestion"):
            at = pack.written_at
            files = pack.manifest["files"]
            found.extend(FileVersion(pack.number, f["path"], f["sha256"], f["size"], at) for f in files)
        return found

    @cached_property
    def skipped(self) -> list[Skipped]:
        """What the latest ingestion had to leave."""
        rows = [row for pack in self.of_kind("ingestion")[-1:] for row in pack.manifest["skipped"]]
        # Format 1 kept a sentence in place of a code. Its warnings changed no result.
        return [
            Skipped(**row)
            if "code" in row
            else Skipped.of(row["path"], codes.SKIPPED_BEFORE_UPGRADE, detail=row["message"])
            for row in rows
            if row.get("severity") != "warning"
        ]

    @cached_property
    def rule_books(self) -> dict[str, str]:
        """The text of the lab's rule books at the latest ingestion, by file name."""
        latest = [pack.manifest["rule_books"] for pack in self.packs if "rule_books" in pack.manifest]
        return dict(latest[-1]) if latest else {}

    @cached_property
    def decisions(self) -> list[Decision]:
        return [Decision(p.number, p.written_at, **p.manifest["decision"]) for p in self.of_kind("decision")]

    @cached_property
    def accepted(self) -> list[Decision]:
        """The acceptances that have not been undone."""
        undone = {(d.test_id, d.finding): d.pack for d in self.decisions if d.action == "reinstate"}
        return [d for d in self.decisions if d.action == "accept" and d.pack > undone.get((d.test_id, d.finding), 0)]

    def snapshot_of(self, approval: Decision) -> str:
        """Return the JSON of a test as it was approved."""
        return self.packs[approval.pack - 1].read(SNAPSHOT_MEMBER).decode()

    @cached_property
    def withdrawn(self) -> set[FileVersion]:
        """The versions that no longer count. The latest decision that covers a version holds."""
        about_files = [d for d in self.decisions if d.path or d.sha256]
        targets = {d.path or d.sha256 for d in about_files}
        found = set()
        for version in (v for v in self.versions if v.path in targets or v.sha256 in targets):
            covering = [
                d
                for d in about_files
                if d.sha256 == version.sha256 or (d.path == version.path and version.pack < d.pack)
            ]
            if covering and covering[-1].action == "withdraw":
                found.add(version)
        return found

    @cached_property
    def voided(self) -> dict[tuple[str, str], Decision]:
        latest = {(d.test_id, d.run): d for d in self.decisions if d.test_id and d.run}
        return {run: decision for run, decision in latest.items() if decision.action == "void"}

    @cached_property
    def stored_in(self) -> dict[str, int]:
        """The pack that holds each file's bytes: the first that saw them."""
        return {version.sha256: version.pack for version in reversed(self.versions)}

    @cached_property
    def inputs_digest(self) -> str:
        """Changes whenever anything that results rest on has been added to the archive."""
        counts = (len(self.versions), len(self.decisions))
        last = [self.packs[rows[-1].pack - 1].sha256 for rows in (self.versions, self.decisions) if rows]
        return hashlib.sha256(json.dumps([counts, last, self.rule_books, self.skipped]).encode()).hexdigest()

    def blobs(self, hashes: Iterable[str], at_most: int = -1) -> Iterator[tuple[str, bytes]]:
        """Archived files' bytes, or their first `at_most`, with each pack opened once."""
        by_pack = defaultdict(list)
        for sha256 in hashes:
            by_pack[self.stored_in[sha256]].append(sha256)
        for number, wanted in by_pack.items():
            with self.packs[number - 1].opened() as archive:
                for sha256 in wanted:
                    with archive.open(BLOBS + sha256) as member:
                        content = member.read(at_most)
                    yield sha256, content
