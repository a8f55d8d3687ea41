"""Each fault that a register shows, and each true event that it explains."""

from decimal import Decimal

import pytest

from rollcheck.demo.files import write_demo
from tests.registers.support import (
    ACTIVES,
    MONTHS,
    PAYROLL,
    employer_of,
    lines,
    month_ends,
    pay_rows,
    payment_rows,
    total,
)
from tests.support import Case, active, expect, fill, found, inactive, retiree, valued, write_rows


def at_stake(run, rule):
    return run.exceptions.filter(rule=rule)["at_stake"].to_list()


def test_a_member_with_no_row_is_asked_about_unless_hired_too_late(system):
    system.repay(3, [])
    system.repay(103, [])
    system.actives.append(active(21, hire_date="2025-06-20", service=0.03, employer="B"))
    assert found(system.compute()) == expect((3, "never-paid"), (103, "never-paid"))


def test_amounts_unlike_the_registers_get_the_registers_as_a_proposal(system):
    system.actives[2]["annual_pay"] = 84_360
    system.payees[0]["annual_benefit"] = 25_122
    case = system.write()
    case.run()
    proposed = {r["member_id"]: r["proposed"] for r in case.rows("questions.csv")}
    assert proposed == {"00003": "48360.00", "00101": "25212.00"}


def test_a_census_of_earnings_is_told_from_one_of_rates(system):
    for number in ACTIVES:
        system.repay(
            number, [*pay_rows(number, 3_600, MONTHS[:6]), *pay_rows(number, None, MONTHS[6:])]
        )
    assert system.compute().reconciliation.pay_basis == "rate"
    for number, each in zip(ACTIVES, system.actives, strict=True):
        each["annual_pay"] = 6 * 3_600 + 6 * (4_000 + 10 * number)
    run = system.compute()
    assert (run.reconciliation.pay_basis, found(run)) == ("earnings", [])


def test_a_spike_is_asked_about_but_not_back_pay_or_a_reversed_slip(system):
    system.payroll[2]["pay"] = 24_010
    system.payroll += pay_rows(2, 9_000, MONTHS[5:6], type="back_pay")
    system.payroll += [*pay_rows(3, 40_300, MONTHS[5:6]), *pay_rows(3, -40_300, MONTHS[5:6])]
    run = system.compute()
    assert (found(run), at_stake(run, "pay-spike")) == (expect((1, "pay-spike")), [20_000])


def test_pay_that_stops_or_goes_on_against_the_census_is_asked_about(system):
    system.repay(4, pay_rows(4, months=MONTHS[:6]))
    system.others["inactive"] = [inactive(22)]
    system.payroll += pay_rows(22)
    assert found(system.compute()) == expect((4, "stopped-being-paid"), (22, "paid-after-leaving"))


@pytest.mark.parametrize(("earned", "asked"), [(0.5, False), (1, True)])
def test_leave_explains_a_part_year_and_not_a_whole_years_service(system, earned, asked):
    before = [{**a, "service": 9, "annual_pay": a["annual_pay"] - 1_000} for a in system.actives]
    system.case.last_year(active=before, retiree=system.payees[1:])
    system.repay(5, pay_rows(5, months=[*MONTHS[:2], *MONTHS[8:]]))
    system.actives[4]["service"] = 9 + earned
    own = [rule for member, rule in found(system.compute()) if member == "00005"]
    assert own == ["service-not-earned"] * asked


@pytest.mark.parametrize(("setting", "owed"), [("false", 3 * 2_150), ("true", 2 * 2_150)])
def test_payments_after_a_death_are_summed_for_recovery(system, setting, owed):
    write_rows(system.case.folder / "deaths.csv", [{"member_id": "00150", "date": "2024-10-12"}])
    system.payments += payment_rows(150, months=MONTHS[:7])
    rule = f"[rules.paid-after-death]\nin_arrears = {setting}\n"
    run = system.compute(f'[deaths]\npath = "deaths.csv"\n{rule}')
    assert at_stake(run, "paid-after-death") == [owed]
    assert lines(run, "benefit_payments")["ended"] == 7 * 2_150


def test_a_row_posted_twice_is_asked_about_unless_it_was_reversed(system):
    system.payroll += [*pay_rows(1, months=MONTHS[3:4]), *pay_rows(2, months=MONTHS[3:4])]
    system.payroll += pay_rows(2, -4_020, MONTHS[4:5], type="adjustment")
    assert found(system.compute()) == expect((1, "repeated-posting"))


@pytest.mark.parametrize("month", [0, 5, 11])
@pytest.mark.parametrize(("copies", "rule"), [(0, "missing-period"), (2, "repeated-posting")])
def test_an_employers_whole_report_is_one_question(system, month, copies, rule):
    report = [r for r in system.payroll if (r["employer"], r["date"]) == ("A", MONTHS[month])]
    system.payroll = [r for r in system.payroll if r not in report] + report * copies
    run = system.compute()
    assert found(run, "rule", "employer", "at_stake") == [(rule, "A", 40_000 + 10 * 110)]


@pytest.mark.parametrize("rates", ["", "rate = 0.07\nemployer_rate = 0.14"])
def test_contributions_are_held_to_the_stated_rate_or_the_usual_one(system, rates):
    for row in system.payroll:
        own = {"00006": ("0.05", "0.14"), "00007": ("0.07", "0.10")}.get(row["member_id"])
        row["contributions"], row["employer_contributions"] = (
            row["pay"] * Decimal(each) for each in own or ("0.07", "0.14")
        )
    run = system.compute(f"[rules.contribution-not-rate]\n{rates}")
    assert found(run, "member_id", "rule", "at_stake") == [
        ("00006", "contribution-not-rate", 48_720 * Decimal("0.02")),
        ("00007", "contribution-not-rate", 48_840 * Decimal("0.04")),
    ]


