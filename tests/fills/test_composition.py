"""Fills in combination, with each other and with stewards' decisions."""

from datetime import date

import pytest

from tests.support import active, decide_all, fill, retiree, states, valued

NEW_HIRE = {"hire_date": "2025-04-19", "service": 0.2}  # 73 days, a fifth of the year


def test_flagged_selects_those_open_on_the_fills_own_field(case):
    rows = [
        active(1, annual_pay=40_000),
        active(2, annual_pay=""),
        active(3, sex="", annual_pay=250_000),
    ]
    run = case.write(
        fill("average", field="annual_pay", flagged="missing-value"), active=rows
    ).compute()
    assert valued(run, "annual_pay") == [40_000, 145_000, 250_000]
    assert run.fills[0].notes == ["Flagged on another field only, and so left: 1."]


def test_flagged_selects_those_open_at_that_moment(case):
    plan = (
        fill("constant", "sex", field="sex", value="F")
        + fill("constant", "token", field="annual_pay", value=1, where="service = 4")
        + fill("exclude", "blank", flagged="missing-value")
        + fill("exclude", "low", flagged="pay-too-low")
    )
    rows = [
        active(1, sex=""),
        active(2, annual_pay=""),
        active(3, service=4),
        active(4, annual_pay=5),
    ]
    case.write(active=rows).run()
    decide_all(case, (4, "pay-too-low", "accept"))
    run = case.write(plan, active=rows).compute()
    assert run.ledger.exclusions.select("member_id", "by").rows() == [
        ("00002", "blank"),
        ("00003", "low"),
    ]


def test_an_average_leaves_out_a_value_that_an_earlier_fill_made_faulty(case):
    plan = fill("constant", "token", field="annual_pay", value=1, where="service = 4") + fill(
        "average", field="annual_pay"
    )
    rows = [active(1, annual_pay=40_000), active(2, service=4), active(3, annual_pay="")]
    assert valued(case.write(plan, active=rows).compute(), "annual_pay") == [40_000, 1, 40_000]


def test_only_pay_that_was_earned_in_part_of_a_year_is_annualised(case):
    plan = (
        fill(
            "expression",
            "march",
            field="annual_pay",
            value="annual_pay * 1.01",
            where="raw_x = 'march'",
        )
        + fill("merge", "jobs", take={"annual_pay": "sum"})
        + fill("constant", "usual", field="annual_pay", value=50_000)
        + fill("annualise", "once")
        + fill("annualise", "twice")
    )
    pays = [(1, 10_000), (2, ""), (3, "4,000 / month"), (4, 4_000), (4, 5_000), (5, 5), (6, 10_000)]
    rows = [active(n, annual_pay=pay, x="march" if n == 6 else "", **NEW_HIRE) for n, pay in pays]
    case.write(active=rows).run()
    decide_all(case, (5, "pay-too-low", "correct", "60000"))
    run = case.write(plan, active=rows).compute()
    assert valued(run, "annual_pay") == [50_000, 50_000, 48_000, 45_000, 60_000, 50_500]


def test_a_stewards_value_is_capped_but_never_scaled_or_replaced(case):
    rows = [active(n, annual_pay=5, employer=str(n)) for n in range(1, 6)]
    case.write(active=rows).run()
    decide_all(
        case, *((n, "pay-too-low", "correct", "400000" if n < 5 else "blank") for n in range(1, 6))
    )
    pay = {"field": "annual_pay"}
    plan = (
        fill(
            "expression",
            "a",
            value="annual_pay * 12",
            where="employer = '1' and annual_pay > 0",
            **pay,
        )
        + fill("constant", "b", value=7, where="employer in ('2', '5')", **pay)
        + fill(
            "constant", "c", value=350_000, where="employer = '3' and annual_pay > 350000", **pay
        )
        + fill("expression", "d", value="least(annual_pay, 300000)", where="employer = '4'", **pay)
    )
    run = case.write(plan, active=rows).compute()
    assert valued(run, "annual_pay") == [400_000, 400_000, 350_000, 300_000, 7]
    assert run.fills[0].notes[0] == "Left as a steward corrected them: 1."


def test_a_stated_age_stands_unless_a_birth_date_agrees_with_it(case):
    aged = {"birth_date": "", "age": 25, "hire_date": "2023-01-01", "service": 2}
    rows = [
        active(1, birth_date="2000-01-01", hire_date="2020-01-01", service=2),
        active(2, **aged),
        active(3, **aged, x="2000-03-01"),
        active(4, **aged, x="1960-01-01"),
    ]
    plan = fill("expression", "own", field="birth_date", value="raw_x") + fill(
        "average", field="birth_date"
    )
    run = case.write(plan, active=rows).compute()
    assert valued(run, "birth_date")[1:] == [None, date(2000, 3, 1), None]
    assert valued(run, "age")[1::2] == [25, 25]


