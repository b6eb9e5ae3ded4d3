from tests.support import COATING


def test_the_coating_test_shows_its_deviations_and_stays_compliant(clean):
    for rule, observed in (("nozzle_diameter", 4.9), ("sampling_lines", 1)):
        check = clean.check(COATING, rule)
        assert (check["severity"], check["outcome"], check["observed"]) == ("advises", "fail", observed)
    assert clean.test(COATING)["verdict"] == "compliant"


def test_the_reference_inbox_has_no_problems(clean):
    assert clean.problems == []
