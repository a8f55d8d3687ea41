"""A steward says that a member has left, retired or died, or is still there."""

from decimal import Decimal

import pytest

from tests.support import active, cli, decide_all, inactive, reply, retiree, states, valued

OTHERS = [active(n) for n in range(2, 5)]
LEFT = active(1, termination_date="2025-04-10")


def later(rows):
    return [{**row, "service": row["service"] + 1} for row in rows]


@pytest.mark.parametrize(
    ("decision", "kind", "field"),
    [
        ("terminated", "inactive", "termination_date"),
        ("retired", "retiree", "retirement_date"),
        ("died", None, None),
        ("refunded", None, None),
    ],
)
def test_the_member_is_moved_or_left_out_and_the_status_matrix_follows(case, decision, kind, field):
    case.last_year(active=[active(1), *OTHERS])
    case.write(active=later([LEFT, *OTHERS])).run()
    assert reply(case, "00001", decision, "04/11/2025") == []
    case.run()
    run = case.compute()
    assert (valued(run, "member_id"), run.movement.net[decision, "active"]) == (
        ["00002", "00003", "00004"],
        -1,
    )
    if kind:
        assert [str(day) for day in valued(run, field, kind)] == ["2025-04-11"]
    # A new payee has no benefit until someone gives it.
    still_open = [rule for _, rule, state in states(run) if state == "open"]
    assert still_open == ["missing-value"] * (kind == "retiree")
    assert cli("verify", case.out).exit_code == 0


def test_a_new_payees_benefit_can_then_be_given(case):
    case.write(active=[LEFT, *OTHERS], retiree=[retiree(9)]).run()
    reply(case, "00001", "retired")
    case.run()
    decide_all(case, (1, "missing-value", "correct", "12,000"))
    run = case.compute()
    assert (run.verdict.ready, run.valuation["annual_benefits"]) == (True, 36_000)


@pytest.mark.parametrize(("decision", "counts"), [("terminated", (3, 2)), ("died", (3, 1))])
def test_someone_in_two_files_is_not_doubled_by_a_move(case, decision, counts):
    case.write(active=[active(1), *OTHERS], inactive=[inactive(1), inactive(8)]).run()
    assert reply(case, "00001", decision) == []
    run = case.compute()
    assert (run.valuation["active_count"], run.valuation["inactive_count"]) == counts
    assert run.verdict.ready


@pytest.mark.parametrize(("sent", "inactives"), [(LEFT, 1), (active(1), 0)])
def test_a_move_holds_next_year_only_while_its_question_stands(first_year, sent, inactives):
    first_year.write(active=[LEFT, *OTHERS]).run()
    reply(first_year, "00001", "terminated")
    run = first_year.next_year("2026").write(active=later([sent, *OTHERS])).compute()
    assert run.valuation.get("inactive_count", 0) == inactives


def test_a_death_explains_next_years_absence(first_year):
    first_year.write(active=[LEFT, *OTHERS]).run()
    reply(first_year, "00001", "died")
    assert states(first_year.next_year("2026").write(active=later(OTHERS)).compute()) == []


@pytest.mark.parametrize("gone", [1, 12])
def test_the_vanished_are_restored_a_year_on_until_the_file_has_them(case, gone):
    last = [active(n, annual_pay=50_000, employer="AB"[n > gone]) for n in range(1, 31)]
    now = [{**row, "annual_pay": 52_000} for row in later(last)]
    case.last_year(active=last)
    case.write(active=now[gone:]).run()
    assert reply(case, "00001" if gone == 1 else "", "restore") == []
    assert case.run().verdict == "ready"
    run = case.compute()
    assert (set(valued(run, "annual_pay")), set(valued(run, "service"))) == ({52_000}, {11})
    assert run.movement.between_kinds == {("active", "active"): 30}
    assert set(run.decisions["status"]) == {"applied"}
    assert case.write(active=now).compute().valuation["active_count"] == 30


def test_someone_who_vanished_and_has_retired_is_owed_a_benefit(case):
    case.last_year(active=[active(1), *OTHERS])
    case.write(active=later(OTHERS)).run()
    assert reply(case, "00001", "retired", "2025-02-01") == []
    assert case.run().verdict == "attention"
    decide_all(case, (1, "missing-value", "correct", "12,000"))
    run = case.compute()
    assert (run.verdict.ready, run.valuation["annual_benefits"]) == (True, 12_000)
    assert run.movement.between_kinds["active", "retiree"] == 1


def test_a_restored_payee_gets_the_cola(case):
    case.last_year(retiree=[retiree(n) for n in (1, 2)])
    case.about += "cola = 0.015\n"
    case.write(retiree=[retiree(2, annual_benefit=24_360)]).run()
    reply(case, "00001", "restore")
    assert valued(case.compute(), "annual_benefit", "retiree") == [Decimal(24_360)] * 2


@pytest.mark.parametrize(("decision", "count"), [("restore", 4), ("accept", 3), ("exclude", 3)])
def test_an_exclusion_whose_fault_has_gone_is_asked_about_once(first_year, decision, count):
    first_year.write(active=[active(1, annual_pay=""), *OTHERS]).run()
    reply(first_year, "00001", "exclude")
    rows = later([active(1), *OTHERS])
    second = first_year.next_year("2026").write(active=rows)
    assert second.run().verdict == "attention"
    assert reply(second, "00001", decision) == []
    for year in (second, second.next_year("2027").write(active=later(rows))):
        outcome = year.run()
        assert (outcome.verdict, outcome.summary["valuation"]["active_count"]) == ("ready", count)
