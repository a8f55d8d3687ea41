"""The bridge from the census to the statements, against sums worked out by hand."""

from dataclasses import replace
from decimal import Decimal

import openpyxl
import pytest

from rollcheck import RollcheckError
from rollcheck.pipeline.invariants import InvariantError, check_invariants
from tests.registers.support import (
    ACTIVES,
    BENEFITS,
    MONTHS,
    PAYROLL,
    lines,
    month_ends,
    pay_rows,
    payment_rows,
    total,
)
from tests.support import active, expect, fill, found, inactive, retiree, write_rows


def eventful(system):
    """Adds a hire, a leaver, a retirement, a rise, a death and a refund. Returns both flows."""
    system.actives.append(
        active(21, annual_pay=36_000, hire_date="2025-03-01", service=0.33, employer="B")
    )
    system.payroll += pay_rows(21, 3_000, MONTHS[8:])
    system.others["inactive"] = [inactive(22, termination_date="2024-09-30")]
    system.payroll += pay_rows(22, 5_000, MONTHS[:3])
    system.payees.append(retiree(23, retirement_date="2025-01-01", annual_benefit=30_000))
    system.payroll += pay_rows(23, 6_000, MONTHS[:6])
    system.payments += payment_rows(23, 2_500, MONTHS[6:])
    system.repay(1, [*pay_rows(1, 3_900, MONTHS[:6]), *pay_rows(1, 4_010, MONTHS[6:])])
    system.payroll += pay_rows(24, 2_000, MONTHS[:2])
    system.payments += payment_rows(24, 7_777, MONTHS[4:5], "refund")
    return PAYROLL + 12_000 + 15_000 + 36_000 - 660 + 4_000, BENEFITS + 15_000


def test_each_member_falls_in_one_item_and_the_lines_reach_the_statement(system):
    payroll, benefits = eventful(system)
    totals = total("covered_payroll", payroll) + total("benefit_payments", benefits)
    run = system.compute(totals + total("refunds", 7_777))
    assert lines(run, "covered_payroll") == {
        "census": PAYROLL + 36_000,
        "retired": 36_000,
        "left": 19_000,
        "joined": -24_000,
        "continuing": -660,
        "statement": payroll,
    }
    assert lines(run, "benefit_payments") == {
        "census": BENEFITS + 30_000,
        "started": -15_000,
        "statement": benefits,
    }
    assert (found(run), run.verdict.ready) == ([], True)


def test_a_statement_must_be_met_within_its_own_rounding(system):
    system.payroll += pay_rows(1, "0.40", MONTHS[:1], type="adjustment")
    assert system.compute(total("covered_payroll", PAYROLL)).verdict.ready
    run = system.compute(total("covered_payroll", PAYROLL + 3))
    assert lines(run, "covered_payroll")["unexplained"] == Decimal("2.60")
    assert not run.verdict.ready


def test_typed_items_are_a_line_of_their_own(system):
    item = 'items = [{ label = "Accrued", amount = 1234 }]'
    run = system.compute(total("covered_payroll", PAYROLL + 1_234, item))
    assert lines(run, "covered_payroll")["stated"] == 1_234
    assert run.verdict.ready


def test_a_register_that_ties_does_not_hide_a_census_that_lost_members(system):
    del system.actives[:2]
    run = system.compute(total("covered_payroll", PAYROLL))
    assert lines(run, "covered_payroll")["not-in-census"] == 48_120 + 48_240
    assert found(run) == expect((1, "paid-not-in-census"), (2, "paid-not-in-census"))
    assert not run.verdict.ready


def test_pay_goes_to_the_employer_who_reported_it(system):
    system.actives[1]["annual_pay"] += 6_000
    system.payroll += pay_rows(2, 500, employer="B")
    run = system.compute(total("covered_payroll", PAYROLL + 6_000))
    by_employer = {
        name: sum(
            amount
            for item, amount in lines(run, "covered_payroll", name).items()
            if item != "statement"
        )
        for name in "AB"
    }
    assert by_employer == {"A": 480_000 + 120 * 110, "B": 480_000 + 120 * 100 + 6_000}
    assert found(run) == []


