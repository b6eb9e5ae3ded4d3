"""A grid of cells, whether it came from a text file or from a sheet of a workbook."""

from dataclasses import dataclass, field
from typing import NamedTuple

from stackdust.schemas import limits

DASHES = frozenset(("", "-", "–", "—", "--"))
"""Ways to write an empty cell."""


class Number(str):
    """A workbook's numeric cell. As text it is what the cell displays."""

    value: float
    percent: bool
    suffix: str
    """What the cell's format shows after the digits: a unit, or the end of an id."""

    def __new__(cls, shown: str, value: float, percent: bool = False, suffix: str = "") -> "Number":
        cell = super().__new__(cls, shown)
        cell.value, cell.percent, cell.suffix = value, percent, suffix
        return cell


class Covered(str):
    """A workbook's cell that is merged with one above it. As text it is empty."""

    above: str

    def __new__(cls, above: str) -> "Covered":
        cell = super().__new__(cls)
        cell.above = above
        return cell


class Faulty(str):
    """A workbook's error cell, or a formula with no stored value. As text it says which."""


class UnreadableError(Exception):
    """The bytes do not make a sheet. The message says why and what to do."""

    def __init__(self, message: str, line: int | None = None, text: str = "") -> None:
        super().__init__(message)
        self.line = line
        self.text = text
        """What could be made out, in which ids may be looked for."""


def over_limit(what: str, limit: int, unit: str, line: int | None = None) -> UnreadableError:
    return UnreadableError(f"{what} more than {limit:,} {unit}, which is the limit. Split it up.", line)


@dataclass
class Allowance:
    """What is left of one file's limits, as its members and sheets are opened."""

    unpacked: int = limits.UNPACKED_BYTES
    cells: int = limits.CELLS
    members: int = limits.MEMBERS

    def unpack(self, sizes: list[int]) -> None:
        self.members -= len(sizes)
        self.unpacked -= sum(sizes)
        if self.members < 0:
            raise over_limit("the file holds", limits.MEMBERS, "members")
        if self.unpacked < 0:
            raise over_limit("the file unpacks to", limits.UNPACKED_BYTES // limits.MIB, "MiB")

    def take_cells(self, count: int) -> None:
        self.cells -= count
        if self.cells < 0:
            raise over_limit("the file has", limits.CELLS, "cells")


@dataclass
class Sheet:
    rows: list[list[str]]
    """The rows that hold anything, with each cell stripped."""
    lines: list[int]
    """The line or row number of each."""
    name: str | None = None
    """A workbook sheet's own name."""
    text: str = ""
    separator: str | None = None
    """None in a workbook."""
    ends_abruptly: bool = False
    """The last line has no line end."""
    assumed_encoding: str | None = None


class Finding(NamedTuple):
    line: int | None
    field: str | None
    severity: str
    message: str


@dataclass
class Findings:
    """What is wrong with one sheet. Any error refuses it."""

    found: dict[Finding, None] = field(default_factory=dict)
    refused: bool = False

    def error(self, line: int | None, name: str | None, message: str) -> None:
        if not self.refused or len(self.found) < limits.PROBLEMS_PER_SHEET:
            self.found[Finding(line, name, "error", message)] = None
        self.refused = True

    def warn(self, line: int | None, name: str | None, message: str) -> None:
        if len(self.found) < limits.PROBLEMS_PER_SHEET:
            self.found[Finding(line, name, "warning", message)] = None


def quoted(text: str) -> str:
    """A cell's text, short enough for a message."""
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")
