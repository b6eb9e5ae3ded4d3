import pytest

from stackdust.parsing.balances import read_balance_line
from tests.parsing.helpers import UNTIDY, errors, read, said


@pytest.mark.parametrize(
    "line",
    [
        "S S    0.07618 g",
        "+  0.07618 g",
        "N     + 0.0761[8]g",
        "ST,+00.07618  g",
        "WT   +0.07618  g",
        "0.07618 g     NET",
        "ST,NT,+00.07618   g",
        "SI       0.07618 g",
        "S S 76.18 mg",
        "ST;+00,07618;  g",
    ],
)
def test_a_stable_net_reading_is_used(line):
    assert read_balance_line(line)[:2] == (pytest.approx(76.18), None)


@pytest.mark.parametrize(
    "line",
    [
        *(
            "S D 0.07618 g",
            "S I",
            "S +",
            "S -",
            "+  0.07618",
            "H",
            "L",
            "Err 054",
            "Stat H",
            "T1 + 1.25 g",
            "US,+00.07618  g",
        ),
        *(
            "QT,+00000003 PC",
            "OL,+9999999E+19",
            "0.07618 g ?",
            "1.3 g G",
            "1.2 g T",
            "0.07618 g ?NET",
            "Error",
            "ST,GS,+01.3 g",
        ),
        *(
            "ST,TR,+01.2 g",
            "SI ? 0.07618 g",
            "SI ^ 0.00000 g",
            "v 0.00000 g",
            "S S -0.07618 g",
            "S S 0.38 ct",
            "S S 0.00000 g",
            "hello",
        ),
    ],
)
def test_any_other_line_is_not(line):
    assert read_balance_line(line).unusable


@pytest.mark.parametrize("separator", [",", ";", " ", "|"])
def test_a_log_is_read_with_any_separator_and_either_order(separator):
    for log in sorted((UNTIDY / "balances").glob("*.log"))[1:]:
        rows = [line.split("\t") for line in log.read_text().splitlines()]
        expected = said(read(log.read_bytes(), "a.log"))
        for order in ((0, 1, 2), (1, 0, 2)):
            text = "".join(separator.join(row[i] for i in order) + "\n" for row in rows)
            assert said(read(text, "a.log")) == expected, (log.name, order)


def test_negative_and_unknown_lines_are_kept_and_refuse_nothing():
    lines = ("S S -0.00012 g", "what is this", "ST,+00.07618  g", "S S 99999999 g")
    records = read("".join(f"2018-06-08 09:1{n}\t11\t{line}\n" for n, line in enumerate(lines)), "a.log")
    assert (errors(records), records["weighings"]["unusable"].is_null().to_list()) == ([], [False, False, True, False])


def test_a_log_without_ids_is_refused_rather_than_passed_over():
    [(_, field, _)] = errors(read("2018-06-08 09:10\tS S 0.07618 g\n", "a.log"))
    assert field == "item_id"
