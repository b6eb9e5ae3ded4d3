"""A document as PDF/A, through Typst."""

import json
import re
import unicodedata
from dataclasses import asdict
from typing import Any

from stackdust.reports.document import Block, Document, Grid, Picture, Steps
from stackdust.reports.html import TEMPLATES
from stackdust.schemas.errors import StackdustError

_PAGE_WIDTH_PT = 493
_SIZES_PT = (5.0, 8.0)
_CHARACTER_EM, _PADDING_PT = 0.58, 7
_LONGEST_WORD = 30
_WRAPPED = 16
"""The fewest characters that a column of running text is given."""
_LONG_WORD = re.compile(rf"\S{{{_LONGEST_WORD + 1},}}")
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\uf8ff\ufeff\ufffe\uffff]")


def _breakable(value: Any) -> Any:
    """Text in which no word is too long for a line, and no character is barred from PDF/A."""
    if isinstance(value, str):
        return _LONG_WORD.sub(
            lambda word: re.sub(r"(.{8}|.*?[/_])(?=.)", "\\1\u200b", word[0]), _UNPRINTABLE.sub(" ", value)
        )
    return [_breakable(part) for part in value] if isinstance(value, list | tuple) else value


def _length(text: str) -> float:
    return sum(1.8 if unicodedata.east_asian_width(c) in "WF" else 1.2 if c.isupper() else 1 for c in text)


def _fitted(grid: Grid) -> dict[str, Any]:
    """Column widths and a type size at which every figure fits its cell, and the table the page."""
    least, wanted = [], []
    for index, (title, kind) in enumerate(zip(grid.header, grid.kinds, strict=True)):
        cells = [row[index] for row in grid.rows]
        whole = max(map(_length, cells))
        word = max(
            (_length(word) for text in (title, *cells) for word in text.split() if len(word) <= _LONGEST_WORD),
            default=8,
        )
        least.append(max(word, 56 if kind == "h" else min(whole, _WRAPPED if kind == "w" else _LONGEST_WORD)))
        wanted.append(max(least[-1], min(whole, 90)) if kind == "w" else least[-1])
    room = _PAGE_WIDTH_PT - _PADDING_PT * len(least)
    size = min(max(room / (sum(least) * _CHARACTER_EM), _SIZES_PT[0]), _SIZES_PT[1])
    spare = max(room / (size * _CHARACTER_EM) - sum(least), 0)
    share = min(spare / ((sum(wanted) - sum(least)) or 1), 1)
    widths = [(a + share * (b - a)) * size * _CHARACTER_EM + _PADDING_PT for a, b in zip(least, wanted, strict=True)]
    rows = [
        [cell if kind == "h" else _breakable(cell) for cell, kind in zip(row, grid.kinds, strict=True)]
        for row in grid.rows
    ]
    return {
        "type": "Grid",
        "header": _breakable(grid.header),
        "rows": rows,
        "kinds": grid.kinds,
        "widths": widths,
        "size": size,
    }


def _laid_out(block: Block, following: Block | None) -> dict[str, Any]:
    if isinstance(block, Steps):
        rows = [
            [s.meaning, f"{s.symbol} = {s.formula}" + (f"\n= {s.numbers}" if s.numbers else ""), s.result]
            for s in block.steps
        ]
        return _fitted(Grid(["Step", "Formula", "Result"], rows, "wwn")) | {"widths": [3, 6, 2]}
    if isinstance(block, Grid):
        return _fitted(block)
    if isinstance(block, Picture):
        pixels = re.search(r'width="([\d.]+)"', block.svg)
        return {
            "type": "Picture",
            "svg": block.svg,
            "caption": _breakable(block.caption),
            "width": min(0.7 * float(pixels[1] if pixels else 0), _PAGE_WIDTH_PT),
        }
    return {
        "type": type(block).__name__,
        "leads": isinstance(following, Grid | Picture),
        **{name: _breakable(value) for name, value in asdict(block).items()},
    }


def as_pdf(document: Document, system_fonts: bool = True) -> bytes:
    import typst

    data = {
        **{
            name: _breakable(getattr(document, name))
            for name in ("title", "subtitle", "reference", "status", "draft", "laboratory")
        },
        "logo": document.logo and list(document.logo[1]),
        "blocks": [
            _laid_out(block, following)
            for block, following in zip(document.blocks, [*document.blocks[1:], None], strict=True)
        ],
    }
    try:
        # PDF/A forbids a character that no font has, where plain PDF would print a box in silence.
        pdf: bytes = typst.compile(
            str(TEMPLATES / "report.typ"),
            sys_inputs={"document": json.dumps(data)},
            pdf_standards=["a-2b"],
            ignore_system_fonts=not system_fonts,
        )
    except typst.TypstError as error:
        raise StackdustError(_explained(str(error))) from None
    return pdf


def _explained(error: str) -> str:
    missing = re.search(r'text `?"?(.+?)"?`? could not be displayed', error)
    if not missing:
        return f"The PDF could not be made: {error}"
    chinese = any(unicodedata.east_asian_width(character) in "WF" for character in missing[1])
    font = (
        "Noto Sans CJK (on Debian and Ubuntu: apt install fonts-noto-cjk)"
        if chinese
        else "one of the Noto fonts for that script"
    )
    return f"No installed font can show “{missing[1]}”. Install the font {font}, or write the report as .html."
