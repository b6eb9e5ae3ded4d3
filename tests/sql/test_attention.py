"""A stack is green only while nothing newer puts that in doubt."""

from datetime import date

import pytest

from stackdust.archive.layout import Home
from stackdust.schemas import inputs
from stackdust.schemas.writing import csv_of
from tests.support import a_blank, a_permit, a_run, ingest, write

NEWER = {
    # After a compliant test on 2019-01-10, each file's month, mass and other fields.
    "refused": [(3, 100, {"o2": 500})],
    "disputed": [(3, 100, {}), (3, 101, {})],
    "misspelt": [(3, 100, {"method": "EN 1328"})],
    "retesting": [(3, 20, {"leak_post": 5}), (4, None, {})],
    "future": [(3, 20, {"start": "2199-03-10"})],
    "two sites": [(3, 100, {"site_id": None})],
    "waiting": [(3, None, {})],
    "expired": [],
    "closed": [],
    "tightened": [],
    "relaxed": [],
}
PERMITS = {
    "expired": [{"valid_to": "2020-12-31", "test_interval": 12}],
    "closed": [{"valid_to": "2019-12-31", "test_interval": 12}],
    "tightened": [{}, {"valid_from": "2020-01-01", "test_interval": 12}],
    "relaxed": [{"test_interval": 12}, {"valid_from": "2020-01-01", "test_interval": 24}],
}


@pytest.fixture(scope="module")
def views(tmp_path_factory):
    permits = [a_permit(site_id="S", stack_id=stack, **own) for stack in NEWER for own in PERMITS.get(stack, [{}])]
    files = {
        "stacks.csv": csv_of(inputs.STACKS, [{"site_id": "S", "stack_id": stack, "area": 1} for stack in NEWER]),
        "other.csv": "site_id,stack_id,area [m2]\nOTHER,two sites,1\n",
        "permits.csv": csv_of(inputs.PERMITS, permits),
    }
    for stack, newer in NEWER.items():
        for n, (month, mass, more) in enumerate([(1, 20, {}), *newer]):
            test = {
                "test_id": f"{stack} {month}",
                "site_id": "S",
                "stack_id": stack,
                "start": f"2019-{month:02}-10",
            } | more
            runs = (a_run(mass, filter_id=f"{stack} {month}"), a_blank())
            files[f"{stack}-{n}.csv"] = csv_of(inputs.RUNS, [run | test for run in runs])
    folder = tmp_path_factory.mktemp("attention")
    return ingest(Home.at(folder / "home"), write(folder / "inbox", files), views=True)


@pytest.mark.parametrize("stack", ["refused", "disputed", "misspelt", "retesting", "future", "two sites"])
def test_a_newer_test_that_gave_no_decision_puts_the_stack_in_doubt(views, stack):
    row = views.one("stack_attention", site_id="S", stack_id=stack)
    assert (row["state"], row["doubtful_test_id"]) == ("in_doubt", f"{stack} 3")


def test_waiting_for_the_lab_is_no_doubt(views):
    assert views.one("stack_attention", stack_id="waiting")["state"] == "compliant"


@pytest.mark.parametrize(
    ("stack", "due"),
    [
        ("expired", date(2020, 1, 10)),
        ("closed", None),
        ("tightened", date(2020, 1, 10)),
        ("relaxed", date(2021, 1, 10)),
    ],
)
def test_overdue_and_missed_tests_agree_when_permits_change(views, stack, due):
    missed = views.rows("due_tests", stack_id=stack, missed=True, counted_from_on=date(2019, 1, 10))
    assert views.one("compliance_status", stack_id=stack)["next_test_due"] == due
    assert [row["due_on"] for row in missed] == ([due] if due else [])
