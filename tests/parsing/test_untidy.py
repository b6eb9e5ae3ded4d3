import pytest

from tests.parsing.helpers import FILES, UNTIDY, laid_over_the_quarry
from tests.support import BOILER, COATING, QUARRY, assert_same_results, results_of


def cases(folder):
    return pytest.mark.parametrize("case", sorted((UNTIDY / folder).iterdir()), ids=lambda path: path.name)


@cases("same")
def test_an_untidy_file_gives_the_clean_result(clean, case):
    results = results_of(laid_over_the_quarry(case))
    assert [row["code"] for row in results.problems] == ["assumed_encoding"] * (case.name == "gbk-mapped-columns")
    for column, value in clean.run().items():
        if isinstance(value, float):
            assert results.run()[column] == pytest.approx(value, rel=2e-4 if case.name == "us-units" else 1e-9), column
    assert results.verdicts == clean.verdicts


@cases("balances")
def test_a_balances_own_output_gives_the_clean_result(clean, case):
    results = results_of({**FILES, "quarry/balance-after.csv": case.read_bytes()})
    assert results.problems == []
    assert [run["dust_mass_mg"] for run in results.rows("runs", test_id=QUARRY)] == pytest.approx([19.92, 23.06, 0.08])
    assert results.verdicts == clean.verdicts
    readings = results.rows("weighings", source_path="quarry/balance-after.csv")
    assert [row["used"] for row in readings].count(True) == 6 < len(readings)


def test_captured_lines_in_a_mass_cell_give_the_clean_result(clean):
    for log in sorted((UNTIDY / "balances").glob("*.log"))[1:]:
        rows = [line.split("\t") for line in log.read_text().splitlines()]
        from tests.parsing.helpers import read, said

        table = "weighed_at;item_id;mass\n" + "".join(";".join(row) + "\n" for row in rows)
        assert said(read(table)) == said(read(log.read_bytes(), log.name)), log.name


REFUSED = {
    "no-unit": ("run-1.csv", 7, "barometric_pressure", ["99.9", "no unit"]),
    "wrong-unit": ("run-1.csv", 7, "barometric_pressure", ["999 kPa", "50 to 110 kPa", "Did you mean hPa?"]),
    "ambiguous-date": ("run-1.csv", 5, "start", ["06/07/2018", "date_order"]),
    "cut-short": ("run-1.csv", 37, "dp", ["cut short", "Copy"]),
    "overload-as-mass": ("balance-after.csv", 2, "mass", ["'OL'", "weigh it again"]),
    "lost-leading-zero": ("run-1.csv", 25, "filter_id", ["'011'", "'11'"]),
}


@cases("refused")
def test_a_faulty_file_leaves_its_test_pending_and_says_what_to_do(clean, case):
    results = results_of(laid_over_the_quarry(case))
    name, line, field, words = REFUSED[case.name]
    problem = results.one("problems", path=f"quarry/{name}", line=line)
    assert (problem["field"], problem["test_id"], problem["severity"]) == (field, QUARRY, "error")
    assert all(word in problem["message"] for word in words), problem["message"]
    assert results.verdicts == {QUARRY: "pending", COATING: "compliant", BOILER: "no_limit"}
    assert [run["concentration_mg_m3"] for run in results.rows("runs", test_id=QUARRY, run="1")] in ([], [None])
    assert results.test(COATING) == clean.test(COATING)


def test_a_whole_visit_in_a_zip_file_gives_the_clean_result(clean):
    import io
    import zipfile

    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, data in laid_over_the_quarry(UNTIDY / "same" / "gbk-mapped-columns").items():
            archive.writestr(path, data)
        archive.writestr("__MACOSX/._run-1.csv", b"\0\5")
        archive.writestr("photo.jpg", b"\xff\xd8\xff\xe0\0\0")
    results = results_of({"visit.zip": content.getvalue()})
    assert_same_results(results, clean)
    assert (results.one("problems")["code"], results.run()["source_sheet"]) == ("assumed_encoding", "quarry/run-1.csv")
