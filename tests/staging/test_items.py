"""Which run a weighing belongs to, when labs reuse their ids."""

import pytest

from stackdust.schemas import inputs
from stackdust.schemas.writing import csv_of
from tests.support import a_run, results_of


def reading(stage, when, mass, **more):
    return {"stage": stage, "weighed_at": when and f"2020-03-{when}", "mass": mass, **more}


FIRST = [reading("pre", "08", 100), reading("post", "12", 110)]
SECOND = [reading("pre", "18", 200), reading("post", "22", 230)]
# Tests A and B use the item on 10 and 20 March, at 09:00. Each case gives their masses, and a problem's field.
CASES = {
    "dates decide": (FIRST + SECOND, 10, 30, None),
    "test_id decides": (
        [
            reading(s, None, m, test_id=t)
            for t, s, m in (("A", "pre", 100), ("A", "post", 110), ("B", "pre", 200), ("B", "post", 230))
        ],
        10,
        30,
        None,
    ),
    "test_id beats the date": ([*FIRST[:1], reading("post", "25", 110, test_id="A"), *SECOND], 10, 30, None),
    "tared again on the day of weighing": ([*FIRST, reading("pre", "12", 200), SECOND[1]], 10, 30, None),
    "all on the day of the run": (
        [reading("pre", "10", 100), reading("post", "10", 110), reading("pre", "20", 200), reading("post", "20", 230)],
        10,
        30,
        None,
    ),
    "a pre in between cuts a post off": (
        [FIRST[0], reading("pre", "14", 200), reading("post", "16", 290)],
        None,
        None,
        None,
    ),
    "a use that was never logged": (
        [reading("pre", "01", 50), reading("post", "03", 70), *FIRST, *SECOND],
        10,
        30,
        None,
    ),
    "no stage, outside the runs": (
        [reading(None, "08", 100), FIRST[1], SECOND[0], reading(None, "22", 230)],
        10,
        30,
        None,
    ),
    "no stage, nearer the first run": ([FIRST[0], reading(None, "12", 110), *SECOND], 10, 30, None),
    "no stage, nearer the second run": ([*FIRST, reading(None, "17", 200), SECOND[1]], 10, 30, None),
    "no stage, midway": ([FIRST[0], reading(None, "15 16:30", 110), *SECOND], None, None, "stage"),
    "no stage, after a tare": ([*FIRST, SECOND[0], reading(None, "19", 200.2), SECOND[1]], 10, 29.9, None),
    "no stage, on the day of the run": ([*FIRST, SECOND[0], reading(None, "20", 230)], 10, None, "stage"),
    "no stage, a tare for a run to come": (
        [*FIRST, SECOND[0], reading(None, "22", 230), reading(None, "28", 200)],
        10,
        None,
        "stage",
    ),
    "tared again on the evening of the run": (
        [FIRST[0], reading("post", "10", 110), reading("pre", "10", 200), SECOND[1]],
        None,
        None,
        "stage",
    ),
    "no date": ([reading("pre", None, 100), reading("post", None, 110)], None, None, "test_id"),
    "not weighed between uses": ([FIRST[0], SECOND[1]], None, None, "filter_id"),
    "another lab's item": ([*FIRST, *SECOND, reading("post", "13", 999, laboratory="Other")], 10, 30, None),
    "another site's item": ([*FIRST, *SECOND, reading("post", "13", 999, site_id="Other")], 10, 30, None),
    "its own lab and site": ([{**row, "laboratory": "Lab", "site_id": "S"} for row in FIRST + SECOND], 10, 30, None),
    "equal readings are repeats": (
        [FIRST[0], *[reading("post", "12", m) for m in (110, 110, 110.3)], *SECOND],
        10.1,
        30,
        None,
    ),
    "far apart": ([*FIRST, reading("post", "13", 112), *SECOND], 11, 30, "mass"),
    "a later use's post": ([*FIRST, *SECOND, reading("post", "27", 202)], 10, None, "stage"),
    "a later use displaces the post": ([*FIRST, *SECOND, *[reading("post", "31", 202)] * 3], 10, None, "stage"),
    "a later use's revision": ([*FIRST, *SECOND, reading("post", "27", 202, revision=1)], 10, None, "stage"),
    "an old tare": ([reading("pre", "01", 108), *FIRST, *SECOND], None, 30, "stage"),
    "an earlier use's row": ([{"weighed_at": "2020-03-01", "pre": 100, "post": 102}], None, None, None),
    "pre after post": (
        [reading("post", "11", 110, test_id="A"), reading("pre", "13", 100, test_id="A")],
        None,
        None,
        "weighed_at",
    ),
    "a second tare marked as post": (
        [reading("pre", "08", 100, test_id="A"), reading("post", "09", 100.1, test_id="A")],
        None,
        None,
        "weighed_at",
    ),
    "a first post marked as pre": (
        [reading("pre", "12", 160, test_id="A"), reading("post", "13", 160.1, test_id="A")],
        None,
        None,
        "weighed_at",
    ),
    "a post from the morning of the run": (
        [reading("pre", "08", 100, test_id="A"), reading("post", "10 06:30", 100.1, test_id="A")],
        None,
        None,
        "weighed_at",
    ),
    "a pre from the evening of the run": (
        [reading("pre", "10 18:00", 160, test_id="A"), reading("post", "12", 160.1, test_id="A")],
        None,
        None,
        "weighed_at",
    ),
    "cleaned, and weighed three times": ([*FIRST, *[reading("post", "13", 100.1)] * 3, *SECOND], 0.1, 30, "mass"),
    "a balance's clock is wrong": (
        [reading("pre", "01", 100, test_id="A"), reading("post", "05", 110, test_id="A")],
        10,
        None,
        "weighed_at",
    ),
    "a row per item is dated by its tare": (
        [{"test_id": "A", "weighed_at": "2020-03-08", "pre": 100, "post": 100.1}],
        0.1,
        None,
        None,
    ),
    "next to no dust, on the day of the run": (
        [reading("pre", "10", 100, test_id="A"), reading("post", "10", 100.1, test_id="A")],
        0.1,
        None,
        None,
    ),
}


