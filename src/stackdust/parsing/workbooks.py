"""xlsx and xls workbooks, as sheets of what their cells hold and display."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from stackdust.parsing.sheet import Allowance, Covered, Faulty, Number, Sheet, UnreadableError, over_limit
from stackdust.schemas import limits

_LITERALS = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_ID_MASK = re.compile(r"0+(?:[-/]0+)+")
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
            raise over_limit(f"sheet {name} has", limits.ROWS, "rows")
        if row:
            allowance.take_cells(len(row))
            if len(row) > limits.COLUMNS:
                raise over_limit(f"sheet {name} has", limits.COLUMNS, "columns", line)
            if max(map(len, row)) > limits.CELL_LENGTH:
                raise over_limit(f"a cell of sheet {name} has", limits.CELL_LENGTH, "characters", line)
            sheet.rows.append(row)
            sheet.lines.append(line)
    return sheet


def _xlsx_rows(values: Any, formulas: Any) -> Iterator[list[str]]:
    # The size that a sheet declares is often wrong.
    values.reset_dimensions()
    formulas.reset_dimensions()
    for stored, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        row: list[str] = []
        for cell, source in zip(stored, written, strict=True):
            if cell.value is None:
                uncomputed = source.data_type == "f" and cell.data_type not in ("s", "str")
                row.append(Faulty("a formula with no stored value") if uncomputed else "")
            elif cell.data_type == "e":
                row.append(Faulty(f"the error {cell.value}"))
            else:
                row.append(_cell(cell.value, cell.number_format or "General"))
        yield row


def _xlsx_merges(sheet: Any) -> list[Merge]:
    """openpyxl tells of merged ranges only when it holds the whole sheet in memory."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:
        found = _MERGED.findall(source.read())
    return [(int(first), int(last), column_index_from_string(column.decode()) - 1) for column, first, last in found]


def _xlsx(content: bytes, allowance: Allowance) -> list[Sheet]:
    import openpyxl

    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=stored, keep_links=False)
        for stored in (True, False)
    )
    pairs = zip(values.worksheets, formulas.worksheets, strict=True)
    return [
        _sheet(stored.title, _xlsx_rows(stored, written), _xlsx_merges(stored), allowance) for stored, written in pairs
    ]


def _xls_cell(book: Any, cell: Any) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_ERROR:
        return Faulty(f"the error {xlrd.error_text_from_code.get(cell.value, '')}")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return _cell(bool(cell.value), "")
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return _cell(cell.value, "")
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    number_format = (style and style.format_str) or "General"
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return _cell(cell.value, number_format)
    if cell.value < 1 or re.search(r"\[[hms]+\]", number_format):
        return _cell(timedelta(days=cell.value), number_format)
    return _cell(xlrd.xldate_as_datetime(cell.value, book.datemode), number_format)


def _xls(content: bytes, allowance: Allowance) -> list[Sheet]:
    import xlrd
    from xlrd import compdoc

    _refuse_looping_sectors(content, compdoc)
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, on_demand=True, logfile=io.StringIO()
    )
    return [
        _sheet(
            own.name,
            ([_xls_cell(book, cell) for cell in row] for row in own.get_rows()),
            [(top + 1, end, left) for top, end, left, _ in own.merged_cells],
            allowance,
        )
        for own in map(book.sheet_by_index, range(book.nsheets))
    ]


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
        raise UnreadableError(
            f"the workbook cannot be opened ({str(error)[:100] or type(error).__name__}). "
            "It is damaged, cut short or has a password; save it again without one."
        ) from None
