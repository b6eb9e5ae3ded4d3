import pytest

from stackdust.qa.rule_books import load_rule_books
from stackdust.schemas.finding_rows import add_messages
from tests.support import COATING, QUARRY, Case, a_blank, a_permit, a_run, judged, reference, results_of

OWN = """
name = "Our EN"
extends = "EN 13284-1"

[constants]
valid_runs = 2

[rules]
leak.at_most = 1
isokinetic.at_most = 105
blank.floor = 0.5
rinse.enabled = false

[rules.hot_stack]
severity = "invalidates"
observes = "stack_temperature_c"
below = 0
"""


def test_a_lab_extends_a_book_without_python():
    case = Case([a_run(1, leak_post=0.3, isokinetic=106)], a_blank(0.5), a_permit(limit=2), method="our en")
    results = judged({"own": case, "plain": Case(case.runs, case.blank, case.permit)}, {"ours.toml": OWN})
    outcomes = {
        name: {c["rule"]: c["outcome"] for c in results.rows("qa_checks", test_id=name)} for name in ("own", "plain")
    }
    assert [outcomes["own"].get(rule) for rule in ("leak", "isokinetic", "blank", "rinse", "hot_stack")] == [
        "fail",
        "fail",
        "pass",
        None,
        "fail",
    ]
    assert [outcomes["plain"].get(rule) for rule in ("leak", "isokinetic", "blank", "rinse", "hot_stack")] == [
        "pass",
        "pass",
        "fail",
        "pass",
        None,
    ]
    assert results.check("own", "isokinetic")["lower_limit"] == 95
    assert "ours.toml" in results.check("own", "leak")["clause"]
    assert (results.test("own")["method"], results.test("own")["runs_needed"]) == ("Our EN", 2)


def test_a_book_with_a_built_in_name_overrides_it():
    results = results_of(reference(), {"strict.toml": 'name = "EN 13284-1"\nrules.leak.at_most = 1'})
    assert (results.verdicts[QUARRY], results.verdicts[COATING]) == ("compliant", "no_valid_result")


def test_an_option_reports_a_result_below_the_blank_as_the_blank():
    results = judged({"t": Case([a_run(1)], a_blank(3))}, {"EN 13284-1.toml": "constants.report_below_blank = true"})
    run = results.run("t")
    assert (run["status"], run["below_blank"], run["dust_mass_mg"], run["concentration_mg_m3"]) == (
        "valid",
        True,
        1,
        pytest.approx(3),
    )
    assert results.test("t")["below_lod"]


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("rules.leak.at_mots = 1", "rules.leak.at_mots"),
        ('rules.leak.at_most = "two"', "rules.leak.at_most"),
        ("rules.leak.at_most = nan", "rules.leak.at_most"),
        ('rules.leak.observes = "leak_pc"', "rules.leak.observes"),
        ('rules.leak.severity = "fatal"', "rules.leak.severity"),
        ("rules.isokinetic.between = [115, 95]", "rules.isokinetic"),
        ("rules.laek.at_most = 1", "rules.laek.observes"),
        ("rules.laek.enabled = false", "rules.laek.observes"),
        ('rules.leak.needs = "leak_pct"', "rules.leak.needs"),
        ("constants.valid_runs = 0", "constants.valid_runs"),
        ('extends = "EN 99"', "extends"),
        ("rules = 3", "rules"),
        ("[rules", None),
    ],
)
def test_a_faulty_book_is_refused_with_its_key_named(text, key):
    rule_books = load_rule_books({"bad.toml": f'name = "EN 13284-1"\n{text}'})
    [problem] = rule_books.findings().pipe(add_messages).to_dicts()
    assert (problem["path"], problem["field"]) == ("methods/bad.toml", key)
    assert (key or "TOML") in problem["message"]


def test_books_that_extend_each_other_are_refused():
    assert len(load_rule_books({"a.toml": 'extends = "b"', "b.toml": 'extends = "a"'}).findings()) == 2


def test_the_built_in_book_does_not_stand_in_for_a_faulty_one():
    results = judged({"en": Case(), "iso": Case(method="ISO 9096")}, {"bad.toml": 'name = "EN 13284-1"\n[rules'})
    assert results.verdicts == {"en": "pending", "iso": "compliant"}


