from datetime import date, timedelta

from rollcheck.reports.rule_pages import catalogue_page
from tests.support import ROOT, active, expect, fill, found, inactive, retiree, valued


def crowd(count, make=active, **changes):
    return [
        make(n, birth_date=date(1955, 1, 1) + timedelta(days=n * 7), **changes)
        for n in range(1, count + 1)
    ]


def test_rules_on_actives_at_and_past_their_limits(case):
    rows = [
        active(1, sex=""),
        active(2, birth_date="00000000"),
        active(3, annual_pay="12x", service=-1),
        active(4, sex="Q"),
        active(5, birth_date="1925-06-29", hire_date="2010-01-01"),
        active(6, birth_date="1925-06-30", hire_date="2010-01-01"),
        active(7, birth_date="1990-01-02", hire_date="2004-01-01"),
        active(8, birth_date="1990-01-01", hire_date="2004-01-01"),
        active(9, hire_date="2025-07-01", service=0),
        active(10, hire_date="2025-06-30", service=5),
        active(11, hire_date="2025-06-30", service=5.01),
        active(12, annual_pay=99.99),
        active(13, annual_pay=100),
        active(14, annual_pay=1_000_000.01),
        active(15, annual_pay=1_000_000),
        active(16, death_date="2025-06-30"),
        active(17, death_date="2025-07-01"),
        active(18, member_id=""),
    ]
    assert found(case.write(active=rows).compute()) == expect(
        (1, "missing-value"), (2, "missing-value"), (3, "unreadable-value"), (3, "negative-value"),
        (4, "unknown-code"), (5, "age-out-of-range"), (7, "hired-too-young"),
        (9, "date-after-valuation"), (11, "service-too-long"), (12, "pay-too-low"),
        (14, "pay-too-high"), (16, "dead-but-carried"), (None, "missing-value"),
    )  # fmt: skip


def test_rules_on_payees_and_inactives(case):
    child = {"birth_date": "2015-01-01", "service": 30}
    payees = [
        retiree(1, birth_date="1996-01-01", hire_date="2012-01-01"),
        retiree(2, birth_date="1996-01-01", hire_date="2012-01-01", payee_type="disabled"),
        retiree(3, payee_type="beneficiary", **child),
        retiree(4, payee_type="beneficiary", birth_date="2025-07-01"),
        retiree(5, retirement_date="2025-08-01"),
        retiree(6, retirement_date="2025-07-31"),
        retiree(7, annual_benefit=0),
        retiree(8, annual_benefit=500_001),
        retiree(9, survivor_percent=50),
        retiree(10, survivor_percent=50, beneficiary_birth_date="1950-01-01"),
        retiree(11, benefit_end_date="2025-06-29"),
        retiree(12, benefit_end_date="2025-06-30"),
    ]
    run = case.write(
        retiree=payees, inactive=[inactive(20, termination_date="2000-01-01")]
    ).compute()
    assert found(run) == expect(
        (1, "age-out-of-range"), (4, "age-out-of-range"), (5, "date-after-valuation"),
        (7, "benefit-out-of-range"), (8, "benefit-out-of-range"), (9, "survivor-missing"),
        (11, "paid-past-end"), (20, "dates-out-of-order"),
    )  # fmt: skip


def test_who_is_who(case):
    actives = [
        *[active(1)] * 3,
        active(2, grade="A"),
        active(2, grade="B"),
        active(3, ssn="123-45-6789"),
        active(4, ssn="123456789"),
        active(5, ssn="666-12-3456"),
        active(6),
        active(7),
    ]
    payees = [
        retiree(6),
        retiree(7, payee_type="alternate payee"),
        retiree(8),
        retiree(8, payee_type="beneficiary"),
    ]
    run = case.write(active=actives, retiree=payees).compute()
    assert found(run, "file", "line", "rule", "value") == sorted(
        [
            *(("active", line, "duplicate-row", None) for line in (3, 4)),
            *(("active", line, "duplicate-id", "00002") for line in (5, 6)),
            *(("active", line, "duplicate-ssn", "***-**-6789") for line in (7, 8)),
            ("active", 9, "invalid-ssn", "***-**-3456"),
            ("active", 10, "in-two-files", "00006"),
            ("retiree", 2, "in-two-files", "00006"),
        ],
        key=str,
    )


def test_a_missing_column_is_reported_once_unless_it_is_knowingly_absent(case):
    rows = [{"member_id": n, "age": 40, "annual_pay": 50_000} for n in (1, 2)]
    run = case.write(active=rows, options='absent = ["sex"]').compute()
    assert (run.accounts["active"].missing_columns, found(run)) == (
        ["service"],
        [(None, "missing-column")],
    )
    assert not run.verdict.ready
    not_run = {each.rule: each for each in run.coverage}["service-too-long"]
    assert (not_run.passed, not_run.not_checkable, not_run.why_not) == (
        0,
        2,
        "there is no column for service",
    )


