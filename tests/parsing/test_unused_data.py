"""What a file holds beside its records is listed, and challenges a pass if it could be a record too."""

import io

import openpyxl
import pytest
import xlsxwriter
import xlwt
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

from tests.parsing.helpers import errors, read, xlsx

LAB = [["item_id", "pre [mg]", "post [mg]"], ["F1", 150, 160], ["F2", 150, 190]]
FORM_MAP = """
[cells]
test_id = "B1"
stack_id = "B2"
run = "B3"
start = "B4"
meter_volume = "B5"
meter_factor = "B6"
dust_mass = "B7"

[units]
meter_volume = "m3"
dust_mass = "mg"
"""
FORM = [["Job", "t"], ["Source", "A1"], ["No.", 1], ["Day", "2020-03-10 09:00"], ["Gas", 1.02], ["Y", 1], ["Catch", 10]]


def codes(records):
    return records["findings"].select("code", "source_line").rows()


def beside(*column):
    return [[*row, cell] for row, cell in zip(FORM, column, strict=True)]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (FORM, set()),
        (beside("", "", 2, "2020-03-10 11:00", 1.05, 1, 40), {"further_records"}),
        (beside("", "", "", "", "", "", 40), {"further_records"}),
        (beside("", "", "", "", "", "", 100), {"further_records"}),
        (beside("", "", "Run 2 (over the limit)", "", 1.05, 1, 40), {"further_records"}),
        (beside("", "", "", "", "", "", 0.01), {"unused_numbers"}),
        (beside("", "", "Mean", "", 1.03, 1, 25), {"unused_numbers"}),
        (beside("", "", "Limit", "", "", "", 20), {"unused_numbers"}),
        ([*FORM, ["Platform height", 32]], {"unused_numbers"}),
    ],
)
def test_numbers_beside_a_mapped_form_challenge_only_if_they_could_be_a_run(rows, expected):
    records = read(xlsx(Form=rows), "form.xlsx", FORM_MAP)
    found = {code for code, _ in codes(records)}
    assert records["runs"]["stated_dust_mass_mg"].to_list() == [10]
    assert (found - {"unused_numbers"} or found) == expected


def marked_xlsx(mark):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(LAB):
            struck = book.add_format({"font_strikeout": mark == "struck" and number == 2})
            sheet.write_row(number, 0, row, struck)
        sheet.set_row(2, None, None, {"hidden": mark == "hidden"})
    return content.getvalue()


def marked_xls(mark):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet1")
    for number, row in enumerate(LAB):
        style = xlwt.easyxf("font: struck_out on" if mark == "struck" and number == 2 else "")
        for column, cell in enumerate(row):
            sheet.write(number, column, cell, style)
    sheet.row(2).hidden = mark == "hidden"
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("workbook", [marked_xlsx, marked_xls])
@pytest.mark.parametrize("mark", ["hidden", "struck"])
def test_a_marked_row_challenges_until_a_setting_says_whether_it_counts(workbook, mark):
    def outcome(settings):
        records = read(workbook(mark), "lab.xlsx", settings)
        return sorted(set(records["weighings"]["item_id"])), codes(records)

    assert outcome(None) == (["F1", "F2"], [(f"{mark}_record", 3)])
    assert outcome(f'{mark}_cells = "use"') == (["F1", "F2"], [])
    assert outcome(f'{mark}_cells = "skip"') == (["F1"], [("cells_skipped", 3)])


@pytest.mark.parametrize(
    "hide", [lambda sheet: sheet.hide(), lambda sheet: sheet.set_column(2, 2, None, None, {"hidden": True})]
)
def test_a_hidden_sheet_or_column_of_records_challenges(hide):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.add_worksheet("Cover")
        sheet = book.add_worksheet("Lab")
        for number, row in enumerate(LAB):
            sheet.write_row(number, 0, row)
        hide(sheet)
    assert codes(read(content.getvalue(), "lab.xlsx")) == [("hidden_record", 2), ("hidden_record", 3)]


def test_a_fault_of_the_whole_file_is_one_finding_and_a_faulty_row_costs_only_its_item():
    rows = "".join(f"F{number},150,160\n" for number in range(20))
    records = read(f"item_id,pre [mg],post [furlong]\n{rows}")
    assert (len(errors(records)), len(records["weighings"])) == (1, 0)
    records = read(f"item_id,pre [mg],post [mg]\n{rows}X,150,16O\n")
    assert ([line for line, *_ in errors(records)], records["weighings"]["item_id"].n_unique()) == ([22], 20)


@pytest.mark.parametrize("code", ["-999", "-9999", "-999.9"])
def test_a_code_for_a_missing_value_is_no_reading(code):
    header = "test_id,stack_id,run,start,meter_factor,static_pressure [Pa]"
    records = read(f"{header},meter_volume [m3]\nt,A,1,2020-03-10 09:00,1,{code},1\n")
    assert (records["runs"]["static_pressure_pa"].to_list(), codes(records)) == ([None], [("missing_value_code", 2)])


def test_zero_bytes_are_passed_over_between_lines_and_a_fault_within_one():
    between = read(b"item_id,pre [mg],post [mg]\nF1,150,160\n" + b"\0" * 64 + b"F2,150,190\n")
    assert (between["weighings"]["mass_mg"].sort().to_list(), errors(between)) == ([150, 150, 160, 190], [])
    within = read(b"item_id,pre [mg],post [mg]\nF1,150,160\nF2,150,19" + b"\0" * 64 + b"0\n")
    assert codes(within) == [("zero_bytes", 3)]


def test_text_that_is_struck_through_within_its_cell_challenges():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in LAB:
        book.active.append(row)
    book.active["A3"] = CellRichText(TextBlock(InlineFont(strike=True), "F2"))
    book.save(content)
    assert codes(read(content.getvalue(), "lab.xlsx")) == [("struck_record", 3)]
