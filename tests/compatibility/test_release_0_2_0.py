"""What release 0.2.0 (5d85224) stored must open and work. `pin_release.py` says what is in it."""

import pytest

from tests.compatibility.support import contents, lost, shapes, unpack
from tests.compatibility.test_release_0_1_0 import PAYROLL, VIEWS
from tests.support import Case, cli, read_rows

NEW_VIEWS = ("questions", "open_questions", "proposals", "liabilities", "sign_offs", "placements")


@pytest.fixture
def stored(tmp_path):
    return unpack("0.2.0", tmp_path)


def test_its_warehouse_opens_whole(stored):
    case = Case(stored / "season")
    columns, before = contents(case.warehouse, dict.fromkeys([*VIEWS, *NEW_VIEWS]))
    assert "Director" in cli("diff", case.path, "--list").output
    assert contents(case.warehouse, columns)[1] == before


def test_a_workbook_that_it_sent_out_is_answerable_after_a_new_run(stored):
    case = Case(stored / "season")
    asked = {q["question_id"] for q in case.rows("questions.csv") if q["state"] == "open"}
    due = {e["exception_id"] for e in case.rows("exceptions.csv") if e["question_id"] in asked}
    valued = {path: read_rows(path) for path in case.out.glob("valuation/*.csv")}
    before = shapes(case.out)

    cli("audit", case.path, "--direct")
    assert lost(before, shapes(case.out)) == []
    assert {path: read_rows(path) for path in valued} == valued
    due &= {e["exception_id"] for e in case.rows("exceptions.csv") if e["state"] == "open"}
    cli("answers", case.path, stored / "season-answered.xlsx", "--by", "Steward")
    case.run()
    states = {e["state"] for e in case.rows("exceptions.csv") if e["exception_id"] in due}
    assert (len(due) > 5, states) == (True, {"accepted"})


def test_its_decisions_give_the_same_valuation(stored):
    case = Case(stored / "2025")
    assert case.compute().valuation["active_payroll"] == PAYROLL
    assert cli("answers", case.path, stored / "answered.xlsx", "--by", "Steward").exit_code == 0
    assert case.compute().valuation["active_payroll"] == PAYROLL - 5_070_000 + 50_700


def test_its_signed_copy_verifies_and_its_failed_audit_is_not_signed_unasked(stored):
    result = cli("verify", stored / "season" / "signed")
    assert (result.exit_code, "Signed off by Director" in result.output) == (0, True)
    again = cli("sign-off", stored / "season/plan.toml", "--by", "A", "--out", stored / "again")
    assert "audit did not pass" in " ".join(again.output.split())
