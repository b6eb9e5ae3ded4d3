"""Cells to typed values in each field's own unit."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time
from functools import cached_property, lru_cache
from typing import Any

from stackdust.parsing import dates, numerals
from stackdust.parsing.labels import key_of
from stackdust.parsing.layout import Cells, Layout
from stackdust.parsing.settings import Settings
from stackdust.parsing.sheet import DASHES, Faulty, Findings, Number, Sheet, quoted
from stackdust.parsing.words import WORD_READERS, CellError
from stackdust.schemas.fields import Field
from stackdust.schemas.inputs import NON_DETECTS, fields_in_file
from stackdust.schemas.units import BY_SYMBOL, Unit, convert, find_unit, linear, units_of

_SPREADSHEET_ERROR = re.compile(r"#[A-ZĄ/0 ]+[!?]|#N/A|#NV|#N/D|#{3,}")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d))?")
_CLOCK_UNITS = {"h:mm": 3600, "hh:mm": 3600, "m:ss": 60, "mm:ss": 60, "h:mm:ss": 0, "hh:mm:ss": 0}
_PLAIN_CHARACTERS = "0123456789.+-eE"
_EARLIEST_YEAR, _LATEST_YEAR = 1950, 2200


class NotDetected(float):
    """The detection limit, in a mass written as `<0.3`."""


@lru_cache(maxsize=4096)
def _conversion(spelling: str | None, field: Field) -> tuple[float, float] | None:
    unit = find_unit(spelling or "1", field.dimension)
    return linear(unit, field.stored_unit) if unit else None


def _unit_examples(field: Field) -> str:
    return ", ".join(unit.symbol for unit in units_of(field.dimension)[:4])


class Values:
    """Reads the cells of one sheet. A faulty cell gives None and an error."""

    def __init__(self, sheet: Sheet, layout: Layout, settings: Settings, findings: Findings) -> None:
        assert layout.kind is not None
        self.fields = fields_in_file(layout.kind)
        self.layout, self.findings, self.settings = layout, findings, settings
        self._sheet = sheet
        self._empty = DASHES.union(settings.missing)
        self._plain = sheet.separator is not None and not settings.missing and not settings.values
        """A cell is nothing but its text, so whole columns can be read at once."""
        self._known: dict[int, list[Any]] = {}
        self.faulty: set[tuple[int, str]] = set()
        """The line and field of each cell that has had its error."""

    def column(self, name: str) -> list[Any]:
        """A field's value on each row of the table, or None where the table has none."""
        cells = self.layout.columns.get(name)
        return self.of(cells) if cells else [None] * len(self.layout.lines)

    def constant(self, name: str) -> Any:
        cells = self.layout.constants.get(name)
        return self.of(cells)[0] if cells else None

    def filled(self, name: str) -> list[Any]:
        """A field's value for each record: its row's, else the sheet's. A sheet with no table is one record."""
        constant = self.constant(name)
        if not self.layout.columns:
            return [constant]
        column = self.column(name)
        return column if constant is None else [constant if value is None else value for value in column]

    @cached_property
    def record_lines(self) -> list[int]:
        if self.layout.columns:
            return self.layout.lines
        return [min(cells.label_line for cells in self.layout.constants.values())]

    def of(self, cells: Cells) -> list[Any]:
        """The values of some of the layout's cells, read once."""
        if id(cells) not in self._known:
            self._known[id(cells)] = self.read(cells)
        return self._known[id(cells)]

    def _cells_of(self, *types: str) -> Iterator[str]:
        for name, cells in (*self.layout.constants.items(), *self.layout.columns.items()):
            if self.fields[name].type in types and cells.label_line:
                yield from (text for text in cells.texts if text and not isinstance(text, Number))

    @cached_property
    def notation(self) -> numerals.Notation:
        if self.settings.decimal:
            return numerals.declared(self.settings.decimal)
        if self._sheet.separator == "," and '"' not in self._sheet.text:
            return numerals.Notation(".")
        return numerals.Notation.of(self._cells_of("number"), self._sheet.separator)

    @cached_property
    def _date_order(self) -> str | None:
        return self.settings.date_order or dates.order_shown_by(self._cells_of("moment", "day"))

    def unit_written(self, cells: Cells, index: int = 0) -> str | None:
        """The unit that applies to a cell with none inside it."""
        beside = cells.units[index] if cells.units else None
        return beside or cells.label.unit or self.settings.unit_of.get(cells.label.name)

    def read(self, cells: Cells) -> list[Any]:
        field = self.fields[cells.label.name or ""]
        if self._plain:
            at_once = self._plain_numbers if field.type == "number" else self._plain_words
            if (plain := at_once(field, cells)) is not None:
                return plain
        spelled = {key_of(own): ours for own, ours in self.settings.values.get(field.name, {}).items()}
        values = []
        for index, written in enumerate(cells.texts):
            text, value = spelled.get(key_of(written), written) if spelled else written, None
            try:
                if isinstance(text, Faulty) or _SPREADSHEET_ERROR.fullmatch(text):
                    raise CellError("expected a value. Mend the cell, then recalculate and save the workbook")
                if text not in self._empty:
                    value = (
                        self.quantity(field, cells, index, text) if field.type == "number" else self._word(field, text)
                    )
            except CellError as error:
                shown = text if isinstance(text, Faulty) else quoted(text)
                self.error(cells.lines[index], field.name, f"{field.name} is {shown}; {error}")
            values.append(value)
        return values

    def _plain_words(self, field: Field, cells: Cells) -> list[Any] | None:
        """The whole column at once, each distinct text read once. Any fault is left for the slow way to place."""
        distinct = set(cells.texts)
        joined = "".join(distinct)
        if "#" in joined:
            return None
        if field.type == "text" and joined.isascii() and '="' not in joined and "E+" not in joined:
            return (
                list(cells.texts)
                if distinct.isdisjoint(DASHES)
                else [None if text in DASHES else text for text in cells.texts]
            )
        try:
            known = {text: self._word(field, text) for text in distinct - DASHES}
        except CellError:
            return None
        return list(map(known.get, cells.texts))

    def error(self, line: int, name: str, message: str) -> None:
        self.faulty.add((line, name))
        self.findings.error(line, name, message if message.endswith("?") else f"{message}.")

    def _plain_numbers(self, field: Field, cells: Cells) -> list[Any] | None:
        """The whole column at once, where it is nothing but numbers with decimal points in one unit."""
        texts = cells.texts
        if "".join(texts).strip(_PLAIN_CHARACTERS) or self.notation.decimal != ".":
            return None
        if cells.units and (cells.label.unit or len(texts) > 1):
            return None
        if not (conversion := _conversion(self.unit_written(cells), field)):
            return None
        try:
            numbers = list(map(float, texts)) if all(texts) else [float(text) if text else None for text in texts]
        except ValueError:
            return None
        scale, shift = conversion
        return numbers if conversion == (1, 0) else [None if n is None else n * scale + shift for n in numbers]

    def quantity(self, field: Field, cells: Cells, index: int, text: str) -> float:
        outer = self.unit_written(cells, index)
        if isinstance(text, Number):
            if text.percent and field.dimension == "number":
                return text.value if field.name == "reported" else text.value / 100
            shown = find_unit(text.suffix.strip(), field.dimension) if text.suffix and not text.percent else None
            if shown and outer and shown != self._unit(field, outer):
                raise CellError(f"it has two units, {outer} and, in its format, {shown.symbol}. Keep the right one")
            return convert(text.value, shown or self._unit(field, "%" if text.percent else outer), field.stored_unit)
        if field.dimension == "time" and (clock := _CLOCK.fullmatch(text)):
            return convert(_seconds(clock, outer), BY_SYMBOL["s"], field.stored_unit)
        written = numerals.take_apart(text)
        not_a_number = CellError("expected a number. Leave the cell empty if it was not measured")
        if written is None or written.unit[:1] in tuple("0123456789:/-+.,"):
            raise not_a_number
        if written.below and field.name not in (*NON_DETECTS, "reported"):
            raise CellError("expected a number. Write the reading, or the most that it can have been")
        unit = self._unit(field, written.unit or outer)
        beside = cells.units[index] if cells.units else None
        for other in (beside, cells.label.unit if beside else None):
            if other and self._unit(field, other) != unit:
                raise CellError(f"it has two units, {unit.symbol} and {other}. Keep the right one")
        low, high = field.bounds or (-1e300, 1e300)
        try:
            number = self.notation.value(written, lambda v: low <= convert(v, unit, field.stored_unit) <= high)
        except numerals.AmbiguousError as either:
            raise CellError(
                f'it could be {either}. Write it without grouping thousands, or set decimal = "." or "," '
                "in stackdust.toml"
            ) from None
        except ValueError:
            raise not_a_number from None
        value = convert(number, unit, field.stored_unit)
        if written.below and field.name in NON_DETECTS and not 0 < value <= self.fields["mass_lod"].bounds[1]:  # type: ignore[index]
            raise CellError("no detection limit is that size. Check its value and unit")
        return NotDetected(value) if written.below else value

    def unit_of(self, name: str, line: int) -> Unit | None:
        """The unit that a field is written in on a line of the table, or else above it."""
        column = self.layout.columns.get(name)
        index = self._row_at.get(line)
        if not column or index is None or column.texts[index] in self._empty:
            column, index = self.layout.constants.get(name), 0
        if not column:
            return None
        text = column.texts[index]
        written = None if isinstance(text, Number) else numerals.take_apart(text)
        spelling = (written and written.unit) or self.unit_written(column, index)
        return find_unit(spelling or "1", self.fields[name].dimension)

    @cached_property
    def _row_at(self) -> dict[int, int]:
        return {line: index for index, line in enumerate(self.layout.lines)}

    def _unit(self, field: Field, spelling: str | None) -> Unit:
        if unit := find_unit(spelling or "1", field.dimension):
            return unit
        if not spelling:
            raise CellError(
                f"it has no unit. Write one, such as {_unit_examples(field)}, in the cell after the value "
                f"or in the header, as `{field.name} [{field.unit}]`"
            )
        if spelling.isdigit():
            raise CellError(f"its unit is {spelling!r}. Put quotation marks around a number with a decimal comma")
        if not field.unit:
            raise CellError(f"it has the unit {quoted(spelling)} but takes none. Remove the unit")
        raise CellError(f"its unit {quoted(spelling)} does not fit. Use one such as {_unit_examples(field)}")

    def _word(self, field: Field, text: str) -> object:
        if field.type in WORD_READERS:
            return WORD_READERS[field.type](field, text)
        return self._day(field, text) if field.type == "day" else self._moment(field, text)

    def _moment(self, field: Field, text: str) -> dates.Moment:
        if isinstance(text, Number) and len(text) != len("20180608"):
            raise CellError("expected a date, but the cell holds a plain number. Format it as a date")
        try:
            moment = dates.read_moment(str(text), None if dates.is_iso(text) else self._date_order)
        except dates.DateError as error:
            raise CellError(str(error)) from None
        open_ended = field.name in ("valid_from", "valid_to")
        if isinstance(moment, date) and not open_ended and not _EARLIEST_YEAR <= moment.year <= _LATEST_YEAR:
            raise CellError(f"expected a year from {_EARLIEST_YEAR} to {_LATEST_YEAR}. Correct it")
        return moment

    def _day(self, field: Field, text: str) -> date:
        moment = self._moment(field, text)
        if isinstance(moment, time):
            raise CellError("expected a date such as 2018-06-08")
        return moment.date() if isinstance(moment, datetime) else moment


def _seconds(clock: re.Match[str], unit: str | None) -> float:
    first, second, third = clock.groups()
    if third is not None:
        if int(first) and _CLOCK_UNITS.get((unit or "").lower()) == _CLOCK_UNITS["mm:ss"]:
            raise CellError(f"it has hours, and its unit is {unit}. Write h:mm:ss throughout, or a number with a unit")
        return int(first) * 3600 + int(second) * 60 + int(third)
    if scale := _CLOCK_UNITS.get((unit or "").lower()):
        return (int(first) + int(second) / 60) * scale
    raise CellError("it could be hours and minutes, or minutes and seconds. Write h:mm:ss, or a number with a unit")