def test_only_the_fiscal_years_rows_are_summed(system):
    system.payroll += [row for n in ACTIVES for row in pay_rows(n, 1_000, month_ends(2023))]
    assert system.compute(total("covered_payroll", PAYROLL)).verdict.ready
    system.case.about = "year_end = 2024-12-31"
    run = system.compute(total("covered_payroll", PAYROLL // 2 + 120_000))
    assert "unexplained" not in lines(run, "covered_payroll")


def test_a_register_with_no_dates_holds_the_years_totals(system):
    system.payroll = [{"member_id": n, "pay": 48_000 + 120 * n} for n in ACTIVES]
    run = system.compute(total("covered_payroll", PAYROLL))
    assert (found(run), run.verdict.ready) == ([], True)


def test_a_register_of_another_year_is_refused(system):
    system.payroll = pay_rows(1, months=month_ends(2022))
    with pytest.raises(RollcheckError, match="no readable row is dated from 2024-07-01"):
        system.compute()


@pytest.mark.parametrize("cell", [{"pay": "n/k?"}, {"date": "31/31/2024"}, {"type": "Z"}])
def test_an_unreadable_row_is_named_by_its_line_and_holds_up_ready(system, cell):
    system.payroll[4] |= cell
    run = system.compute()
    assert ("unreadable-row", "payroll.csv", 6) in found(run, "rule", "source", "line")
    assert not run.verdict.ready


def test_a_bridge_that_does_not_reach_the_registers_sum_stops_the_run(system):
    run = system.compute(total("covered_payroll", PAYROLL))
    payroll = run.registers["payroll"]
    run.registers["payroll"] = replace(payroll, postings=payroll.postings[1:])
    with pytest.raises(InvariantError, match="does not end at the register's total"):
        check_invariants(run)


def test_without_registers_the_range_of_the_estimate_holds_the_true_figure(system):
    payroll, _ = eventful(system)
    before = [{**each, "service": 9} for each in system.actives[:20]]
    before[0]["annual_pay"] = 46_800
    before += [active(22, annual_pay=60_000), {**system.payees[-1], "annual_pay": 72_000}]
    system.case.last_year(active=before, retiree=system.payees[:-1])
    system.payroll, system.payments = [], []
    (statement,) = system.compute(total("covered_payroll", payroll)).statements
    bridge = statement.bridge
    assert bridge.basis == "estimate"
    assert abs(bridge.paid() - payroll) <= bridge.reach() < payroll / 50
    assert not system.compute(total("covered_payroll", payroll + 48_000)).verdict.ready


def test_the_files_and_the_workbook_give_the_same_bridge(system):
    payroll, _ = eventful(system)
    case = system.write(total("covered_payroll", payroll))
    case.run()
    rows = [r for r in case.rows("reconciliation.csv") if r["measure"] == "covered_payroll"]
    assert list(rows[0]) == ["measure", "item", "members", "amount", "basis"]
    assert sum(Decimal(r["amount"]) for r in rows[:-1]) == Decimal(rows[-1]["amount"]) == payroll
    members = case.rows("reconciliation-members.csv")
    (hire,) = (r for r in members if (r["measure"], r["item"]) == ("covered_payroll", "joined"))
    assert [hire[each] for each in ("member_id", "census", "paid", "amount")] == [
        "00021",
        "36000.00",
        "12000.00",
        "-24000.00",
    ]
    books = [
        openpyxl.load_workbook(case.out / "reconciliation.xlsx", data_only=as_values)
        for as_values in (False, True)
    ]
    sums = [
        books[1][sheet.title][cell.coordinate].value
        for sheet in books[0]
        for row in sheet.iter_rows()
        for cell in row
        if str(cell.value).startswith("=SUM(")
    ]
    assert payroll in sums


def test_one_who_is_left_out_and_still_paid_is_part_of_the_gap(system):
    run = system.compute(fill("exclude", where="member_id = '00003'"))
    assert lines(run, "covered_payroll")["excluded"] == 48_360
    assert (("00003", "excluded-but-paid") in found(run), run.verdict.ready) == (True, False)


def test_a_register_may_be_many_files(system):
    case = system.write(total("covered_payroll", PAYROLL))
    for day in MONTHS:
        rows = [row for row in system.payroll if row["date"] == day]
        write_rows(case.folder / "payroll" / f"{day}.csv", rows)
    case.path.write_text(case.path.read_text().replace("payroll.csv", "payroll/*.csv"))
    (case.folder / "payroll.csv").unlink()
    assert case.compute().verdict.ready
