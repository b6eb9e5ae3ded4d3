import io
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from tests.parsing.helpers import AFTER, RUN_1, errors, read, said, xls, xlsx

HEADER = ["item_id", "stage", "mass [g]"]


@pytest.mark.parametrize("save", [lambda rows: xlsx(Lab=rows), xls])
def test_an_id_is_read_as_displayed_and_a_mass_as_stored(save):
    rows = [HEADER, [(7, "000"), "pre", (0.076184, "0.00")], [7, "pre", 0.5], [(7, '"F-"00'), "pre", 0.5]]
    found = read(save(rows), "lab.xlsx")["weighings"]
    assert found.select("item_id", "mass_mg").rows() == [("007", 76.184), ("7", 500), ("F-07", 500)]


@pytest.mark.parametrize("save", [lambda rows: xlsx(Run=rows), xls])
def test_percent_time_and_duration_cells_are_understood(save):
    rows = [
        *(["test_id", "T"], ["stack_id", "S"], ["run", 1], ["kind", "blank"]),
        ["start", (datetime(2018, 6, 6, 23, 50), "yyyy-mm-dd hh:mm")],
        ["end", (time(0, 22), "hh:mm")],
        ["duration", (timedelta(hours=25, minutes=30) / timedelta(days=1), "[h]:mm"), "min"],
        ["o2", (0.17, "0%"), "%"],
    ]
    found = read(save(rows), "run.xlsx")["runs"].select("ended_at", "duration_min", "o2_pct").row(0)
    assert found == (datetime(2018, 6, 7, 0, 22), 1530, 17)


@pytest.mark.parametrize(("cell", "words"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "no stored value")])
def test_an_error_cell_or_an_uncomputed_formula_is_no_blank(cell, words):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in (HEADER, ["A", "pre", 0.5], ["B", "pre", cell]):
        book.active.append(row)
    book.save(content)
    [(line, field, message)] = errors(read(content.getvalue(), "lab.xlsx"))
    assert (line, field, words in message) == (3, "mass", True)


def test_a_bad_sheet_costs_only_itself():
    records = read(xlsx(Good=[HEADER, ["A", "pre", 0.5]], Bad=[HEADER, ["B", "pre", "heavy"]]), "lab.xlsx")
    assert (records["weighings"]["item_id"].to_list(), records["named_ids"]["item_id"].to_list()) == (["A"], ["B"])


OWN_FORM = """
sheet = "Form*"
[cells]
test_id = "F1"
stack_id = "B2"
run = "D2"
start = "F2 G2"
barometric_pressure = "B4 C4"
meter_factor = "F4"
meter_volume = "D12"
[table]
rows = "7:10"
columns = { point = "B", dp = "D", stack_temperature = "E" }
[units]
meter_volume = "L"
dp = "Pa"
stack_temperature = "°C"
"""


def test_a_labs_own_form_is_read_through_a_map_of_its_cells():
    form = [
        ["Protokół pomiaru", None, None, None, "Nr", "T-9"],
        ["Emitor", "E1", "Próba", 2, "Data", (datetime(2020, 3, 10), "dd.mm.yyyy"), (time(9, 30), "hh:mm")],
        [],
        ["Ciśnienie", 999, "hPa", None, "Y", 0.98],
        [],
        [None, "Punkt", None, "Δp", "t"],
        *([None, 1, None, 149, 97], [None, 2, None, 154, 96], [None, 3], [None, 4], []),
        [None, None, "Objętość", 759.5],
    ]
    lab = [line.split(",") for line in AFTER.splitlines()]
    records = read(xlsx(Form1=form, Lab=lab), "visit.xlsx", OWN_FORM)
    run = records["runs"].select(
        "test_id", "run", "started_at", "barometric_pressure_pa", "meter_factor", "meter_volume_m3"
    )
    assert run.rows() == [("T-9", "2", datetime(2020, 3, 10, 9, 30), 99_900, 0.98, 0.7595)]
    assert records["points"].select("source_line", "dp_pa").rows() == [(7, 149), (8, 154)]
    assert (len(records["weighings"]), errors(records)) == (6, [])
    assert said(read(RUN_1, settings=OWN_FORM)) == said(read(RUN_1))
    form[3][1] = 9999
    assert errors(read(xlsx(Form1=form), "visit.xlsx", OWN_FORM))[0][:2] == (4, "barometric_pressure")
