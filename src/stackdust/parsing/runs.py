"""Runs and their points, from a field sheet, a run table or a point log."""

import json
from datetime import date, datetime, time, timedelta
from itertools import chain, pairwise
from typing import Any

from stackdust.parsing.dates import as_datetime, combine
from stackdust.parsing.labels import key_of
from stackdust.parsing.quantities import NotDetected
from stackdust.parsing.values import Values
from stackdust.schemas import codes
from stackdust.schemas.fields import LIST_SEPARATOR
from stackdust.schemas.inputs import NON_DETECTS, POINTS, RUNS

Columns = dict[str, list[Any]]
Row = dict[str, Any]

_COLUMN_OF = {field.name: field.column for field in RUNS.stored}
_PER_POINT = frozenset(POINTS.by_name)
_ONLY_PER_POINT = _PER_POINT.difference(RUNS.by_name)


def as_columns(rows: list[Row]) -> Columns:
    names = dict.fromkeys(chain.from_iterable(rows))
    return {name: [row.get(name) for row in rows] for name in names}


def read_runs(values: Values) -> dict[str, Columns]:
    layout = values.layout
    table = {name: values.of(cells) for name, cells in layout.columns.items()}
    above = {name: value for name in layout.constants if (value := values.constant(name)) is not None}
    field_sheet = "run" not in table
    per_point = [name for name in table if name in _PER_POINT]
    points: Columns = {name: [] for name in ("source_line", "run_line", *per_point)}
    runs = []
    values.record_of_line = {}
    for rows in _groups(values, table, field_sheet):
        line = values.record_lines[0] if not table else layout.lines[rows[0]] if rows else 0
        if field_sheet:
            line = min(
                (layout.constants[name].label_line for name in above if layout.constants[name].label_line), default=line
            )
        else:
            values.record_of_line.update((layout.lines[row], line) for row in rows)
        run, lines = dict(above), {name: layout.constants[name].label_line for name in above}
        has_points = bool(rows) and (
            field_sheet or len(rows) > 1 or table.get("point", [None] * (rows[0] + 1))[rows[0]] is not None
        )
        own = _gather(values, table, rows, run, lines, has_points, field_sheet)
        if has_points and own:
            _complete_points(values, own, [layout.lines[row] for row in rows], run, lines)
            for name in per_point:
                points[name] += own.get(name) or [None] * len(rows)
            points["source_line"] += [layout.lines[row] for row in rows]
            points["run_line"] += [line] * len(rows)
        elif "meter_reading" in run:
            run.setdefault("meter_end", run["meter_reading"])
        runs.append(_record(values, run, lines, line))
    stored = {POINTS.by_name[name].column if name in _PER_POINT else name: v for name, v in points.items()}
    return {"runs": as_columns(runs), "points": stored}


def _groups(values: Values, table: Columns, field_sheet: bool) -> list[list[int]]:
    """The rows of each run."""
    every = range(len(values.layout.lines)) if table else range(0)
    if field_sheet:
        # A template comes with its points numbered, whether or not they are used.
        readings = [column for name, column in table.items() if name not in ("line", "point")] or list(table.values())
        return [[row for row in every if any(column[row] is not None for column in readings)]]
    if "point" not in table:
        return [[row] for row in every]
    groups: list[list[int]] = []
    latest: dict[tuple[Any, Any], tuple[Any, list[int]]] = {}
    key: tuple[Any, Any] | None = None
    for row, test, run, revision in zip(every, *map(values.column, ("test_id", "run", "revision")), strict=True):
        if key is None or test not in (None, key[0]) or run not in (None, key[1]):
            key = (test, run)
        if key not in latest or (revision is not None and revision != (latest[key][0] or 0)):
            latest[key] = (revision, [])
            groups.append(latest[key][1])
        latest[key][1].append(row)
    return groups


def _gather(
    values: Values,
    table: Columns,
    rows: list[int],
    run: Row,
    lines: dict[str, int],
    has_points: bool,
    field_sheet: bool,
) -> Columns:
    """Move the run's own fields from its rows into `run`, and return what belongs to its points."""
    own: Columns = {}
    if not rows:
        return own
    count, first_line = len(rows), values.layout.lines[rows[0]]
    together = rows[-1] - rows[0] + 1 == count
    for name, column in table.items():
        cells = column[rows[0] : rows[-1] + 1] if together else [column[row] for row in rows]
        empty = cells.count(None)
        if empty == count:
            continue
        first_only = cells[0] is not None and empty == count - 1
        if first_only and name not in _PER_POINT and name not in run:
            run[name], lines[name] = cells[0], first_line
            continue
        if has_points and name in _PER_POINT:
            once = first_only and count > 1 and name not in _ONLY_PER_POINT and name not in run
            if not once or (field_sheet and name in ("dp", "duration")):
                own[name] = cells
                continue
        first = 0 if cells[0] is not None else next(i for i, cell in enumerate(cells) if cell is not None)
        value, line = cells[first], values.layout.lines[rows[first]]
        if name == "notes":
            value = LIST_SEPARATOR.join(dict.fromkeys(filter(None, (run.get(name), *cells))))
        elif not first_only and cells.count(value) + empty < count:
            other = next(i for i, cell in enumerate(cells) if cell is not None and cell != value)
            values.faults.add(codes.DIFFERS_WITHIN_RUN, values.layout.lines[rows[other]], name, other_line=line)
        elif field_sheet and run.get(name, value) != value:
            values.faults.add(codes.DIFFERS_WITHIN_RUN, line, name, other_line=lines[name])
        run[name], lines[name] = value, line
    return own