@pytest.fixture(scope="module")
def results():
    runs = [
        a_run(
            None,
            test_id=f"{name} {test}",
            stack_id=name,
            site_id="S",
            laboratory="Lab",
            filter_id=name,
            start=f"2020-03-{day} 09:00",
        )
        for name in CASES
        for test, day in (("A", 10), ("B", 20))
    ]
    weighings = [
        {"item_id": name, **row, "test_id": row.get("test_id") and f"{name} {row['test_id']}"}
        for name, case in CASES.items()
        for row in case[0]
    ]
    for row in (*runs, *weighings):
        row.update({key: row[key].replace(",", "") for key in ("filter_id", "item_id") if key in row})
    return results_of({"runs.csv": csv_of(inputs.RUNS, runs), "lab.csv": csv_of(inputs.WEIGHINGS, weighings)})


@pytest.mark.parametrize("name", CASES)
def test_a_weighing_goes_to_its_own_run_or_to_none(results, name):
    _, first, second, field = CASES[name]
    assert [results.run(f"{name} {test}")["dust_mass_mg"] for test in "AB"] == pytest.approx([first, second])
    found = [row for test in "AB" for row in results.rows("findings", test_id=f"{name} {test}") if row["severity"]]
    assert {row["field"] for row in found} == {field} - {None}


@pytest.mark.parametrize(("run_says", "lab_says"), [("011", "11"), ("F7", "F007"), ("a1", "A1")])
def test_ids_that_differ_by_zeros_or_case_are_both_named(run_says, lab_says):
    results = results_of(
        {
            "run.csv": csv_of(inputs.RUNS, [a_run(None, test_id="T", stack_id="S", filter_id=run_says)]),
            "lab.csv": csv_of(inputs.WEIGHINGS, [{"item_id": lab_says, **row} for row in FIRST]),
        }
    )
    message = results.one("problems")["message"]
    assert (results.verdicts["T"], f"'{run_says}'" in message, f"'{lab_says}'" in message) == ("pending", True, True)


def test_a_weighing_that_no_run_of_its_test_names_is_a_warning():
    results = results_of(
        {
            "run.csv": csv_of(inputs.RUNS, [a_run(None, test_id="T", stack_id="S", filter_id="F")]),
            "lab.csv": "test_id,item_id,pre [mg],post [mg]\nT,F,100,110\nT,R,500,540\n",
        }
    )
    problem = results.one("problems")
    assert (problem["severity"], problem["line"], problem["test_id"]) == ("warning", 3, "T")


def test_a_rinses_vessel_may_be_tared_after_the_run():
    rows = [reading("pre", "11", 500), reading("post", "13", 500.2)]
    results = results_of(
        {
            "run.csv": csv_of(inputs.RUNS, [a_run(None, test_id="T", stack_id="S", filter_gain=10, rinse_id="R")]),
            "lab.csv": csv_of(inputs.WEIGHINGS, [{"item_id": "R", "test_id": "T", **row} for row in rows]),
        }
    )
    assert (results.run("T")["dust_mass_mg"], results.problems) == (pytest.approx(10.2), [])
