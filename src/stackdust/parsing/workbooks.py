"""xlsx and xls workbooks, as sheets of what their cells hold and display."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from stackdust.parsing.faults import UnreadableError
from stackdust.parsing.sheet import (
    UNCOMPUTED,
    Allowance,
    Covered,
    Faulty,
    Mark,
    Number,
    Sheet,
    marked,
    require_within_limits,
)
from stackdust.schemas import codes, limits

_LITERALS = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_ROW_OR_COLUMN = re.compile(rb"<(?:\w+:)?(row|col)\b([^>]*)>")
_STRUCK_INLINE = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>]*><is>(?:(?!</is>).)*?<strike(?: val="(?:1|true)")? ?/>')
_ATTRIBUTE = re.compile(rb"""(\w+)=["']([^"']*)""")
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")
_ID_MASK = re.compile(r"0+(?:[-/]0+)+")
_DAY_ONE = (datetime(1900, 1, 1), datetime(1904, 1, 2))
"""What a cell that holds the time 24:00 reads as, in each of the two date systems."""
_EXCEL_ROWS = 1_048_576

Merge = tuple[int, int, int]
"""A merged range's first line, its last line and the index of its first column."""


def _shown(value: float, number_format: str) -> Number:
    """A number as its format displays it, as far as ids and printed digits need."""
    section = number_format.split(";")[0]
    bare = _LITERALS.sub("", section)
    percent = "%" in bare
    scaled = float(f"{value * 100:.15g}") if percent else value
    if _ID_MASK.fullmatch(mask := _displayed(section)) and value >= 0 and value.is_integer():
        figures = list(f"{value:0{mask.count('0')}.0f}")
        grouped = "".join([figures.pop() if place == "0" else place for place in reversed(mask)][::-1])
        return Number("".join(figures) + grouped, value)
    digits = re.search(r"[#0,]*0(?:\.(0+))?", bare)
    if not digits or "E" in bare.upper():
        return Number(f"{scaled:.15g}", scaled, percent)
    whole, decimals = digits[0].partition(".")[0].count("0"), len(digits[1] or "")
    shown = f"{scaled:0{whole + decimals + bool(decimals)}.{decimals}f}"
    before, _, after = section.partition(digits[0]) if digits[0] in section else ("", "", "")
    return Number((_displayed(before) + shown).strip(), scaled, percent, _displayed(after.lstrip("#")).rstrip())


def _displayed(part: str) -> str:
    return _LITERALS.sub(lambda literal: literal[1] or literal[2] or "", part)


def _clock(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600:02d}:{whole // 60 % 60:02d}:{whole % 60:02d}"


def _cell(value: object, number_format: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return _shown(float(value), number_format)
    if isinstance(value, datetime) and value in _DAY_ONE and not re.search("[dy]", number_format.lower()):
        return "24:00"
    if isinstance(value, datetime):
        moment = (value + timedelta(microseconds=500_000)).replace(microsecond=0)
        return moment.isoformat(" ") if moment.time() != time() or "h" in number_format.lower() else str(moment.date())
    if isinstance(value, time):
        return _clock(value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6)
    if isinstance(value, timedelta):
        return _clock(value.total_seconds())
    return value.isoformat() if isinstance(value, date) else "" if value is None else str(value).strip()


def _sheet(name: str, rows: Iterable[list[str]], merges: Iterable[Merge], allowance: Allowance) -> Sheet:
    sheet, waiting = Sheet([], [], name), sorted(merges, reverse=True)
    covering: dict[int, tuple[int, str]] = {}
    for line, row in enumerate(rows, 1):
        allowance.take_cells(len(row) // 20)
        while row and not row[-1]:
            row.pop()
        for column, (last, above) in covering.items() if row else ():
            if line <= last:
                row += [""] * (column + 1 - len(row))
                row[column] = row[column] or Covered(above)
        while waiting and waiting[-1][0] <= line:
            _, last, column = waiting.pop()
            if last > line and column < len(row) and row[column]:
                covering[column] = (last, row[column])
        if line > _EXCEL_ROWS or len(sheet.rows) > limits.ROWS:
            raise UnreadableError(codes.TOO_MANY_ROWS, limit=limits.ROWS)
        if row:
            allowance.take_cells(len(row))
            require_within_limits(row, line)
            sheet.rows.append(row)
            sheet.lines.append(line)
    return sheet


class _Outline(NamedTuple):
    """What a sheet says of its rows and columns. Lines count from 1, and columns from 0."""

    merges: list[Merge]
    hidden: bool
    hidden_lines: set[int]
    hidden_columns: set[int]
    struck_cells: Collection[tuple[int, int]] = ()

    def mark(self, line: int, column: int, struck: bool) -> Mark | None:
        if struck or (line, column) in self.struck_cells:
            return "struck"
        return "hidden" if self.hidden or line in self.hidden_lines or column in self.hidden_columns else None


def _xlsx_outline(sheet: Any) -> _Outline:
    """Read the sheet's XML, since openpyxl tells of these only when it holds the whole sheet in memory."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:
        xml = source.read()
    merges = [(int(a), int(b), column_index_from_string(c.decode()) - 1) for c, a, b in _MERGED.findall(xml)]
    inline = _STRUCK_INLINE.findall(xml) if b"<strike" in xml else ()
    struck = {(int(line), column_index_from_string(letters.decode()) - 1) for letters, line in inline}
    outline, line = _Outline(merges, sheet.sheet_state != "visible", set(), set(), struck), 0
    for tag, written in _ROW_OR_COLUMN.findall(xml):
        said = dict(_ATTRIBUTE.findall(written))
        hidden = said.get(b"hidden") in (b"1", b"true") or float(said.get(b"ht") or said.get(b"width") or 1) == 0
        if tag == b"row":
            line = int(said.get(b"r", line + 1))
            outline.hidden_lines.update([line] * hidden)
        elif hidden:
            outline.hidden_columns.update(range(int(said[b"min"]) - 1, min(int(said[b"max"]), limits.COLUMNS)))
    return outline


def _xlsx_cell(stored: Any, written: Any, never_computed: bool) -> str:
    if written.data_type == "f":
        nothing = stored.value is None and stored.data_type not in ("s", "str")
        if nothing or (never_computed and stored.data_type == "n" and stored.value == 0):
            return Faulty(UNCOMPUTED)
    if stored.value is None:
        return ""
    return Faulty(stored.value) if stored.data_type == "e" else _cell(stored.value, stored.number_format or "General")


def _is_struck(cell: Any) -> bool:
    """Whether the cell, or any part of its text, is struck through."""
    parts = cell.value if isinstance(cell.value, list) else ()
    return any(getattr(getattr(part, "font", None), "strike", None) for part in (cell, *parts))


def _xlsx_rows(values: Any, formulas: Any, outline: _Outline, never_computed: bool) -> Iterator[list[str]]:
    # The size that a sheet declares is often wrong.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for line, cells in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        row = []
        for column, (stored, written) in enumerate(zip(*cells, strict=True)):
            text = _xlsx_cell(stored, written, never_computed)
            row.append(text and marked(text, outline.mark(line, column, _is_struck(written))))
        yield row


def _xlsx(content: bytes, allowance: Allowance) -> list[Sheet]:
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=stored, rich_text=not stored, keep_links=False
        )
        for stored in (True, False)
    )
    # A program that cannot calculate stores 0, and asks for a calculation on load. openpyxl would default this to true.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = (archive.read(name) for name in archive.namelist() if name.lower().endswith("/workbook.xml"))
        never_computed = any(map(_CALCULATE_ON_LOAD.search, parts))
    sheets = []
    for stored, written in zip(values.worksheets, formulas.worksheets, strict=True):
        outline = _xlsx_outline(stored)
        rows = _xlsx_rows(stored, written, outline, never_computed)
        sheets.append(_sheet(stored.title, rows, outline.merges, allowance))
    return sheets


def _xls_cell(book: Any, cell: Any) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return Faulty(xlrd.error_text_from_code.get(cell.value, "#"))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return _cell(bool(cell.value), "")
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return _cell(cell.value, "")
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    number_format = (style and style.format_str) or "General"
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return _cell(cell.value, number_format)
    if cell.value <= 1 or re.search(r"\[[hms]+\]", number_format):
        return _cell(timedelta(days=cell.value), number_format)
    return _cell(xlrd.xldate_as_datetime(cell.value, book.datemode), number_format)


def _xls(content: bytes, allowance: Allowance) -> list[Sheet]:
    import xlrd
    from xlrd import compdoc

    _refuse_looping_sectors(content, compdoc)
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
    )
    return [_xls_sheet(book, book.sheet_by_index(index), allowance) for index in range(book.nsheets)]


def _xls_sheet(book: Any, own: Any, allowance: Allowance) -> Sheet:
    outline = _Outline(
        [(top + 1, end, left) for top, end, left, _ in own.merged_cells],
        bool(own.visibility),
        {index + 1 for index, row in own.rowinfo_map.items() if row.hidden},
        {index for index, column in own.colinfo_map.items() if column.hidden},
    )

    def text_of(cell: Any, line: int, column: int) -> str:
        text = _xls_cell(book, cell)
        struck = bool(text) and book.font_list[book.xf_list[cell.xf_index].font_index].struck_out
        return marked(text, outline.mark(line, column, struck))

    rows = (
        [text_of(cell, line, column) for column, cell in enumerate(row)] for line, row in enumerate(own.get_rows(), 1)
    )
    return _sheet(own.name, rows, outline.merges, allowance)


def _refuse_looping_sectors(content: bytes, compdoc: Any) -> None:
    """xlrd follows a damaged file's chain of short sectors for ever, so walk the chains first."""
    document = compdoc.CompDoc(content, logfile=io.StringIO())
    for entry in document.dirlist:
        if entry.etype == 2 and entry.tot_size < document.min_size_std_stream:
            sector, steps = entry.first_SID, 0
            while sector >= 0:
                sector, steps = document.SSAT[sector], steps + 1
                if steps > len(document.SSAT):
                    raise ValueError("its sectors form a loop")


def workbook_sheets(content: bytes, allowance: Allowance) -> list[Sheet]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return (_xlsx if content.startswith(b"PK") else _xls)(content, allowance)
    except UnreadableError:
        raise
    except Exception as error:  # The libraries raise nearly anything on a damaged file.
        raise UnreadableError(codes.DAMAGED_FILE, detail=str(error)[:100] or type(error).__name__) from None
