"""The Excel field sheet and lab sheet: units to pick, drop-downs, range checks, and ids that stay text."""

import io
from typing import Any

from stackdust.forms import contents
from stackdust.forms.contents import Entry
from stackdust.qa.rule_books import load_rule_books
from stackdust.schemas.fields import Field
from stackdust.schemas.units import units_of
from stackdust.warehouse.exports import new_workbook

_INK, _FILL, _RULE = "#1f3a52", "#fffdf2", "#9aa7b2"
_POINT_ROWS, _SURVEY_ROWS, _LAB_ROWS = 24, 40, 300
_HINTS = {
    "start": "Date and time, as 2026-06-08 09:30",
    "end": "The time is enough",
    "instruments": "Ids from the instrument register, separated by ;",
    "filter_id": "Several ids are separated by ;",
    "site_id": "Needed if two sites have a stack of this name",
}


class _Form:
    def __init__(self, workbook: Any, name: str, title: str) -> None:
        self._book, self._formats = workbook, dict[str, Any]()
        self.sheet = workbook.add_worksheet(name)
        self.sheet.hide_gridlines(2)
        self.sheet.set_paper(9)
        self.sheet.fit_to_pages(1, 0)
        self.sheet.ignore_errors({"number_stored_as_text": "A1:Z1000"})
        self.sheet.write(0, 0, title, self._format(bold=True, font_size=15, font_color=_INK))
        self.row = 2

    def _format(self, **properties: object) -> Any:
        key = repr(properties)
        if key not in self._formats:
            self._formats[key] = self._book.add_format({"valign": "vcenter", **properties})
        return self._formats[key]

    def _input(self, field: Field, first: int, last: int, column: int, value: str | None = None) -> None:
        formats = {"number": "General", "whole": "0", "moment": "hh:mm" if field.name == "end" else "yyyy-mm-dd hh:mm"}
        style = self._format(
            bg_color=_FILL, border=1, border_color=_RULE, align="left", num_format=formats.get(field.type, "@")
        )
        for row in range(first, last + 1):
            self.sheet.write(row, column, value, style)
        choices = ["yes", "no"] if field.type == "flag" else list(field.choices)
        rule: dict[str, object] = {}
        if field.name == "method":  # A lab may have rule books of its own.
            rule = {
                "validate": "list",
                "source": [book.name for book in load_rule_books({}).books.values()],
                "error_type": "warning",
            }
        elif choices:
            rule = {"validate": "list", "source": choices}
        elif field.type == "number" and field.name != "mass":
            rule = {
                "validate": "decimal",
                "criteria": ">=",
                "value": -1e9,
                "error_message": "Enter a number; its unit has a cell of its own.",
            }
        if rule:
            self.sheet.data_validation(first, column, last, column, rule)

    def _unit(self, entry: Entry, row: int, column: int) -> None:
        self.sheet.write_string(
            row, column, entry.unit, self._format(border=1, border_color=_RULE, italic=True, num_format="@")
        )
        self.sheet.data_validation(
            row,
            column,
            row,
            column,
            {"validate": "list", "source": [u.symbol for u in units_of(entry.field.dimension)]},
        )

    def fields(self, groups: dict[str, list[Entry]], **filled: str) -> None:
        self.sheet.set_column(0, 1, 19)
        self.sheet.set_column(2, 7, 11.5)
        self.sheet.set_margins(0.4, 0.4, 0.5, 0.5)
        self.sheet.repeat_rows(self.row + 1, self.row + 4)  # The test, site, stack and run head every page.
        for title, entries in groups.items():
            heading = self._format(bold=True, font_color=_INK, bottom=2, bottom_color=_INK)
            self.sheet.write_row(self.row, 0, [title, *[None] * 5], heading)
            for entry in entries:
                self.row += 1
                field = entry.field
                self.sheet.write(self.row, 0, _label(field))
                self._input(field, self.row, self.row, 1, filled.get(field.name))
                if entry.unit:
                    self._unit(entry, self.row, 2)
                self.sheet.write(
                    self.row,
                    3,
                    _HINTS.get(field.name, field.meaning),
                    self._format(font_color="#66727c", font_size=9, indent=1),
                )
            self.row += 2

    def table(self, entries: list[Entry], rows: int) -> None:
        header = self._format(bold=True, font_color="white", bg_color=_INK, text_wrap=True)
        self.sheet.set_row(self.row, 30)
        for column, entry in enumerate(entries):
            self.sheet.write(self.row, column, _label(entry.field), header)
            if entry.unit:
                self._unit(entry, self.row + 1, column)
            self._input(entry.field, self.row + 2, self.row + 1 + rows, column)


def _label(field: Field) -> str:
    return {"dp": "Δp", "o2": "O2", "co2": "CO2"}.get(field.name) or field.name.replace("_", " ").capitalize()


def field_sheet() -> bytes:
    """A sheet that is left unfilled is passed over."""
    content = io.BytesIO()
    with new_workbook(content) as workbook:
        for number in "123":
            form = _Form(workbook, f"Run {number}", "Dust sampling field sheet")
            form.fields(contents.SAMPLE, run=number, kind="sample")
            form.sheet.set_h_pagebreaks([form.row])
            form.table(contents.SAMPLE_POINTS, _POINT_ROWS)
        _Form(workbook, "Blank", "Field blank").fields(contents.BLANK, run="blank", kind="blank")
        form = _Form(workbook, "Survey", "Velocity survey")
        form.fields(contents.SURVEY, run="survey", kind="survey")
        form.table(contents.SURVEY_POINTS, _SURVEY_ROWS)
    return content.getvalue()


def lab_sheet() -> bytes:
    content = io.BytesIO()
    with new_workbook(content) as workbook:
        form = _Form(workbook, "Weighings", "Weighings: a row for each reading")
        form.sheet.set_column(0, len(contents.READINGS), 17)
        form.sheet.set_landscape()
        form.sheet.freeze_panes(form.row + 2, 1)
        form.sheet.repeat_rows(form.row, form.row + 1)
        form.table(contents.READINGS, _LAB_ROWS)
    return content.getvalue()
