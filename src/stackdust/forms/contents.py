"""What the blank templates ask for. Each entry is a field's name, with the unit offered where that is not its own."""

from typing import NamedTuple

from stackdust.schemas import inputs
from stackdust.schemas.fields import Field, RecordKind


class Entry(NamedTuple):
    field: Field
    unit: str


def _entries(kind: RecordKind, names: str) -> list[Entry]:
    fields = inputs.fields_in_file(kind)
    return [
        Entry(fields[name], unit or fields[name].unit)
        for name, _, unit in (word.partition(":") for word in names.split())
    ]


_WHICH = "test_id site_id stack_id run kind"
_STACK_GAS = "barometric_pressure:kPa static_pressure pitot_coefficient o2 co2"
SAMPLE = {
    title: _entries(inputs.RUNS, names)
    for title, names in {
        "The run": f"{_WHICH} method purpose start end",
        "Stack gas": f"{_STACK_GAS} trap_start trap_end silica_gain",
        "Sampling train": "nozzle_diameter meter_start meter_end meter_factor leak_pre leak_mid leak_post instruments",
        "Pitot checks": "pitot_leak_start pitot_leak_end stagnation stagnation_reference",
        "For the laboratory": "filter_id rinse_id rinse_volume filter_material filter_condition mass_lod laboratory",
        "For the report": "team process_load notes",
    }.items()
}
SAMPLE_POINTS = _entries(
    inputs.RUNS, "line point duration dp stack_temperature meter_temperature meter_pressure filter_temperature"
)
BLANK = {
    "The blank": _entries(
        inputs.RUNS,
        f"{_WHICH} start duration filter_id rinse_id rinse_volume filter_condition mass_lod laboratory notes",
    )
}
SURVEY = {"The survey": _entries(inputs.RUNS, f"{_WHICH} start {_STACK_GAS} moisture instruments")}
SURVEY_POINTS = _entries(inputs.RUNS, "line point dp stack_temperature flow_angle")
RUN_TABLE = _entries(
    inputs.RUNS,
    f"{_WHICH} method start duration {_STACK_GAS} nozzle_diameter meter_volume meter_factor meter_temperature "
    "meter_pressure sqrt_dp stack_temperature water_mass leak_pre leak_post filter_id rinse_id mass_lod instruments "
    "point_count line_count",
)
READINGS = _entries(
    inputs.WEIGHINGS,
    "item_id test_id stage weighed_at mass:g balance_id stable drying_temperature drying_time cooling_time "
    "room_temperature room_humidity nominal:g",
)
ITEMS = _entries(inputs.WEIGHINGS, "test_id item_id pre:g post:g balance_id")
REGISTERS = {
    "stacks": _entries(
        inputs.STACKS, "site_id site_name stack_id stack_name diameter width depth abatement dust_group"
    ),
    "permits": _entries(
        inputs.PERMITS,
        "site_id stack_id valid_from valid_to limit basis reference_temperature reference_o2 rate_limit "
        "decision_rule judged_on test_interval",
    ),
    "instruments": _entries(
        inputs.INSTRUMENTS,
        "instrument_id measures unit valid_from valid_to expanded_uncertainty coverage_factor drift "
        "resolution repeatability standard_uncertainty",
    ),
    "operating-hours": _entries(inputs.OPERATING_HOURS, "site_id stack_id year operating_hours"),
    "reported-results": _entries(inputs.REPORTED, "test_id run quantity reported site_id stack_id date"),
}
