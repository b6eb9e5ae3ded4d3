"""Late, repeated and corrected files."""

import random
import re
from itertools import pairwise

import pytest

from stackdust.schemas import inputs
from stackdust.schemas.units import convert, find_unit, units_of
from stackdust.schemas.writing import csv_of
from tests.support import (
    BOILER,
    COATING,
    QUARRY,
    Case,
    a_permit,
    a_run,
    assert_same_results,
    edited,
    files_of,
    reference,
    results_of,
    runs_of,
)

FILES = reference()
RUN_1, AFTER, PERMITS = "quarry/run-1.csv", "quarry/balance-after.csv", "registers/permits.csv"
HALF_THE_GAS = edited(FILES[RUN_1], "0.7595", "0.37975")
REFUSED = edited(FILES[RUN_1], "99.9,kPa", "999,kPa")


def without(*paths):
    return {path: content for path, content in FILES.items() if path not in paths}


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_files_and_their_split_over_nights_change_no_result(nights, clean, seed):
    rng = random.Random(seed)
    paths = rng.sample(sorted(FILES), len(FILES))
    cuts = [0, *sorted(rng.sample(range(1, len(paths)), rng.randint(1, 5))), len(paths)]
    for first, last in pairwise(cuts):
        nights.drop({f"{rng.randrange(10**6)}.csv": FILES[path] for path in paths[first:last]})
        if seed < 2:
            nights.results(audited=True)
        if rng.random() < 0.5:
            for path in nights.inbox.iterdir():
                path.unlink()
    assert_same_results(nights.results(), clean)


def test_a_repeated_ingest_and_copies_under_other_names_change_nothing(nights, clean):
    nights.drop(FILES).drop({}).drop({f"copy/{path}": content for path, content in FILES.items()})
    nights.drop({f"resaved/{path}": content.replace(b"\n", b"\r\n") for path, content in FILES.items()})
    results = nights.results(audited=True)
    assert_same_results(results, clean)
    assert results.problems == []
    assert len(results.rows("weighings")) == len(clean.rows("weighings"))


def in_other_units(content, rng):
    """Every quantity in a field sheet or under a header, converted to a random unit of its dimension."""
    from stackdust.schemas.inputs import RECORD_KINDS

    fields = {field.name: field for kind in RECORD_KINDS for field in kind.fields}

    def converter(name, written):
        dimension = fields[name].dimension
        unit = rng.choice([u for u in units_of(dimension) if not u.dry_standard])
        return unit.symbol, lambda text: text and repr(convert(float(text), find_unit(written, dimension), unit))

    rows, columns = [line.split(",") for line in content.decode().splitlines()], {}
    for row in rows:
        if row[0] in fields and fields[row[0]].unit and len(row) == 3:
            row[2], change = converter(row[0], row[2])
            row[1] = change(row[1])
        for index, cell in enumerate(row):
            if header := re.fullmatch(r"(\w+) \[(.+)\]", cell):
                symbol, columns[index] = converter(*header.groups())
                row[index] = f"{header[1]} [{symbol}]"
            elif index in columns:
                row[index] = columns[index](cell)
    return "".join(",".join(row) + "\n" for row in rows).encode()


@pytest.mark.parametrize("seed", range(8))
def test_a_change_of_units_changes_no_result(clean, seed):
    rng = random.Random(seed)
    converted = {path: in_other_units(content, rng) for path, content in FILES.items()}
    assert converted[RUN_1] != FILES[RUN_1]
    both = {**converted, **{f"original/{path}": content for path, content in FILES.items() if seed % 2}}
    results = results_of(both)
    assert results.problems == []
    assert_same_results(results, clean, tolerance=1e-7, ignore=["limit_unit", "verdict_reason"])


