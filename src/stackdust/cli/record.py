"""`stackdust decide`, `verify` and `rebuild`: the commands that keep the record."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from stackdust.archive.layout import LOCK_WAIT_S, Home
from stackdust.cli.options import PROBLEMS_FOUND, HomeOption, WaitOption, note
from stackdust.cli.printing import show


class Action(StrEnum):
    VOID = "void"
    WITHDRAW = "withdraw"
    REINSTATE = "reinstate"
    APPROVE = "approve"


@contextmanager
def _holding(folder: Path | None, command: str, wait_s: float) -> Iterator[Home]:
    from stackdust.archive.lock import writing

    home = Home.at(folder)
    home.require_archive()
    with writing(home, f"stackdust {command}", wait_s, note):
        yield home


def decide(
    action: Annotated[Action, typer.Argument()],
    target: Annotated[
        str,
        typer.Argument(
            help="TEST_ID/RUN to void, a path or SHA-256 to withdraw, either to reinstate, TEST_ID to approve."
        ),
    ],
    by: Annotated[str, typer.Option(metavar="NAME", help="Who decides.")],
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why; needed to void or withdraw.")] = None,
    home: HomeOption = None,
    wait: WaitOption = LOCK_WAIT_S,
) -> None:
    """Record a decision in the archive, and publish."""
    from stackdust.warehouse import decide as deciding

    with _holding(home, "decide", wait) as own:
        decided = deciding.decide(own, action.value, target, by, reason)
    changes = (
        f"{r['test_id']}: {r['verdict']}. {r['verdict_reason']}"
        if r["verdict"]
        else f"{r['test_id']}: no longer has any run."
        for r in decided.changed
    )
    show("\n".join((decided.says, *changes, *decided.notes)))


def verify(home: HomeOption = None) -> None:
    """Check every pack and file of the archive against its hash."""
    from stackdust.archive import verify as verifying

    found = verifying.verify(Home.at(home))
    if found.findings:
        show("\n".join(("The archive is not as it was written.", *found.findings)))
        raise typer.Exit(PROBLEMS_FOUND)
    show(
        f"The archive is whole: {found.packs:,} packs and {found.files:,} files.\nIts last pack's SHA-256 is "
        f"{found.last_sha256}."
    )


def rebuild(home: HomeOption = None, wait: WaitOption = LOCK_WAIT_S) -> None:
    """Make the caches and the warehouse again from the archive alone."""
    from stackdust.warehouse import rebuild as rebuilding

    with _holding(home, "rebuild", wait) as own:
        ledger = rebuilding.rebuild(own)
    show(f"Rebuilt {own.warehouse} from {len(ledger.packs):,} packs.")