@pytest.mark.parametrize(("take", "pay"), [("year", 6 * 3_000 + 6 * 4_010), ("rate", 48_120)])
def test_the_fill_takes_pay_from_the_members_own_rows(system, take, pay):
    system.actives[0]["annual_pay"] = None
    system.repay(1, [*pay_rows(1, 3_000, MONTHS[:6]), *pay_rows(1, None, MONTHS[6:])])
    run = system.compute(fill("register", field="annual_pay", take=take))
    assert valued(run, "annual_pay")[0] == pay
    assert run.ledger.changes.select("member_id", "field").rows() == [("00001", "annual_pay")]


def with_history(system, **facts):
    """Adds a retiree whose best 36 months, at 5,000, came before a last year at 2,000."""
    months = month_ends(2019, 5)
    system.payroll += [
        *pay_rows(30, 4_000, months[:12]),
        *pay_rows(30, 5_000, months[12:48]),
        *pay_rows(30, 2_000, months[48:]),
    ]
    system.payees.append(retiree(30, retirement_date="2024-07-01", **facts))
    system.payments += payment_rows(30, 2_000)


def test_the_fill_takes_the_highest_months_in_a_row(system):
    with_history(system)
    keys = {"file": "retiree", "field": "final_average_pay", "take": "highest", "months": 36}
    run = system.compute(fill("register", **keys))
    assert valued(run, "final_average_pay", "retiree") == [*[None] * 12, 60_000]


@pytest.mark.parametrize(("average", "said"), [(60_000, []), (48_000, [True]), (55_000, [False])])
def test_an_average_over_the_wrong_months_is_reported(system, average, said):
    with_history(system, final_average_pay=average)
    run = system.compute("[[benefits]]\naverage_years = 3\n")
    messages = run.exceptions.filter(rule="benefit-not-formula")["message"]
    assert ["over the last months" in each for each in messages] == said


def rules_of(run):
    return {rule for _, rule in found(run)}


def test_a_years_totals_do_not_excuse_pay_that_is_doubled(system):
    system.payroll = [
        {"member_id": n, "employer": employer_of(n), "pay": 48_000 + 120 * n} for n in ACTIVES
    ]
    system.actives[0]["annual_pay"] *= 2
    assert found(system.compute()) == expect((1, "pay-not-as-reported"))


@pytest.mark.parametrize("has_history", [False, True])
@pytest.mark.parametrize("months_in_census", [10, 12])
def test_a_schools_rate_is_ten_months_pay(system, has_history, months_in_census):
    months = [
        m for m in month_ends(2023, 2)[0 if has_history else 12 :] if m[5:7] not in ("07", "08")
    ]
    for number, each in zip(ACTIVES, system.actives, strict=True):
        if each["employer"] == "A":
            system.repay(number, pay_rows(number, months=months))
            each["annual_pay"] = (4_000 + 10 * number) * months_in_census
    system.actives[1]["annual_pay"] = None
    run = system.compute(fill("register", field="annual_pay", take="rate"))
    asked = (
        {"pay-not-as-reported" if has_history else "missing-period"}
        if months_in_census == 12
        else set()
    )
    assert rules_of(run) - {"missing-value"} == asked
    assert "missing-period" in asked or valued(run, "annual_pay")[1] == 40_200


def test_a_part_period_is_not_made_into_a_rate(system):
    system.actives.append(
        active(21, annual_pay="", hire_date="2025-06-20", service=0.03, employer="B")
    )
    system.payroll += pay_rows(21, 1_400, MONTHS[-1:])
    run = system.compute(fill("register", field="annual_pay", take="rate"))
    assert (valued(run, "annual_pay")[-1], run.verdict.ready) == (None, False)


def test_pay_that_is_all_a_little_high_is_asked_about(system):
    for each in system.actives:
        each["annual_pay"] = round(each["annual_pay"] * 1.019)
    run = system.compute()
    assert (rules_of(run), run.verdict.ready) == ({"pay-not-as-reported"}, False)


def test_a_statement_drawn_from_a_doubled_report_is_not_ready_though_it_ties(system):
    for row in (r for r in system.payroll if (r["employer"], r["date"]) == ("A", MONTHS[4])):
        row["pay"] *= 2
    run = system.compute(total("covered_payroll", PAYROLL + 41_100))
    assert found(run, "rule", "at_stake") == [("repeated-posting", 41_100)]
    assert ([tie.passed for tie in run.verdict.tie_outs], run.verdict.ready) == ([True], False)


def test_a_pension_that_was_once_paid_twelvefold_is_a_spike(system):
    system.payments[5]["amount"] *= 12
    assert found(system.compute()) == expect((101, "pay-spike"))


@pytest.mark.slow
def test_a_true_year_raises_at_most_three_questions_for_each_thousand_members(tmp_path):
    write_demo(tmp_path, 5000, 2, faulty=0, registers=True)
    run = Case(tmp_path).compute()
    assert (run.verdict.ready, run.questions.filter(state="open").height <= 15) == (True, True)


def test_a_years_periods_with_no_dates_are_not_taken_for_copies(system):
    system.payroll = [{k: v for k, v in row.items() if k != "date"} for row in system.payroll]
    assert "repeated-posting" not in system.compute().exceptions["rule"]
