"""Weighings, from a row per reading or a row per item."""

from datetime import date, datetime, time

from stackdust.parsing.balances import Reading, read_balance_line
from stackdust.parsing.cells import Cells
from stackdust.parsing.dates import as_datetime, combine
from stackdust.parsing.numerals import take_apart
from stackdust.parsing.runs import Columns
from stackdust.parsing.sheet import EMPTY, Faulty, Number
from stackdust.parsing.values import Values
from stackdust.schemas import codes
from stackdust.schemas.inputs import MASS_FIELDS, WEIGHINGS

_Mass = tuple[float | None, str | None, str | None]
"""The mass in mg, why it is unusable, and the balance's own line."""
_TIMES = ("weighed_at", "date", "time")


def read_weighings(values: Values) -> dict[str, Columns]:
    layout = values.layout
    shared = {
        field.column: values.filled(field.name)
        for field in WEIGHINGS.stored
        if field.name in layout and field.name != "mass"
    }
    shared["source_line"] = values.record_lines
    shared["weighed_at"] = _times(values)
    masses = {name: _masses(values, name) for name in MASS_FIELDS if name in layout}
    if not masses:
        values.faults.add(codes.NO_MASS_COLUMN, None, "mass")
    taken = [
        (row, name, mass)
        for row in range(len(values.record_lines))
        for name, column in masses.items()
        if (mass := column[row]) is not None
    ]
    rows = [row for row, _, _ in taken]
    each_once = len(masses) == 1 and len(rows) == len(values.record_lines)
    columns = {name: column if each_once else [column[row] for row in rows] for name, column in shared.items()}
    for position, name in enumerate(("mass_mg", "unusable", "balance_line")):
        columns[name] = [mass[position] for _, _, mass in taken]
    if masses.keys() - {"mass"}:
        stages = columns.get("stage") or [None] * len(taken)
        columns["stage"] = [
            stage if name == "mass" else name for (_, name, _), stage in zip(taken, stages, strict=True)
        ]
        both = "pre" in masses and "post" in masses
        columns["paired"] = [both and None not in (masses["pre"][row], masses["post"][row]) for row, _, _ in taken]
    if "stable" in columns:
        pairs = zip(columns["unusable"], columns["stable"], strict=True)
        columns["unusable"] = [reason or ("unstable" if stable is False else None) for reason, stable in pairs]
    return {"weighings": columns}


def _times(values: Values) -> list[datetime | None]:
    """`weighed_at`, or a date and a time in cells of their own."""
    given = [values.filled(name) for name in _TIMES if name in values.layout]
    if not given:
        return [None] * len(values.record_lines)
    if len(given) == 1 and not any(isinstance(moment, time) for moment in set(given[0])):
        whole = {moment: moment and as_datetime(moment) for moment in set(given[0])}
        return list(map(whole.get, given[0]))
    times: list[datetime | None] = []
    for line, *parts in zip(values.record_lines, *given, strict=True):
        day = next((part for part in parts if isinstance(part, date)), None)
        clock = next((part for part in parts if isinstance(part, time)), None)
        if day is None and clock is not None and values.faulty.isdisjoint((line, name) for name in _TIMES):
            values.faults.add(codes.TIME_WITHOUT_DAY, line, "weighed_at", clock=f"{clock:%H:%M}")
        timed = isinstance(day, datetime) and day.time() != time()
        times.append(None if day is None else as_datetime(day) if timed or clock is None else combine(day, clock))
    return times


def _is_plain(text: str) -> bool:
    return isinstance(text, Number | Faulty) or ((written := take_apart(text)) is not None and not written.unit)


def _masses(values: Values, name: str) -> list[_Mass | None]:
    """Each row's mass. A cell may hold a number, or a line captured from the balance."""
    cells = values.layout.columns.get(name)
    if cells is None or (not values.layout.captured and not "".join(cells.texts).strip("0123456789.")):
        return [None if mass is None else (mass, None, None) for mass in values.filled(name)]
    texts = {text for text in cells.texts if text and not _is_plain(text)}
    sent = {text: read_balance_line(text) for text in texts}
    with_unit = [text for text in cells.texts if text in sent and sent[text].mass_mg is not None]
    # Typed masses such as `76.18 mg` are numbers like any other; a sign or a mark shows a balance's hand.
    captured = values.layout.captured or 2 * len(with_unit) > sum(map(bool, cells.texts))
    masses: list[_Mass | None] = [None] * len(cells.texts)
    typed = list(cells.texts)
    for row, text in enumerate(cells.texts):
        if text in EMPTY or isinstance(text, Faulty):
            continue
        reading = _as_sent(values, cells, row, captured)
        if reading is not None:
            masses[row], typed[row] = (reading.mass_mg, reading.unusable, str(text)), ""
    numbers = values.read(Cells(cells.label, cells.label_line, typed, cells.lines, cells.units))
    return [mass if number is None else (number, None, None) for mass, number in zip(masses, numbers, strict=True)]


def _as_sent(values: Values, cells: Cells, row: int, captured: bool) -> Reading | None:
    """The cell as a balance's line, or None if it is to be read as a number."""
    text = cells.texts[row]
    beside = cells.units[row] if cells.units else None
    if _is_plain(text):
        return read_balance_line(text) if captured and not beside else None
    reading = read_balance_line(text, None if captured else values.unit_written(cells, row))
    written = take_apart(text)
    grouped = written is not None and "," in written.digits and len(written.digits.rpartition(",")[2]) == 3
    if written and reading.unusable is None and grouped and not values.layout.captured:
        return None  # `76,180 mg` may be ambiguous.
    if (
        not reading.recognised
        and written
        and not values.layout.captured
        and "." in written.digits
        and "," in written.digits
    ):
        return None
    return reading if captured or (reading.recognised and not written) else None