def test_the_latest_bytes_at_a_path_count_even_if_seen_before(nights, clean):
    assert nights.drop(FILES).drop({RUN_1: HALF_THE_GAS}).results().run()["volume_dry_m3"] == pytest.approx(
        0.66986 / 2, rel=1e-4
    )
    results = nights.drop({RUN_1: FILES[RUN_1]}).results()
    assert_same_results(results, clean)
    assert [row["status"] for row in results.rows("source_files", path=RUN_1)] == ["superseded", "read"]


def test_an_export_that_is_overwritten_daily_adds_up(nights, clean):
    nights.drop(without("quarry/balance-before.csv", AFTER, RUN_1, "quarry/run-2.csv"))
    for balance, sampler in (("balance-before", "run-1"), ("balance-after", "run-2")):
        nights.drop({"export.csv": FILES[f"quarry/{balance}.csv"], "sampler.csv": FILES[f"quarry/{sampler}.csv"]})
    assert_same_results(nights.results(audited=True), clean)


def test_a_corrected_weighing_replaces_only_itself(nights):
    results = (
        nights.drop(FILES)
        .drop({AFTER: "item_id,stage,weighed_at,mass [mg]\n11,post,2018-06-08 15:00,86.18\n"})
        .results()
    )
    assert [results.run(run=run)["dust_mass_mg"] for run in "12"] == pytest.approx([29.92, 23.06])


def test_a_mistyped_test_id_is_replaced_by_stack_and_start(nights, clean):
    nights.drop({**FILES, RUN_1: edited(FILES[RUN_1], QUARRY, "Q-2018-60")})
    assert_same_results(nights.drop(FILES).results(), clean)


def test_a_register_is_replaced_whole(nights):
    shorter = b"".join(line for line in FILES[PERMITS].splitlines(keepends=True) if b"QUARRY" not in line)
    assert nights.drop(FILES).drop({PERMITS: shorter}).results().verdicts == {
        QUARRY: "no_limit",
        COATING: "compliant",
        BOILER: "no_limit",
    }


@pytest.mark.parametrize(
    ("path", "rival"),
    [
        (RUN_1, HALF_THE_GAS),
        (RUN_1, edited(FILES[RUN_1], "B,4,4,148", "B,4,4,149")),
        (AFTER, edited(FILES[AFTER], "0.07618", "0.17618")),
        (PERMITS, edited(FILES[PERMITS], "QUARRY-1,2010-01-01,50", "QUARRY-1,2010-01-01,20")),
        ("registers/stacks.csv", edited(FILES["registers/stacks.csv"], "1.36", "2.36")),
        (
            "registers/instruments.csv",
            edited(FILES["registers/instruments.csv"], "Q-LAB,dust_mass,mg,,,,,0.01", "Q-LAB,dust_mass,mg,,,,,0.02"),
        ),
    ],
)
def test_paths_that_disagree_leave_the_run_pending_and_are_both_named(path, rival):
    results = results_of({**FILES, "rival.csv": rival})
    assert (results.run()["status"], results.run()["concentration_mg_m3"]) == ("pending", None)
    assert (results.verdicts[QUARRY], results.verdicts[COATING]) == ("pending", "compliant")
    assert {problem["path"] for problem in results.problems} == {path, "rival.csv"}
    assert all(path in problem["message"] and "rival.csv" in problem["message"] for problem in results.problems)


def test_the_higher_revision_wins():
    permit = (
        "stack_id,valid_from,limit [mg/m3],basis,reference_temperature [C],revision\nQUARRY-1,2010-01-01,20,wet,0,1\n"
    )
    results = results_of(
        {**FILES, "a.csv": b"revision,2,\n" + HALF_THE_GAS, "z.csv": b"revision,1,\n" + FILES[RUN_1], "p.csv": permit}
    )
    assert (results.run()["source_path"], results.test()["limit_mg_m3"], results.problems) == ("a.csv", 20, [])


