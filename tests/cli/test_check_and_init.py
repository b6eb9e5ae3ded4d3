import tomllib
from datetime import datetime

import openpyxl
import pytest

from stackdust.parsing.labels import read_label
from tests.support import REFERENCE, edited, files_in, reference, results_of, write

RUN_1 = reference()["quarry/run-1.csv"]


def test_check_shows_the_results_so_far_and_stores_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, printed = cli("check", REFERENCE / "quarry" / "run-1.csv")
    row = next(line for line in printed.splitlines() if line.strip().startswith("Q-2018-06"))
    assert (status, row.split()[-4:]) == (0, ["0.45", "pass", "98.3", "pass"])
    assert list(tmp_path.iterdir()) == []


def test_check_says_when_a_run_is_already_invalid(cli, tmp_path):
    assert "INVALID" in cli("check", write(tmp_path, {"a.csv": edited(RUN_1, "leak_post,0.10", "leak_post,0.90")}))[1]


def test_check_fails_on_an_error_and_cannot_run_on_nothing(cli, tmp_path):
    status, printed = cli("check", write(tmp_path, {"a.csv": edited(RUN_1, "99.9,kPa", "999,kPa")}))
    assert (status, "a.csv, line 7: barometric_pressure is 999 kPa" in printed) == (1, True)
    assert cli("check", tmp_path / "absent.csv")[0] == 2


def test_the_mapping_that_check_prints_can_be_pasted(cli, tmp_path):
    lab = write(tmp_path, {"lab/2018/a.csv": "Item no,Stage name,Net mass (g)\n11,pre,0.0563\n"}) / "lab"
    status, printed = cli("check", lab / "2018" / "a.csv")
    mapping = printed[printed.index("[columns]") : printed.index("Findings")]
    assert (status, tomllib.loads(mapping)) == (
        1,
        {"columns": {"Item no": "item_id", "Stage name": "stage", "Net mass": "mass"}},
    )
    (lab / "stackdust.toml").write_text(mapping)
    status, printed = cli("check", lab / "2018" / "a.csv")
    assert (status, "56.3" in printed) == (0, True)


def test_blank_templates_hold_nothing_and_init_overwrites_nothing(cli, tmp_path):
    assert cli("init", tmp_path)[0] == 0
    results = results_of(files_in(tmp_path))
    assert (results.problems, results.rows("tests"), {row["status"] for row in results.rows("source_files")}) == (
        [],
        [],
        {"read"},
    )
    (tmp_path / "registers" / "stacks.csv").write_text("mine")
    cli("init", tmp_path)
    assert (tmp_path / "registers" / "stacks.csv").read_text() == "mine"


def fill_form(sheet, values, points=()):
    """Type into the form as a person would: a value beside each label, and rows under the header."""
    for row in sheet.iter_rows():
        names = [read_label(str(cell.value or "")).name for cell in row]
        if names[1] and points:
            for offset, point in enumerate(points, 2):
                for name, value in point.items():
                    sheet.cell(row[0].row + offset, names.index(name) + 1, value)
            return
        if names[0] in values:
            value, *unit = values[names[0]] if isinstance(values[names[0]], tuple) else [values[names[0]]]
            row[1].value, row[2].value = value, next(iter(unit), row[2].value)


def test_the_excel_templates_ingest_once_filled_in(cli, tmp_path, clean):
    cli("init", tmp_path)
    field, lab = (openpyxl.load_workbook(tmp_path / name) for name in ("field/field-sheet.xlsx", "lab/lab-sheet.xlsx"))
    head, table = RUN_1.decode().split("\n\n")
    values = {
        name: (float(value), unit) if unit else value
        for name, value, unit in (line.split(",") for line in head.splitlines())
    }
    values |= {"start": datetime(2018, 6, 6, 7, 32), "meter_start": 10, "meter_end": 10.7595, "filter_id": "0011"}
    steady = {"meter_temperature": 14, "meter_pressure": 47.9 * 9.80665}
    names = ("line", "point", "duration", "dp", "stack_temperature")
    fill_form(
        field["Run 1"],
        values,
        [dict(zip(names, line.split(","), strict=True)) | steady for line in table.splitlines()[1:]],
    )
    readings = (("0011", "pre", 0.0563), ("0011", "post", 0.07618), ("A11", "pre", 0.05618), ("A11", "post", 0.05622))
    fill_form(lab.active, {}, [dict(zip(("item_id", "stage", "mass"), row, strict=True)) for row in readings])
    field.save(tmp_path / "visit.xlsx")
    lab.save(tmp_path / "weighed.xlsx")
    results = results_of(files_in(tmp_path))
    assert (results.problems, len(results.rows("runs"))) == ([], 1)
    for column in ("concentration_dry_mg_m3", "isokinetic_pct", "leak_pct"):
        assert results.run()[column] == pytest.approx(clean.run()[column])
    id_cell = next(row[1] for row in field["Run 1"].iter_rows() if row[0].value == "Filter id")
    assert id_cell.number_format == "@"
    assert any("torn" in str(rule.formula1) for rule in field["Run 1"].data_validations.dataValidation)


def test_the_csv_templates_ingest_once_filled_in(cli, tmp_path):
    cli("init", tmp_path)
    sheet = (tmp_path / "field" / "blank.csv").read_bytes()
    filled = edited(
        sheet,
        "test_id,",
        "test_id,T",
        "stack_id,",
        "stack_id,S",
        "start,",
        "start,2020-03-10 08:00",
        "filter_id,",
        "filter_id,007",
    )
    items = (tmp_path / "lab" / "items.csv").read_bytes() + b"T,007,0.1,0.1002,\n"
    assert results_of({"a.csv": filled, "b.csv": items}).run("T", "blank")["dust_mass_mg"] == pytest.approx(0.2)
