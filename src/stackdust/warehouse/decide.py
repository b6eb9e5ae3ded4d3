"""Records a person's decision in the archive, and publishes what follows from it."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from stackdust.archive.layout import Home
from stackdust.archive.ledger import Action, FileVersion, Ledger
from stackdust.compliance.approvals import SNAPSHOT_MEMBER
from stackdust.schemas.errors import StackdustError, explained
from stackdust.warehouse.connection import Connection, Row, open_warehouse, rows
from stackdust.warehouse.refresh import already_built, refresh
from stackdust.warehouse.snapshots import read_snapshot

_HASH = re.compile(r"[0-9a-fA-F]{8,64}")


@dataclass(frozen=True)
class Decided:
    says: str
    changed: list[Row]
    """The tests whose result or verdict the decision changed."""
    notes: list[str]


def _run(connection: Connection, target: str) -> dict[str, str]:
    """Ids may hold slashes themselves, so the target is matched whole."""
    found = rows(connection, "SELECT test_id, run FROM run_inputs WHERE test_id || '/' || run = ?", [target])
    if len(found) == 1:
        return found[0]
    others = rows(
        connection,
        "SELECT test_id || '/' || run AS name FROM run_inputs WHERE starts_with(? || '/', test_id || '/')",
        [target],
    )
    known = f" That test's runs are {', '.join(row['name'] for row in others)}." if others else ""
    raise StackdustError(f"There is no single run {target!r}; write it as TEST_ID/RUN.{known}")


def _file(ledger: Ledger, target: str) -> tuple[dict[str, str], list[FileVersion]]:
    """A path in the inbox, also with the inbox's own folders before it, or a SHA-256 or its start."""
    paths = {version.path for version in ledger.versions}
    parts = Path(target.replace("\\", "/")).parts
    inboxes = {pack.manifest["inbox"] for pack in ledger.of_kind("ingestion")}
    spellings = [
        target,
        "/".join(parts),
        *("/".join(parts[i + 1 :]) for i, part in enumerate(parts) if part in inboxes),
    ]
    if path := next((spelling for spelling in spellings if spelling in paths), None):
        return {"path": path}, [version for version in ledger.versions if version.path == path]
    hashes = [sha256 for sha256 in ledger.stored_in if _HASH.fullmatch(target) and sha256.startswith(target.lower())]
    if len(hashes) == 1:
        return {"sha256": hashes[0]}, [version for version in ledger.versions if version.sha256 == hashes[0]]
    what = "matches several files; give more of the SHA-256" if hashes else "is no path or SHA-256 in the archive"
    raise StackdustError(f"{target!r} {what}. `SELECT path, sha256 FROM source_files` lists them.")


def _resolve_file(action: Action, target: str, ledger: Ledger, notes: list[str]) -> dict[str, str]:
    """This needs no results, so a file that keeps the night from computing can still be withdrawn."""
    if action == "reinstate":
        for test_id, name in ledger.voided:
            if f"{test_id}/{name}" == target:
                return {"test_id": test_id, "run": name}
    try:
        file, versions = _file(ledger, target)
    except StackdustError as error:
        raise StackdustError(f"{error} It is not void as a run either." if action == "reinstate" else error) from None
    counting = [version for version in versions if version not in ledger.withdrawn]
    if action == "reinstate" and len(counting) == len(versions):
        raise StackdustError(f"{target} is not withdrawn, so there is nothing to reinstate.")
    if action == "withdraw":
        if not counting:
            raise StackdustError(f"{target} is withdrawn already.")
        hashes = {version.sha256 for version in versions}
        copies = sorted({v.path for v in set(ledger.versions) - set(versions) - ledger.withdrawn if v.sha256 in hashes})
        if copies:
            notes.append(
                f"The same bytes still count at {', '.join(copies[:5])}. Withdraw those too, or withdraw by SHA-256."
            )
    return file


def decide(home: Home, action: Action, target: str, by: str, reason: str | None) -> Decided:
    """The caller holds the home."""
    by, reason = by.strip(), (reason or "").strip() or None
    if not by:
        raise StackdustError("A decision needs a name: --by NAME.")
    if action in ("void", "withdraw") and not reason:
        raise StackdustError(f"To {action}, give a reason: --reason TEXT.")
    ledger = Ledger.read(home)
    says, notes, snapshot = f"Recorded: {action} {target}, by {by}.", list[str](), None
    if action in ("withdraw", "reinstate"):
        resolved = _resolve_file(action, target, ledger, notes)
    else:
        ledger = ledger if already_built(ledger) else refresh(ledger)
        with open_warehouse(already_built(ledger) or home.warehouse) as connection:
            snapshot = read_snapshot(connection, target) if action == "approve" else None
            resolved = {"test_id": target} if snapshot else _run(connection, target)
        if (resolved["test_id"], resolved.get("run")) in ledger.voided:
            raise StackdustError(f"{target} is void already.")
    if snapshot:
        test = snapshot["tests"][0]
        if test["approval"] == "approved":
            return Decided(f"{target} stands approved by {test['approved_by']}, and has not changed since.", [], [])
        says = f"Approved {target} as {test['verdict']}, version {(test['approval_version'] or 0) + 1}, by {by}."
        if test["verdict"] == "pending":
            notes.append("Its result has yet to come, and will then need an approval of its own, as an amendment.")
    with ledger.writer() as writer:
        if snapshot:
            writer.add(SNAPSHOT_MEMBER, json.dumps(snapshot, ensure_ascii=False).encode())
        named = resolved.get("path") or resolved.get("sha256") or target
        pack = writer.commit(
            "decision", decision={"action": action, "target": named, "decided_by": by, "reason": reason, **resolved}
        )
    try:
        refresh(ledger.including(pack))
    except Exception as error:
        raise StackdustError(
            f"The decision is archived, and the next ingest publishes it. {explained(error)}"
        ) from error
    with open_warehouse(home.warehouse) as connection:
        sql = (
            "SELECT test_id, h.verdict, verdict_reason FROM result_history h LEFT JOIN tests USING (test_id) "
            "WHERE change_id > ? ORDER BY test_id"
        )
        return Decided(says, rows(connection, sql, [pack.number]), notes)
