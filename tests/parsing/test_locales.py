"""Each kind of file as Excel saves it in four locales: the same result, or a message that names the cause."""

import csv
import io
import re
from datetime import datetime

import pytest

from tests.parsing.helpers import FILES, errors, read, said, xls, xlsx
from tests.support import PRINTED

LOCALES = {
    "US English": (",", ".", "cp1252", lambda t: f"{t.month}/{t.day}/{t.year}", 'date_order = "mdy"'),
    "UK English": (",", ".", "cp1252", lambda t: f"{t:%d/%m/%Y}", 'date_order = "dmy"'),
    "German": (";", ",", "cp1252", lambda t: f"{t:%d.%m.%Y}", ""),
    "Polish": (";", ",", "cp1250", lambda t: f"{t:%d.%m.%Y}", ""),
    "Chinese": (",", ".", "gbk", lambda t: f"{t.year}/{t.month}/{t.day}", ""),
}
KINDS = {
    **{path: content for path, content in FILES.items() if not path.startswith("boiler")},
    "hours.csv": b"stack_id,year,operating_hours [h]\nQUARRY-1,2018,4210.5\nCOATING-1,2018,1250\n",
    "printed.csv": b"".join(
        line for line in PRINTED.read_bytes().splitlines(True) if not re.search(rb"\.\d*0$", line.strip())
    ),
}


def as_excel_holds_it(content):
    def typed(cell):
        if re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d)?", cell):
            return datetime.fromisoformat(cell), "yyyy-mm-dd hh:mm" if len(cell) > 10 else "yyyy-mm-dd"
        return float(cell) if re.fullmatch(r"-?\d+(\.\d+)?", cell) else cell

    return [[typed(cell) for cell in row] for row in csv.reader(io.StringIO(content.decode()))]


def saved(content, locale, separator=None, encoding=None):
    own_separator, decimal, code_page, day, _ = LOCALES[locale]
    rows = as_excel_holds_it(content)

    def shown(cell):
        if isinstance(cell, tuple):
            return day(cell[0]) + (f" {cell[0].hour}:{cell[0]:%M}" if "hh" in cell[1] else "")
        return f"{cell:.10g}".replace(".", decimal) if isinstance(cell, float) else cell

    text, width = io.StringIO(), max(map(len, rows))
    csv.writer(text, delimiter=separator or own_separator).writerows(
        [*map(shown, row), *[""] * (width - len(row))] for row in rows
    )
    return text.getvalue().encode(encoding or code_page)


@pytest.mark.parametrize("locale", LOCALES)
@pytest.mark.parametrize("path", KINDS)
def test_a_file_saved_by_excel_reads_the_same_or_names_the_cause(path, locale):
    expected = said(read(KINDS[path]))
    for form in ({}, {"encoding": "utf-8-sig"}, {"separator": "\t", "encoding": "utf-16"}):
        content = saved(KINDS[path], locale, **form)
        records = read(content)
        if locale == "Chinese" and errors(records):  # One or two characters are too few to tell GBK from cp1252.
            assert "assumed_encoding" in records["findings"]["code"]
            records = read(content, settings='encoding = "gbk"')
        if found := errors(records):
            assert LOCALES[locale][4]
            assert all("date_order" in message for _, _, message in found), found
            records = read(content, settings=LOCALES[locale][4])
        assert said(records) == expected


@pytest.mark.parametrize("path", KINDS)
def test_a_file_saved_as_a_workbook_reads_the_same(path):
    rows, expected = as_excel_holds_it(KINDS[path]), said(read(KINDS[path]))
    assert said(read(xlsx(Cover=[["Our lab"], ["Prepared by", "J. K."]], Data=rows), "file.xlsx")) == expected
    assert said(read(xls(rows), "file.xls")) == expected


def test_an_id_that_excel_has_turned_into_a_number_is_named():
    [(line, field, message)] = errors(read("item_id;stage;mass [g]\n1,20E+04;post;0,07618\n"))
    assert (line, field, "Format the column as text" in message) == (2, "item_id", True)