def _complete_points(values: Values, own: Columns, point_lines: list[int], run: Row, lines: dict[str, int]) -> None:
    if "point" in values.layout.columns:
        for line, point in zip(point_lines, own.get("point") or [None] * len(point_lines), strict=True):
            if point is None and (line, "point") not in values.faulty:
                values.faults.add(codes.UNNAMED_POINT, line, "point")
    if None in (ports := own.get("line", ())):
        for index in range(1, len(ports)):
            own["line"][index] = ports[index] or ports[index - 1]
    if "meter_reading" in own:
        readings: list[tuple[Any, int]] = [
            (run.get("meter_start"), 0),
            *zip(own["meter_reading"], point_lines, strict=True),
        ]
        for (before, _), (after, line) in pairwise(pair for pair in readings if pair[0] is not None):
            if after < before:
                values.faults.add(codes.METER_COUNTS_DOWN, line, "meter_reading")
        if "meter_end" not in run and "meter_volume" not in run:
            run["meter_end"], lines["meter_end"] = readings[-1]
            if readings[-1][0] is None:
                values.faults.add(codes.LAST_METER_READING_MISSING, point_lines[-1], "meter_reading")


def _record(values: Values, run: Row, lines: dict[str, int], line: int) -> Row:
    _resolve_times(values, run, lines)
    record: Row = {"source_line": line}
    for name, column in NON_DETECTS.items():
        if isinstance(run.get(name), NotDetected):
            record[column] = float(run.pop(name)) or run.get("mass_lod") or _find_detection_limit(values, run)
            if not record[column]:
                values.faults.add(codes.NON_DETECT_WITHOUT_LIMIT, lines[name], name)
    if "silica_gain" in run and "water_mass" in run:
        water = values.layout.columns.get("water_mass") or values.layout.constants["water_mass"]
        if key_of(water.label.text) == "vlc":
            del run["silica_gain"]  # Vlc includes it.
    if "rinse_id" in run and "filter_id" in run:
        for item in set(run["filter_id"].split(LIST_SEPARATOR)) & set(run["rinse_id"].split(LIST_SEPARATOR)):
            values.faults.add(codes.FILTER_IS_RINSE, lines["rinse_id"], "rinse_id", item=item)
    record |= {_COLUMN_OF[name]: value for name, value in run.items() if name in _COLUMN_OF}
    if len({line, *lines.values()}) > 1:
        record["field_lines"] = json.dumps(lines)
    return record


def _find_detection_limit(values: Values, run: Row) -> float | None:
    """Return the highest detection limit that the sheet states for the run's test."""
    stated = zip(values.filled("test_id"), values.filled("mass_lod"), strict=True)
    return max((limit for test, limit in stated if limit and test == run.get("test_id")), default=None)


def _resolve_times(values: Values, run: Row, lines: dict[str, int]) -> None:
    start, end, day = run.pop("start", None), run.pop("end", None), run.pop("date", None)
    if isinstance(start, time) and day is None:
        values.faults.add(codes.TIME_WITHOUT_DAY, lines["start"], "start", clock=f"{start:%H:%M}")
        return
    if isinstance(start, time):
        start = combine(day, start)
    if not isinstance(start, date):
        return
    run["start"] = as_datetime(start)
    if end is not None and (not isinstance(start, datetime) or not isinstance(end, datetime | time)):
        if not isinstance(start, datetime) and not isinstance(end, datetime | time):
            return  # Two bare dates say nothing of the sampling time.
        name = "end" if isinstance(start, datetime) else "start"
        values.faults.add(codes.DAY_WITHOUT_TIME, lines[name], name)
    elif isinstance(end, time):
        same_day = combine(run["start"], end)
        run["end"] = same_day if same_day >= run["start"] else same_day + timedelta(days=1)
    elif end is not None:
        run["end"] = end
