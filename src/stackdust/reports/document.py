"""One model of a document, which the terminal, HTML, PDF and xlsx each lay out in their own way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from stackdust.reports.figures import MISSING


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: Literal["plain", "note", "good", "bad", "warning"] = "plain"


@dataclass(frozen=True)
class Facts:
    """Labels and their values."""

    pairs: list[tuple[str, str]]


@dataclass(frozen=True)
class Grid:
    header: list[str]
    rows: list[list[str]]
    kinds: str
    """A letter per column: `n` for figures, `t` for short text, `w` for text that may wrap, `h` for a hash."""


@dataclass(frozen=True)
class Step:
    meaning: str
    symbol: str
    formula: str
    numbers: str
    result: str


@dataclass(frozen=True)
class Steps:
    steps: list[Step]


@dataclass(frozen=True)
class Picture:
    svg: str
    caption: str


Block: TypeAlias = Heading | Paragraph | Facts | Grid | Steps | Picture


def facts(*pairs: tuple[str, object]) -> Facts:
    """Those of the pairs that have a value."""
    return Facts([(label, str(value)) for label, value in pairs if value is not None and value != ""])


def grid(columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[object]]) -> list[Block]:
    """`columns` pairs each title with its kind. Empty columns are left out, and no rows make no grid."""
    cells = [[MISSING if cell is None or cell == "" else str(cell) for cell in row] for row in rows]
    kept = [index for index in range(len(columns)) if any(row[index] != MISSING for row in cells)]
    if not kept:
        return []
    header, kinds = [columns[i][0] for i in kept], "".join(columns[i][1] for i in kept)
    return [Grid(header, [[row[i] for i in kept] for row in cells], kinds)]


def section(title: str, blocks: Sequence[Block], level: Literal[1, 2] = 2) -> list[Block]:
    """A heading over its blocks, if there are any."""
    return [Heading(title, level), *blocks] if blocks else []


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    reference: str
    """Names it in page footers and in its file's name."""
    status: str
    draft: bool
    blocks: list[Block]
    laboratory: str | None = None
    logo: tuple[str, bytes] | None = None
    """Its format and its bytes."""
