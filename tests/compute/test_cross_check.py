from stackdust.schemas import inputs
from stackdust.schemas.writing import csv_of
from tests.support import (
    COATING,
    PRINTED,
    QUARRY,
    Case,
    a_blank,
    a_permit,
    a_run,
    files_of,
    reference,
    results_of,
)


def test_the_audit_finds_the_published_reports_errors_and_no_others():
    results = results_of({**reference(), "printed.csv": PRINTED.read_bytes()})
    findings = results.rows("audit_findings")
    assert (len(findings), results.problems, [f for f in findings if f["agrees"] is None]) == (39, [], [])
    dry_for_wet = "dry for wet: the dry basis was used in place of the wet"
    lost_blank = "a factor of 1000 in the blank's mass; the blank was dropped"
    assert {(f["test_id"], f["run"], f["quantity"]): f["likely_cause"] for f in findings if not f["agrees"]} == {
        **{(QUARRY, run, "concentration_mg_m3"): dry_for_wet for run in ("1", "2", None)},
        **{(QUARRY, run, "leak_pct"): None for run in "12"},
        **{(COATING, run, "uncertainty_mg_m3"): lost_blank for run in "12"},
        (COATING, "survey", "flow_dry_m3_h"): None,
    }


# 13 mg in 0.9 m³, a fifth of the gas being water, and F = 2: the result is 13 / 1.125 · 2 = 23.111.
RUN = a_run(None, filter_gain=11, rinse_gain=2, meter_factor=0.9, moisture=20, o2=16, stack_temperature=100)
SLIPPED = {
    "23.2": (True, None),
    "23": (True, None),
    "23.9": (False, None),
    "28.89": (False, "dry for wet"),
    "23111": (False, "factor of 1000"),
    "0.0231": (False, "factor of 1000"),
    "11.56": (False, "oxygen correction was left out"),
    "21.53": (False, "reference temperature of 20 °C"),
    "20.80": (False, "meter factor was left out"),
    "19.56": (False, "rinse was dropped"),
    "<30": (True, None),
    "<20": (False, None),
}


def test_each_usual_slip_is_named_and_no_other():
    files = files_of(dict.fromkeys(SLIPPED, Case([RUN], a_blank(), a_permit(basis="wet", reference_o2=11))))
    rows = [
        {"test_id": printed, "run": "1", "quantity": "concentration_mg_m3", "reported": printed} for printed in SLIPPED
    ]
    results = results_of({**files, "printed.csv": csv_of(inputs.REPORTED, rows)})
    for printed, (agrees, cause) in SLIPPED.items():
        finding = results.one("audit_findings", test_id=printed)
        causes = finding["likely_cause"].split("; ") if finding["likely_cause"] else []
        assert (finding["agrees"], [cause in text for text in causes]) == (agrees, [True] if cause else []), finding


def test_a_reported_breach_does_not_vanish_when_its_register_is_refused(nights):
    printed = "test_id,stack_id,date,quantity,reported\nr,t,2021-05-01,concentration_mg_m3,51\n"
    nights.drop({**files_of({"t": Case()}), "printed.csv": printed}).results(audited=True)
    assert nights.drop({"printed.csv": b"\0" * 50}).results(audited=True).verdicts == {"t": "compliant", "r": "pending"}