@pytest.mark.parametrize("broken", [REFUSED, FILES[RUN_1][:-9], FILES[RUN_1][:12], b"", bytes(range(256)) * 4])
def test_an_older_version_does_not_stand_in_for_a_refused_one(nights, clean, broken):
    results = nights.drop(FILES).drop({RUN_1: broken}).results(audited=True)
    assert results.verdicts == {QUARRY: "pending", COATING: "compliant", BOILER: "no_limit"}
    assert (results.run()["status"], results.run()["concentration_mg_m3"]) == ("pending", None)
    assert {problem["path"] for problem in results.problems} == {RUN_1}
    results = nights.drop(FILES).results()
    assert_same_results(results, clean)
    assert results.problems == []


def test_a_refused_export_suspends_only_what_it_names_until_that_is_corrected(nights):
    lab = FILES["coating/lab.csv"]
    nights.drop({**without(AFTER, "coating/lab.csv", "boiler/balance.csv"), "export.csv": FILES[AFTER]})
    assert nights.drop({"export.csv": edited(lab, "0.10731", "abc")}).results().verdicts[QUARRY] == "compliant"
    results = nights.drop({"export.csv": FILES["boiler/balance.csv"]}).results()
    assert results.verdicts == {QUARRY: "compliant", COATING: "pending", BOILER: "no_limit"}
    assert "earlier version" in results.one("problems")["message"]
    results = nights.drop({"export.csv": lab}).results()
    assert (results.verdicts[COATING], results.problems) == ("compliant", [])


@pytest.mark.parametrize(
    "refused",
    [
        edited(REFUSED, "run,1", "run,3"),
        edited(FILES[RUN_1], "run,1", "run,3", f"test_id,{QUARRY},\n", ""),
        "item_id,stage,weighed_at,mass [g]\n11,post,2018-06-09,heavy\n",
        "item_id,stage,mass\n11,post,0.2\n",
        f'test_id,{QUARRY},\nnotes,"never closed\n',
        "stack_id,valid_from,limit [mg/m3],basis\nQUARRY-1,2018-01-01,10,wet\n",
        "Emitor,valid_from,limit [mg/m3],basis\nQUARRY-1,2018-01-01,10,wet\n",
        'stack_id,valid_from,limit [mg/m3],basis\nQUARRY-1,2018-01-01,10,"wet\n',
    ],
)
def test_a_refused_file_at_another_path_keeps_its_test_from_passing(refused):
    results = results_of({**FILES, "late.csv": refused})
    assert results.verdicts == {QUARRY: "pending", COATING: "compliant", BOILER: "no_limit"}
    assert "late.csv" in results.test()["verdict_reason"]


def test_a_test_known_only_from_a_refused_file_is_pending():
    test = results_of({"registers/stacks.csv": FILES["registers/stacks.csv"], RUN_1: REFUSED}).test()
    assert (test["verdict"], test["site_id"], test["stack_id"], str(test["tested_on"])) == (
        "pending",
        "QUARRY",
        "QUARRY-1",
        "2018-06-06",
    )


def test_an_unreadable_permit_register_suspends_the_stacks_that_it_held(nights):
    verdicts = nights.drop(FILES).drop({PERMITS: b"\0" * 100}).results().verdicts
    assert verdicts == {QUARRY: "pending", COATING: "pending", BOILER: "no_limit"}


SECOND_CLIENT = {"other/stacks.csv": "site_id,stack_id,diameter [m]\nOTHER,QUARRY-1,2\n"}


def test_a_record_keeps_its_site_when_another_clients_stack_arrives_later(nights, clean):
    nights.drop(FILES).drop(SECOND_CLIENT).drop({RUN_1: FILES[RUN_1] + b"\n", PERMITS: FILES[PERMITS] + b"\n"})
    assert_same_results(nights.results(), clean)
    results = nights.drop({"new.csv": edited(FILES[RUN_1], QUARRY, "Q-2019", "2018-06-06", "2019-06-06")}).results(
        audited=True
    )
    assert (results.verdicts["Q-2019"], results.one("problems", path="new.csv")["field"]) == ("pending", "site_id")