def test_an_unknown_method_is_a_problem_that_lists_the_known_ones():
    results = results_of(reference(run_1=("EN 13284-1", "EN 99")))
    problem = results.one("problems", severity="error")
    assert (problem["path"], problem["line"], problem["field"]) == ("quarry/run-1.csv", 4, "method")
    assert all(
        name in problem["message"]
        for name in ("EN 99", "EN 13284-1", "ISO 9096", "EPA 5", "EPA 17", "CN low concentration", "HJ 836")
    )
    assert (results.verdicts[QUARRY], results.verdicts[COATING]) == ("pending", "compliant")


@pytest.mark.parametrize(
    ("key", "lowest", "highest", "step"),
    [
        ("constants.reference_temperature_c", -1, 40, 0.1),
        ("constants.reference_pressure_kpa", 90, 110, 0.1),
        ("constants.air_o2_pct", 20.9, 21, 0.01),
        ("constants.valid_runs", 1, 100, 1),
        ("constants.readings_averaged", 1, 100, 1),
        ("constants.uncollected_water_mg", 0, 100_000, 0.1),
        ("constants.detection_limit_mg", 0, 100, 0.1),
        ("constants.detection_limit_mg_m3", 0, 100, 0.1),
        ("constants.solvent_blank_cap_mg_ml", 0, 1, 0.1),
    ],
)
def test_a_constant_must_be_possible(key, lowest, highest, step):
    values = (lowest - step, lowest, highest, highest + step)
    assert list(load_rule_books({f"{n}.toml": f"{key} = {v}" for n, v in enumerate(values)}).faulty) == ["0", "3"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("at_least = 1, above = 1", "at_least and above both set the same bound"),
        ("between = [1]", "at least 2 items"),
        ("between = [1, 2, 3]", "at most 2 items"),
        ("at_most = 1, floor = 1", "floor goes with `of`"),
        ("at_most = 1, floor = -0.1, of = 'points'", "greater than or equal to 0"),
        ("at_most = 1, of = 'wet_basis'", "a yes or no, not a figure"),
        ("at_most = 1, when = 'leak_pc'", "did you mean leak_pct?"),
        ("house_rule = true", "needs at_least"),
        ("at_least = 1, at_most = 1, floor = 0, of = 'points', enabled = true", None),
    ],
)
def test_a_rule_must_make_sense(keys, words):
    rule_books = load_rule_books({"x.toml": f"rules.own = {{ severity = 'advises', observes = 'leak_pct', {keys} }}"})
    assert [words in message for message in rule_books.findings().pipe(add_messages)["message"]] == (
        [True] if words else []
    )


def test_a_lab_extends_its_own_books_and_none_may_share_a_name():
    books = {"a.toml": 'extends = "b"\nconstants.valid_runs = 4', "b.toml": 'extends = "EPA 5"\nrules.leak.at_most = 1'}
    book = load_rule_books(books).books["a"]
    assert (book.constants.valid_runs, book.constants.air_o2_pct, book.rules["leak"].at_most) == (4, 20.9, 1)
    assert len(load_rule_books({"a.toml": 'name = "Ours"', "b.toml": 'name = "ours"'}).findings()) == 2


def test_a_method_is_known_by_its_other_names_under_a_labs_book_too():
    books = {"en.toml": 'name = "BS EN 13284-1"\nconstants.valid_runs = 2', "epa.toml": 'name = "EPA 5"\n[rules'}
    results = judged({name: Case(method=name) for name in ("PN-EN 13284-1", "Method 5", "Method 17")}, books)
    assert {test["test_id"]: (test["method"], test["runs_needed"]) for test in results.rows("tests")} == {
        "PN-EN 13284-1": ("EN 13284-1", 2),
        "Method 5": ("EPA 5", 1),
        "Method 17": ("EPA 17", 3),
    }


def test_a_rule_may_observe_a_field_of_the_sheet_and_cannot_pass_without_what_it_needs():
    book = """extends = "EN 13284-1"
    constants.detection_limit_mg_m3 = 1
    rules.own = { severity = "invalidates", observes = "rinse_volume_ml", at_most = 100, needs = "filter_is_ptfe" }"""
    runs = {
        "valid": a_run(0.5, rinse_volume=100, filter_material="ptfe"),
        "invalid": a_run(rinse_volume=101),
        "unverified": a_run(rinse_volume=100),
    }
    results = judged({name: Case([run], method="ours") for name, run in runs.items()}, {"ours.toml": book})
    assert [results.run(name)["status"] for name in runs] == list(runs)
    assert results.run("valid")["concentration_mg_m3"] == pytest.approx(1)
    assert load_rule_books({"x.toml": "rules.own = { severity = 'advises', observes = 'dp_pa', below = 1 }"}).faulty
