"""Plain text for terminals and pipes."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import typer

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def show(text: str) -> None:
    """Print text that may come from users' files, without its control characters."""
    typer.echo(_CONTROL.sub("\ufffd", text.rstrip("\n")))


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.0f}" if 1e6 <= abs(value) < 1e15 else f"{value:.6g}"
    return "NULL" if value is None else str(value).replace("\n", " ")


def aligned(names: Sequence[str], rows: Iterable[Sequence[object]], right: Sequence[bool] = ()) -> str:
    """A table in which nothing is cut, with numbers to the right."""
    rows = list(rows)
    right = right or [
        any(isinstance(row[i], int | float) and not isinstance(row[i], bool) for row in rows) for i in range(len(names))
    ]
    cells = [list(names), *([_cell(value) for value in row] for row in rows)]
    widths = [max(_width(row[i]) for row in cells) for i in range(len(names))]
    cells.insert(1, ["-" * width for width in widths])

    def padded(text: str, index: int) -> str:
        gap = " " * (widths[index] - _width(text))
        return gap + text if right[index] else text + gap

    return "\n".join("  ".join(padded(text, i) for i, text in enumerate(row)).rstrip() for row in cells)