def test_a_file_with_no_members_is_not_ready(case):
    case.write(active=[active(1)])
    (case.folder / "active.csv").write_text(",".join(active(1)))
    assert found(case.compute()) == [(None, "no-records")]


def test_a_blank_is_not_checkable_and_never_passes(case):
    rows = [active(1), active(2, annual_pay=""), active(3, annual_pay=5)]
    tally = next(c for c in case.write(active=rows).compute().coverage if c.rule == "pay-too-low")
    assert (tally.passed, tally.failed, tally.not_checkable) == (1, 1, 1)


def test_settings_and_a_plans_own_rule(case):
    rules = """
    [rules.pay-too-low]
    below = 50015
    severity = "error"
    [rules.missing-value]
    enabled = false
    [rules.short-hours]
    where = "raw_hours_worked < 1000"
    """
    rows = [active(1, **{"Hours Worked": "2,080"}), active(2, sex="", **{"Hours Worked": 900})]
    run = case.write(rules, active=rows, retiree=[retiree(3)]).compute()
    assert found(run, "member_id", "rule", "severity") == [
        ("00001", "pay-too-low", "error"),
        ("00002", "short-hours", "warning"),
    ]


def test_slips_and_defaults_stand_out_of_a_quiet_crowd(case):
    rows = crowd(300)
    assert found(case.write(active=rows).compute()) == []
    rows[0]["annual_pay"], rows[1]["annual_pay"] = 4_200, 620_000
    for row in rows[10:25]:
        row["birth_date"] = "1960-01-01"
    assert found(case.write(active=rows).compute()) == expect(
        (1, "pay-outlier"), (2, "pay-outlier"), (None, "shared-date")
    )


def test_provisions(case):
    actives = [active(n, contributions=4000, tier=1 + (n % 7 >= 3)) for n in range(1, 100)]
    actives[0]["tier"], actives[1]["contributions"] = 2, 2000
    payees = [
        retiree(201, option="5-2"),
        retiree(202, option="5-2", retirement_date="2016-06-30", service=2),
    ]
    rules = (
        "[rules.contribution-rate]\nrate = 0.08\n[rules.option-closed]\nclosed = "
        '{ "5-2" = 2016-07-01 }\n'
    )
    expected = expect((1, "tier-mismatch"), (2, "contribution-rate"), (201, "option-closed"))
    for starts in ("", '[rules.tier-mismatch]\nstarts = { "2" = 2011-01-01 }'):
        assert (
            found(case.write(rules + starts, active=actives, retiree=payees).compute()) == expected
        )


def test_swapped_columns_are_one_exception(case):
    rows = [
        {**row, "birth_date": row["hire_date"], "hire_date": row["birth_date"]} for row in crowd(20)
    ]
    exceptions = case.write(active=rows).compute().exceptions.filter(rule="columns-swapped")
    assert exceptions.select("member_id", "field", "value").rows() == [
        (None, "birth_date", "hire_date")
    ]


def test_the_docs_page_is_the_catalogue():
    page = ROOT / "docs" / "rules.md"
    assert page.read_text(encoding="utf-8") == catalogue_page()


def test_an_active_who_has_left(case):
    ends = ("2025-06-30", "2025-07-01", "2010-01-01", "2009-12-31", "")
    rows = [
        active(n, hire_date="2010-01-01", **{"Term Date": day})
        for n, day in enumerate(ends, start=1)
    ]
    assert found(case.write(active=rows).compute()) == expect(
        (1, "left-but-active"), (3, "left-but-active")
    )
    # A plan from before actives had the field knows the column by its header.
    plan = fill("move", to="inactive", where="raw_term_date = '2025-06-30'")
    run = case.write(plan, active=rows).compute()
    assert valued(run, "termination_date", "inactive") == [date(2025, 6, 30)]


def test_service_ends_at_retirement_or_termination(case):
    career = {"birth_date": "1940-01-01", "hire_date": "1985-07-01"}
    payees = [
        retiree(n, retirement_date="2005-07-01", service=s, **career)
        for n, s in ((1, 25), (2, 25.1))
    ]
    payees.append(
        retiree(3, birth_date="1960-01-01", hire_date="", retirement_date="2005-01-01", service=32)
    )
    leavers = [
        inactive(n, termination_date="1990-07-01", service=s, **career)
        for n, s in ((4, 10), (5, 10.1))
    ]
    run = case.write(retiree=payees, inactive=leavers).compute()
    assert found(run) == expect(*((n, "service-too-long") for n in (2, 3, 5)))


def test_one_payee_under_two_types(case):
    pairs = {1: ("disabled", "retiree"), 2: ("", "retiree"), 3: ("retiree", "widow")}
    rows = [retiree(n, payee_type=each, ssn=f"123-45-678{n}") for n in pairs for each in pairs[n]]
    rows += [
        retiree(4, ssn="123-45-6784"),
        retiree(4, ssn="123-45-6784", payee_type="widow", annual_benefit=9000),
    ]
    assert found(case.write(retiree=rows).compute()) == expect(
        *[(n, "duplicate-id") for n in pairs] * 2
    )
