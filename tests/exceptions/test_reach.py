"""How far a decision reaches."""

import shutil
from datetime import date

from rollcheck.checks import validate
from rollcheck.demo.files import write_demo
from rollcheck.schemas.fields import FIELDS, same_fact
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.stewarding.answers import Answer
from rollcheck.stewarding.recording import record
from tests.support import (
    active,
    cli,
    decide_all,
    fill,
    inactive,
    retiree,
    states,
    type_into,
    valued,
)


def statuses(run):
    return sorted(
        (int(member or 0), status)
        for member, status in run.decisions.select("member_id", "status").rows()
    )


def test_facts_about_a_person_carry_into_later_years_and_amounts_do_not(first_year):
    def members(service, future_hire="2026-01-01"):
        return [
            active(1, service=service, annual_pay=""),
            active(2, service=service, annual_pay=5),
            active(3, service=service, sex=""),
            active(4, service=service, hire_date=future_hire),
            active(5, service=service, tier="?"),
        ]

    first_year.write(options='codes.tier = ["1"]', active=members(10)).run()
    decide_all(
        first_year,
        (1, "missing-value", "correct", "50100"),
        (2, "pay-too-low", "correct", "50200"),
        (3, "missing-value", "correct", "F"),
        (4, "date-after-valuation", "correct", "2016-01-01"),
        (5, "unknown-code", "correct", "1"),
    )
    assert first_year.compute().verdict.ready

    # Member 4's date is no longer in the future, so no rule questions it. It is still wrong.
    second = first_year.next_year("2026")
    run = second.write(options='codes.tier = ["1"]', active=members(11)).compute()
    assert valued(run, "annual_pay")[:2] == [None, 5]
    assert (valued(run, "sex")[2], valued(run, "hire_date")[3]) == ("F", date(2016, 1, 1))
    assert statuses(run) == [
        (1, "lapsed"),
        (2, "lapsed"),
        (3, "applied"),
        (4, "applied"),
        (5, "lapsed"),
    ]
    run = second.write(active=members(11, "2015-05-05")).compute()
    assert valued(run, "hire_date")[3] == date(2015, 5, 5)


def test_an_acceptance_holds_while_all_that_was_shown_does(case):
    young = {"birth_date": "2000-01-01", "hire_date": "2013-01-01"}
    rows = [active(1, **young), active(2, **young), active(3, service=30), active(4, annual_pay=5)]
    case.write(active=rows).run()
    decide_all(
        case,
        (1, "hired-too-young", "accept"),
        (2, "hired-too-young", "accept"),
        (3, "service-too-long", "accept"),
        (4, "pay-too-low", "accept"),
    )
    rows[0]["annual_pay"], rows[1]["birth_date"], rows[2]["hire_date"] = (
        70_000,
        "2001-01-01",
        "2020-01-01",
    )
    plan = fill("constant", field="annual_pay", value=6, where="annual_pay = 5")
    run = case.write(plan, active=rows).compute()
    assert states(run) == [
        (1, "hired-too-young", "accepted"), (2, "hired-too-young", "open"),
        (3, "service-too-long", "open"), (4, "pay-too-low", "open"),
    ]  # fmt: skip
    assert statuses(run)[:3] == [(1, "applied"), (2, "lapsed"), (3, "lapsed")]


def test_which_acceptances_are_for_one_valuation_date(first_year):
    def members(service):
        usual = [
            active(1, annual_pay=5),
            active(2, sex=""),
            active(3, annual_pay=""),
            active(4, annual_pay="x"),
        ]
        return [*({**row, "service": service} for row in usual), active(5)]

    def with_a_bad_line(case, service):
        case.write(active=members(service))
        with (case.folder / "active.csv").open("a") as file:
            file.write("7,broken\n")
        return case

    first_year.last_year(active=members(9))
    with_a_bad_line(first_year, 10).run()
    asked = [
        (0, "unreadable-row"),
        (1, "pay-too-low"),
        (2, "missing-value"),
        (3, "missing-value"),
        (4, "unreadable-value"),
        (5, "service-step"),
    ]
    decide_all(first_year, *((*each, "accept") for each in asked))
    assert first_year.compute().verdict.ready
    run = with_a_bad_line(first_year.next_year("2026"), 11).compute()
    assert [state for *_, state in states(run)] == [
        "open",
        "accepted",
        "accepted",
        "open",
        "open",
        "open",
    ]


def test_an_accepted_control_total_does_not_cover_a_shorter_file(case):
    def send(count):
        case.write(active=[active(n) for n in range(1, count + 1)])
        with (case.folder / "active.csv").open("a") as file:
            file.write("Total records: 10\n")
        return case

    send(9).run()
    old_workbook = shutil.copy(case.out / "exceptions.xlsx", case.folder / "old.xlsx")
    decide_all(case, (0, "control-total", "accept"))
    assert case.compute().verdict.ready
    assert send(2).run().verdict == "attention"
    # Nor does an answer that was typed for the longer file, and is recorded late.
    type_into(old_workbook, {("control-total", None): ("accept", None)}, note="Late")
    cli("answers", case.path, old_workbook, "--by", "Steward")
    assert not case.compute().verdict.ready
    decide_all(case, (0, "control-total", "accept"))
    assert case.compute().verdict.ready


