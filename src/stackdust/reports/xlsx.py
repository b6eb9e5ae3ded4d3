"""A document as a workbook, with a sheet for each of its main sections."""

import io
import re
from typing import Any

import vl_convert

from stackdust.reports.document import Block, Document, Facts, Grid, Heading, Paragraph, Picture, Steps
from stackdust.warehouse.exports import new_workbook

_BRAND = "#1f3a52"
_TONES = {"good": "#1b6e46", "bad": "#b3261e", "warning": "#7d4b00", "note": "#5b6975"}
_WIDTH, _COLUMNS = 22, 7
_ROW_PX, _ROW_PT = 20, 15


def _aligned(kind: str) -> dict[str, object]:
    return {"align": "right", "indent": 1} if kind == "n" else {"align": "left"}


class _Sheet:
    def __init__(self, workbook: Any, name: str, document: Document) -> None:
        self._book, self._row = workbook, 0
        taken = {sheet.name.lower() for sheet in workbook.worksheets()}
        name = re.sub(r"[\[\]:*?/\\']", " ", name)[:26].strip() or "Sheet"
        self._sheet = workbook.add_worksheet(f"{name} {len(taken)}" if name.lower() in taken else name)
        self._sheet.hide_gridlines(2)
        self._sheet.set_column(0, 20, _WIDTH)
        self._sheet.set_landscape()
        self._sheet.fit_to_pages(1, 0)
        if document.logo and not taken:
            self._picture(
                vl_convert.svg_to_png(document.logo[1].decode()) if document.logo[0] == "svg" else document.logo[1], 60
            )
        for text in filter(None, (document.laboratory, document.title, document.subtitle)):
            self._line(text, bold=text == document.title, font_color=_BRAND)
        self._line(document.status, bold=True, font_color=_TONES["bad"] if document.draft else _BRAND)

    def _line(self, text: str, first: int = 0, **style: object) -> None:
        form = self._book.add_format({"text_wrap": True, "valign": "top", **style})
        self._sheet.merge_range(self._row, first, self._row, _COLUMNS - 1, "", form)
        self._sheet.write_string(self._row, first, text, form)
        self._sheet.set_row(self._row, _ROW_PT * (1 + len(text) // (_WIDTH * (_COLUMNS - first))) + 2)
        self._row += 1

    def _picture(self, content: bytes, tallest_px: int = 600) -> None:
        from xlsxwriter.image import Image

        image = Image(io.BytesIO(content))
        scale = min(1, tallest_px / image.height) * image.y_dpi / 96
        self._sheet.insert_image(self._row, 0, image, {"x_scale": scale, "y_scale": scale})
        self._row += int(min(image.height, tallest_px) / _ROW_PX) + 1

    def _grid(self, grid: Grid) -> None:
        header = {"bold": True, "bg_color": "#e9eef2", "text_wrap": True, "valign": "top"}
        for column, (title, kind) in enumerate(zip(grid.header, grid.kinds, strict=True)):
            self._sheet.write_string(self._row, column, title, self._book.add_format(header | _aligned(kind)))
        for row in grid.rows:
            self._row += 1
            for column, (cell, kind) in enumerate(zip(row, grid.kinds, strict=True)):
                style = {
                    "valign": "top",
                    **_aligned(kind),
                    "text_wrap": kind != "n" and column < len(row) - 1,
                }
                if kind == "n" and (number := re.fullmatch(r"-?\d+(\.\d+)?", cell)):
                    digits = "0" + "." * bool(number[1]) + "0" * (len(number[1] or ".") - 1)
                    self._sheet.write_number(
                        self._row, column, float(cell), self._book.add_format({**style, "num_format": digits})
                    )
                else:
                    self._sheet.write_string(self._row, column, cell, self._book.add_format(style))
        self._row += 1

    def add(self, block: Block) -> None:
        self._row += 1
        match block:
            case Heading(text, level):
                self._line(text, bold=True, font_size=14 if level == 1 else 11, font_color=_BRAND)
            case Paragraph(text, tone):
                self._line(text, font_color=_TONES.get(tone, "black"), bold=tone not in ("plain", "note"))
            case Facts(pairs):
                for label, value in pairs:
                    self._sheet.write_string(
                        self._row, 0, label, self._book.add_format({"font_color": _TONES["note"], "valign": "top"})
                    )
                    self._line(value, first=1)
            case Grid():
                self._grid(block)
            case Steps(steps):
                rows = [
                    [s.meaning, s.result, " = ".join(filter(None, (s.symbol, s.formula, s.numbers)))] for s in steps
                ]
                self._grid(Grid(["Step", "Result", "Formula"], rows, "wnw"))
            case Picture(svg, caption):
                self._picture(vl_convert.svg_to_png(svg))
                self._line(caption, font_color=_TONES["note"])


def as_xlsx(document: Document) -> bytes:
    content, sheet = io.BytesIO(), None
    with new_workbook(content) as workbook:
        for block in document.blocks:
            if sheet is None or (isinstance(block, Heading) and block.level == 1):
                sheet = _Sheet(workbook, getattr(block, "text", ""), document)
            sheet.add(block)
    return content.getvalue()