def test_merge_counts_a_copy_once_and_buries_no_question(case):
    def jobs(number, *pays, **others):
        return [active(number, annual_pay=pay, **others) for pay in pays]

    rows = [
        *jobs(1, 40_000, 40_000, 5_000), *jobs(2, 10_000, "45,OOO"), *jobs(3, 10_000, ""),
        active(4, ssn="123-45-6781"), active(4, ssn="123-45-6782"), *jobs(5, 20_000, 20_000),
    ]  # fmt: skip
    plan = fill("merge", take={"annual_pay": "sum"})
    case.write(plan, active=rows).run()
    assert [(r["member_id"][-1], r["annual_pay"]) for r in case.rows("valuation/active.csv")] == [
        ("1", "45000.00"), ("2", "10000.00"), ("2", ""), ("3", "10000.00"), ("3", ""),
        ("4", "50040.00"), ("4", "50040.00"), ("5", "20000.00"),
    ]  # fmt: skip
    decide_all(
        case,
        (2, "unreadable-value", "correct", "45000"),
        (3, "missing-value", "accept"),
        (5, "duplicate-row", "accept"),
    )
    assert valued(case.compute(), "annual_pay") == [45_000, 55_000, 10_000, 50_040, 50_040, 40_000]


def test_merge_keeps_payee_types_apart(case):
    types = ("retiree", "retiree", "disabled", "widow")
    rows = [
        retiree(1, payee_type=each, annual_benefit=n * 1000)
        for n, each in enumerate(types, start=5)
    ]
    run = case.write(
        fill("merge", file="retiree", take={"annual_benefit": "sum"}), retiree=rows
    ).compute()
    assert (valued(run, "annual_benefit", "retiree"), run.verdict.ready) == (
        [11_000, 7000, 8000],
        False,
    )


def test_merge_takes_a_stewards_value_before_another_rows(case):
    rows = [active(1, sex="M", annual_pay=10_000), active(1, sex="Q")]
    case.write(active=rows).run()
    decide_all(case, (1, "unknown-code", "correct", "F"))
    assert valued(case.write(fill("merge"), active=rows).compute(), "sex") == ["F"]


def test_a_fills_value_and_a_correction_are_canonical(case):
    codes = 'codes.tier = { "0" = "1", "1" = "2" }\ncodes.sex = { F = "M", K = "F" }'
    rows = [active(1, tier=0), active(2, tier="", sex=""), active(3, tier=9), active(4, tier="")]
    plan = fill("constant", "a", field="tier", value="1", where="member_id = '00002'")
    plan += fill("expression", "b", field="tier", value="'1'", where="member_id = '00004'")
    case.write(
        plan + fill("split", "c", field="sex", shares={"F": 1}), options=codes, active=rows
    ).run()
    decide_all(case, (3, "unknown-code", "correct", "1"))
    run = case.compute()
    assert (valued(run, "tier"), valued(run, "sex")[1]) == (["1"] * 4, "F")


@pytest.mark.parametrize(
    "plan",
    [
        fill("average", field="age"),
        fill("move", "m", to="inactive", where="age is null")
        + fill("constant", file="inactive", field="birth_date", value="1970-01-01"),
        fill("exclude", "x", where="age is null") + fill("add", count=2),
    ],
)
def test_a_gate_counts_a_field_as_filled_by_any_route(case, plan):
    gate = '[[gates]]\nfile = "active"\nfield = "birth_date"\nmax_filled = 0.02\n'
    rows = [active(1), active(2, birth_date=""), active(3, birth_date="")]
    [(limit, kept)] = case.write(gate + plan, active=rows).compute().verdict.gates
    assert (round(limit.observed, 2), kept) == (0.67, False)


def test_a_value_that_does_not_follow_from_the_old_one_is_yearly(case):
    sql = "case when annual_pay < 100 then 50000 else annual_pay * 2 end"
    plan = fill("expression", "a", field="annual_pay", value=sql, where="member_id < '00003'")
    plan += fill("merge", "b", take={"annual_pay": "sum"}) + fill("annualise")
    rows = [active(n, annual_pay=pay, **NEW_HIRE) for n, pay in ((1, 5), (2, 4000), (3, 10_000))]
    run = case.write(plan, active=[*rows, active(3, annual_pay=40_000)]).compute()
    assert valued(run, "annual_pay") == [50_000, 40_000, 50_000]


def test_merge_neither_doubles_a_near_copy_nor_joins_two_people_nor_closes_a_summed_error(case):
    rows = [
        active(1), active(1, sex=""),
        active(2, name="Al Ray", sex="M"), active(2, name="Bea Loy", sex="F", annual_pay=7000),
        active(3, annual_pay=40_000), active(3, annual_pay=-30_000),
    ]  # fmt: skip
    run = case.write(fill("merge", take={"annual_pay": "sum"}), active=rows).compute()
    assert valued(run, "annual_pay") == [50_010, 50_010, 50_020, 7000, 10_000]
    assert (3, "negative-value", "open") in states(run)


def test_unmapped_numbers_are_read_in_the_files_decimal_mark(case):
    rows = [active(n, extra=text) for n, text in enumerate(("1.200", "1,250", "300,50"), start=1)]
    plan = fill("expression", field="annual_pay", value="raw_extra + 1000", where="true")
    run = case.write(plan, options='decimal = ","', active=rows).compute()
    assert valued(run, "annual_pay") == [2200, 1001.25, 1300.5]


def test_merge_where_the_file_has_few_columns(case):
    rows = [{"id": "A1", "sex": "F", "age": 40, "service": 5, "pay": pay} for pay in (9000, 8000)]
    run = case.write(fill("merge", take={"annual_pay": "sum"}), active=rows).compute()
    assert valued(run, "annual_pay") == [17_000]