def test_an_exclusion_holds_while_the_member_stays_in_that_kind(first_year):
    future = {"hire_date": "2025-09-01", "service": 0}
    first_year.write(
        active=[
            active(1, annual_pay=5),
            active(2, annual_pay=5),
            active(3, **future),
            active(5),
            active(6, annual_pay=5),
        ],
        inactive=[inactive(4, birth_date=""), inactive(5)],
    ).run()
    twin = next(
        r
        for r in first_year.rows("exceptions.csv")
        if (r["file"], r["member_id"]) == ("inactive", "00005")
    )
    record(first_year.chain, [Answer(twin["exception_id"], "exclude")], "Steward")
    decide_all(
        first_year,
        (1, "pay-too-low", "exclude"),
        (2, "pay-too-low", "exclude"),
        (3, "date-after-valuation", "exclude"),
        (4, "missing-value", "exclude"),
        (6, "pay-too-low", "exclude"),
    )
    second = first_year.next_year("2026").write(
        active=[active(1, annual_pay=6), active(2), active(3, **future)],
        inactive=[inactive(5), inactive(6)],
        retiree=[retiree(4, birth_date="")],
    )
    outcome = second.run()
    assert [row["member_id"] for row in second.rows("excluded.csv")] == ["00001", "00002"]
    assert outcome.summary["valuation"]["annual_benefits"] == 24_000
    assert [r["member_id"] for r in second.rows("decisions.csv") if r["remark"]] == ["00002"]
    asked = [r for r in second.rows("exceptions.csv") if r["rule"] == "exclusion-outlived"]
    assert [(r["member_id"], r["state"]) for r in asked] == [("00002", "open")]

    back = second.next_year("2027").write(active=[active(1, annual_pay=7), active(6, annual_pay=5)])
    assert valued(back.compute(), "member_id") == ["00006"]


def test_a_correction_follows_the_person_and_not_the_id(first_year):
    old = {"birth_date": "1905-01-01"}
    first_year.write(
        retiree=[
            retiree(1, **old), retiree(2, **old), retiree(3, ssn="123-45-6783", **old),
            retiree(4, **old), retiree(4, payee_type="qdro", annual_benefit=9000),
        ]
    ).run()  # fmt: skip
    decide_all(
        first_year, *((n, "age-out-of-range", "correct", "1950-01-01") for n in (1, 2, 3, 4))
    )
    payees = [
        retiree(1, **old),
        retiree(1, payee_type="qdro", **old),
        retiree(2, payee_type="widow", birth_date="1952-02-02"),
        retiree(2, payee_type="qdro", **old),
        retiree(33, ssn="123-45-6783", **old),
        retiree(4, annual_benefit=24_500, **old),
    ]
    years = [1950, 1905, 1952, 1905, 1950, 1950]
    second = first_year.next_year("2026").write(retiree=payees)
    assert [day.year for day in valued(second.compute(), "birth_date", "retiree")] == years
    third = second.next_year("2027").write(retiree=payees)
    assert [day.year for day in valued(third.compute(), "birth_date", "retiree")] == years


def test_a_decision_on_one_of_a_members_rows_does_not_pass_to_another(case):
    case.write(active=[active(1, annual_pay=5), active(1), active(2, annual_pay="")]).run()
    decide_all(case, (1, "pay-too-low", "exclude"), (2, "missing-value", "correct", "40000"))
    assert valued(case.compute(), "annual_pay") == [50_010, 40_000]
    two_jobs = [active(2, annual_pay="", employer=name) for name in "AB"]
    assert valued(case.write(active=[active(1), *two_jobs]).compute(), "annual_pay") == [
        50_010,
        None,
        None,
    ]


def test_a_later_years_decision_does_not_reach_back(case):
    prior = case.last_year(active=[active(1, sex="")])
    prior.about = 'warehouse = "../census.duckdb"'
    prior.write(active=[active(1, sex="")])
    case.write(active=[active(1, sex="", service=11)]).run()
    decide_all(case, (1, "missing-value", "correct", "F"))
    run = case.compute()
    assert (valued(run, "sex"), run.years.prior.valued["active"]["sex"].to_list()) == (
        ["F"],
        [None],
    )
    assert valued(prior.compute(), "sex") == [None]


