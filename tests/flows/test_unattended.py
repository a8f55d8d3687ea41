import threading
import time

from rollcheck.errors import PassingError, RollcheckError
from rollcheck.flows.unattended import RetryPolicy, run_if_changed
from tests.support import active, decide, write_rows

QUICK = RetryPolicy(wait_seconds=5, retries=2, quiet_seconds=0.05, retry_seconds=0)


def attended(case, run=None, patience=QUICK):
    return run_if_changed(case.path, None, run or case.run, patience, lambda message: None)


def test_a_plan_is_skipped_until_its_files_text_or_decisions_change(case):
    case.write(active=[active(1, sex="")])
    assert (attended(case).verdict, attended(case)) == ("attention", None)
    for change in (
        lambda: decide(case, "00001", "missing-value", "accept"),
        lambda: case.append("# a remark"),
        lambda: write_rows(case.folder / "active.csv", [active(2)]),
    ):
        change()
        assert (attended(case).verdict, attended(case)) == ("ready", None)


def test_it_waits_for_a_file_that_is_missing_and_then_still_growing(case):
    case.write(active=[active(1)])
    (case.folder / "active.csv").unlink()
    assert "there is no file" in attended(case, patience=RetryPolicy(0, 2, 0.05, 0)).error

    def deliver():
        for count in (1, 2, 3):
            time.sleep(0.3)
            write_rows(case.folder / "active.csv", [active(n + 1) for n in range(count)])

    threading.Thread(target=deliver).start()
    assert attended(case, patience=RetryPolicy(30, 0, 2, 0)).summary["raw"]["active_count"] == 3


def test_passing_faults_are_retried_and_bad_data_is_not(case):
    case.write(active=[active(1)])
    for fault, tries in ((PassingError("locked"), 3), (RollcheckError("bad"), 1)):
        calls = []

        def run(fault=fault, calls=calls):
            calls.append(fault)
            raise fault

        assert (attended(case, run).error, len(calls)) == (str(fault), tries)