def test_an_ambiguous_stack_leaves_its_runs_pending():
    results = results_of({**FILES, **SECOND_CLIENT})
    assert (results.verdicts[QUARRY], results.verdicts[COATING]) == ("pending", "compliant")
    assert "OTHER, QUARRY" in results.one("problems", path=RUN_1)["message"]


def test_one_test_on_two_stacks_is_pending():
    results = results_of(reference(run_2=("QUARRY-1", "COATING-1")))
    assert {row["status"] for row in results.rows("runs", test_id=QUARRY)} == {"pending"}
    assert results.one("problems", path="quarry/run-2.csv")["field"] == "stack_id"


def export(*runs, test_id="t"):
    return csv_of(inputs.RUNS, [{"test_id": test_id, "stack_id": "t", **run} for run in runs])


def mistyped(run):
    return {**run, "barometric_pressure": 999}


def test_a_refused_run_is_corrected_only_by_being_sent_again(nights):
    first, breach, third = runs_of(10, 200, 10)
    nights.drop(files_of({"t": Case([])}))
    for run in (first, mistyped(breach), third):
        nights.drop({"export.csv": export(run)})
    assert nights.results().verdicts == {"t": "pending"}
    assert nights.drop({"export.csv": export(breach)}).results().verdicts == {"t": "exceeded"}


def test_a_faulty_row_may_be_deleted_and_the_sound_ones_stand(nights):
    first, second, third = runs_of(10, 200, 10)
    nights.drop(files_of({"t": Case([])})).drop({"export.csv": export(first, second, mistyped(third))})
    assert nights.results().verdicts == {"t": "pending"}
    results = nights.drop({"export.csv": export(first)}).results()
    assert (results.verdicts, results.problems) == ({"t": "exceeded"}, [])


def test_each_run_of_a_file_that_was_rejected_whole_must_come_again(nights):
    first, second = runs_of(10, 200)
    nights.drop(files_of({"t": Case([])})).drop({"export.csv": edited(export(first, second), "[m3]", "[kg]")})
    assert nights.drop({"export.csv": export(first)}).results().verdicts == {"t": "pending"}
    assert nights.drop({"export.csv": export(first, second)}).results().verdicts == {"t": "exceeded"}


def test_a_table_that_is_not_understood_challenges_the_test_that_it_names():
    results = results_of({**FILES, "late.csv": f"Messung;Lauf;Masse\n{QUARRY};3;77,5\n"})
    assert (results.verdicts[QUARRY], results.codes(QUARRY)) == ("inconclusive", {"unrecognised_table"})
    assert results.verdicts[COATING] == "compliant"


def test_an_id_of_digits_is_found_in_an_unreadable_file():
    files = files_of({"2024-017": Case()}) | {"late.csv": 'test_id,2024-017\nnotes,"cut'}
    assert results_of(files).verdicts == {"2024-017": "pending"}


def test_a_weighing_sent_again_with_what_it_lacked_replaces_itself(nights, clean):
    nights.drop({**FILES, AFTER: edited(FILES[AFTER], "2018-06-08", "")})
    results = nights.drop(FILES).results()
    assert len(results.rows("weighings")) == len(clean.rows("weighings"))


def test_a_weighing_whose_wrong_stage_is_corrected_is_not_averaged_in(nights, clean):
    nights.drop(
        {
            **FILES,
            AFTER: edited(
                FILES[AFTER],
                "\n11,post",
                "\n11,pre",
                "item_id,",
                "item_id,",
                "2018-06-08,0.07618",
                "2018-06-05,0.07618",
            ),
        }
    )
    results = nights.drop(FILES).results()
    assert_same_results(results, clean)
    assert results.problems == []


def test_another_clients_permit_without_a_site_is_not_taken_for_ours(nights):
    nights.drop(files_of({"t": Case([a_run(80)])})).drop({"y/run.csv": export(a_run(site_id="Y"), test_id="y")})
    lenient = csv_of(inputs.PERMITS, [a_permit(stack_id="t", limit=100, revision=1)])
    assert nights.drop({"y/permit.csv": lenient}).results().verdicts["t"] == "pending"