def test_any_field_can_be_corrected_also_to_blank_and_corrections_add_up(case):
    rows = [
        active(1, birth_date="2005-01-01", hire_date="2010-01-01"),
        active(2, death_date="2020-01-01"),
        active(3, contribution_balance="x"),
        active(4, birth_date="2010-01-01", hire_date="1970-01-01"),
    ]
    case.write(active=rows).run()
    decide_all(
        case,
        (1, "hired-too-young", "correct", "1975-01-01", "Date of birth"),
        (2, "dead-but-carried", "correct", "blank"),
        (3, "unreadable-value", "correct", "(blank)"),
        (4, "hired-too-young", "correct", "1970-01-01", "birth_date"),
    )
    assert case.run().summary["exceptions"]["open_errors"] == 1
    decide_all(case, (4, "hired-too-young", "correct", "2010-01-01"))
    run = case.compute()
    assert run.exceptions.filter(IS_OPEN).is_empty()
    assert run.ledger.changes.sort("row", "field").select("field", "new").rows() == [
        ("birth_date", "1975-01-01"), ("death_date", None), ("contribution_balance", None),
        ("birth_date", "1970-01-01"), ("hire_date", "2010-01-01"),
    ]  # fmt: skip


def test_one_correction_of_a_field_is_in_force(case):
    case.write(active=[active(1, annual_pay="")]).run()
    decide_all(case, (1, "missing-value", "correct", "5"))
    case.run()
    decide_all(case, (1, "pay-too-low", "correct", "500"))
    run = case.compute()
    assert (valued(run, "annual_pay"), run.decisions["status"].to_list()) == (
        [500],
        ["superseded", "applied"],
    )


def test_decisions_on_what_the_fills_made(case):
    plan = (
        fill("merge", "jobs", take={"annual_pay": "sum"})
        + fill("move", "pensioners", to="retiree", where="status = 'R'")
        + fill("average", "usual", field="service")
    )
    jobs = [active(n, annual_pay=pay) for n in (1, 2) for pay in (600_000, 700_000)]
    rows = [*jobs, active(3, status="R"), active(4, service="", hire_date="2024-01-01"), active(5)]
    case.write(plan, active=rows).run()
    decide_all(
        case,
        (1, "pay-too-high", "correct", "130000"),
        (2, "pay-too-high", "exclude"),
        (3, "missing-value", "correct", "9000"),
        (4, "service-too-long", "correct", "1.5"),
    )
    rows[-1]["service"] = 12  # the average moves, and the correction must outlast that
    run = case.write(plan, active=rows).compute()
    assert run.valued["active"].select("member_id", "annual_pay", "service").rows() == [
        ("00001", 130_000, 10), ("00004", 50_040, 1.5), ("00005", 50_050, 12),
    ]  # fmt: skip
    assert (valued(run, "annual_benefit", "retiree"), run.verdict.ready) == ([9000], True)


def test_each_rule_declares_every_value_that_it_judges(case, monkeypatch):
    judged = {}

    def spy(c, tests, stage):
        for rule, own in tests.items():
            for test in own:
                read = set(test.fails.meta.root_names()) & FIELDS.keys()
                judged.setdefault(rule, set()).update(read - set(same_fact(test.field or "")))
        return run_pandera(c, tests, stage)

    run_pandera = validate._run_pandera
    monkeypatch.setattr(validate, "_run_pandera", spy)
    write_demo(case.folder, 400, 1)
    case.compute()
    # These say only whether a rule applies to the record.
    scope = {"member_id", "payee_type"}
    # And these only excuse a low amount.
    excusing = {"pay-outlier", "benefit-outlier", "contribution-rate"}
    for rule in (each for each in judged if each.name in excusing):
        judged[rule] -= {"fte", "hire_date", "service"}
    undeclared = {
        rule.name: names
        for rule, read in judged.items()
        if not rule.two_year and (names := read - scope - set(rule.covers))
    }
    assert (len(judged) > 25, undeclared) == (True, {})


def test_a_decision_does_not_pass_to_someone_who_is_given_the_id(first_year):
    def payee(number, name, sex, **changes):
        return retiree(number, name=name, sex=sex, payee_type="", **changes)

    spoilt = payee(3, "Cy Orr", "", birth_date="1905-01-01")
    rows = [
        payee(1, "Al Ray", "M", death_date="2025-01-01"),
        payee(2, "Ed Loy", "M", birth_date=""),
        spoilt,
    ]
    first_year.write(retiree=rows).run()
    decide_all(
        first_year,
        (1, "dead-but-carried", "exclude"),
        (2, "missing-value", "correct", "1950-01-01"),
        (3, "age-out-of-range", "correct", "1950-01-01"),
    )
    rows = [
        payee(1, "Bea Ray", "F"),
        payee(2, "Flo Loy", "F", birth_date=""),
        {**spoilt, "name": "Cy Ames"},
    ]
    run = first_year.next_year("2026").write(retiree=rows).compute()
    assert valued(run, "birth_date", "retiree") == [date(1946, 2, 2), None, date(1950, 1, 1)]


def test_when_a_members_row_is_joined_by_another(case):
    stub, typo = active(1, annual_pay=5), active(2, annual_pay=6)
    case.write(active=[stub, typo]).run()
    decide_all(case, (1, "pay-too-low", "exclude"), (2, "pay-too-low", "correct", "50000"))
    run = case.write(
        fill("merge", take={"annual_pay": "sum"}), active=[stub, active(1), typo, typo]
    ).compute()
    assert valued(run, "annual_pay") == [50_010, 50_000]
