from datetime import date

from stackdust.demo.estate import estate
from stackdust.demo.files import write_inbox
from tests.support import files_in, results_of

TODAY = date(2026, 6, 1)


def test_only_a_test_with_a_planted_fault_has_a_finding_that_challenges_or_holds(tmp_path):
    stacks = estate(300, TODAY, seed=1)
    write_inbox(tmp_path, stacks, TODAY, seed=1)
    results = results_of(files_in(tmp_path))
    faults = {visit.test_id: visit.fault for stack in stacks for visit in stack.visits}
    assert results.verdicts.keys() == faults.keys()
    held_up = {row["test_id"] for row in results.rows("findings") if row["effect"] != "note"}
    assert {faults.get(test_id) for test_id in held_up} >= {"late lab", "leak", "close call"}
    assert [test_id for test_id in held_up if not faults.get(test_id)] == []
    assert {results.verdicts[test_id] for test_id, fault in faults.items() if not fault} == {"compliant", "exceeded"}
