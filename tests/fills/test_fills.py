from datetime import date
from decimal import Decimal

from tests.support import active, fill, found, retiree, valued


def changes(run):
    return run.ledger.changes.select("member_id", "field", "old", "new").rows()


def test_a_fill_touches_only_missing_and_unreadable_values(case):
    rows = [active(1), active(2, sex=""), active(3, sex="Q")]
    run = case.write(fill("constant", field="sex", value="female"), active=rows).compute()
    assert changes(run) == [("00002", "sex", None, "F"), ("00003", "sex", None, "F")]
    assert found(run, "rule", "state", "by") == [
        ("missing-value", "filled", "fix"),
        ("unknown-code", "filled", "fix"),
    ]
    assert run.verdict.ready


def test_fills_see_those_before_them_and_report_their_effect(case):
    plan = fill(
        "expression", "double", field="annual_pay", value="annual_pay * 2.0005", where="raw_x = 'y'"
    )
    plan += fill("exclude", "rich", where="annual_pay > 100000") + fill(
        "exclude", "none", where="false"
    )
    run = case.write(plan, active=[active(1, x="y"), active(2)]).compute()
    double, rich, none = run.fills
    assert (double.records, double.effects) == (1, {"active_payroll": Decimal("50035.01")})
    assert (rich.effects["active_count"], rich.effects["active_payroll"]) == (
        -1,
        Decimal("-100045.01"),
    )
    assert (none.records, none.notes) == (0, ["It touched no record."])


def test_averages_leave_out_flagged_values_and_say_what_they_cannot_compute(case):
    pays = [("A", 40_000), ("A", 50_000.01), ("A", 5), ("A", 2_000_000), ("A", ""), ("B", "")]
    rows = [active(n, employer=e, annual_pay=pay) for n, (e, pay) in enumerate(pays, start=1)]
    run = case.write(
        fill("average", field="annual_pay", by=["employer"]), active=[*rows, rows[0]]
    ).compute()
    assert changes(run) == [("00005", "annual_pay", None, "45000.01")]
    assert run.fills[0].not_computed == 1


def test_median_and_mode(case):
    rows = [
        active(n, service=s, tier=t)
        for n, s, t in ((1, 1, "x"), (2, 2, "y"), (3, 4, "y"), (4, 9, ""), (5, "", "z"))
    ]
    plan = fill("average", "a", field="service", statistic="median", by=["division"]) + fill(
        "average", "b", field="tier", statistic="mode"
    )
    assert changes(case.write(plan, active=rows).compute()) == [
        ("00005", "service", None, "3.0"),
        ("00004", "tier", None, "y"),
    ]


def test_entry_age(case):
    rows = [
        active(1, birth_date="", hire_date="2012-02-29"),
        active(2, birth_date="", hire_date="", service=10),
        active(3, birth_date="", age=50),
        active(4, birth_date="", hire_date="", service=""),
    ]
    run = case.write(fill("entry-age", field="birth_date", value=35), active=rows).compute()
    assert valued(run, "birth_date") == [date(1977, 2, 28), date(1980, 6, 30), None, None]
    assert valued(run, "age")[1:3] == [45, 50]


def test_the_average_entry_age(case):
    born = (
        "1985-01-01",
        "1975-01-01",
        "2005-01-01",
        "",
    )  # the third was hired at 5, and is flagged
    rows = [
        active(n, birth_date=day, hire_date="2010-01-01") for n, day in enumerate(born, start=1)
    ]
    assert valued(case.write(fill("entry-age"), active=rows).compute(), "birth_date")[3] == date(
        1980, 1, 1
    )


def test_a_split_depends_on_the_member_alone(case):
    plan = fill("split", field="sex", shares={"F": 0.8, "M": 0.2})
    rows = [active(n, sex="") for n in range(1, 2001)]
    sexes = valued(case.write(plan, active=rows).compute(), "sex")
    assert 1546 < sexes.count("F") < 1654  # three standard deviations
    assert valued(case.write(plan, active=rows[499::-1]).compute(), "sex") == sexes[499::-1]


def test_annualise(case):
    hires = ("2025-04-19", "2025-06-15", "2024-07-01", "2024-01-01")
    rows = [
        active(n, hire_date=day, annual_pay=10_000, service=0)
        for n, day in enumerate(hires, start=1)
    ]
    run = case.write(fill("annualise", field="annual_pay"), active=rows).compute()
    assert valued(run, "annual_pay") == [
        50_000,
        10_000,
        10_000,
        10_000,
    ]  # 73 days is a fifth of a year
    assert run.fills[0].notes[0].endswith("and so not scaled: 1.")


def test_merge(case):
    rows = [active(1, annual_pay=100, sex=""), active(2), active(1, annual_pay=300, service=12)]
    run = case.write(fill("merge", take={"annual_pay": "sum"}), active=rows).compute()
    assert run.valued["active"].select("line", "sex", "annual_pay", "service").row(0) == (
        2,
        "M",
        400,
        10,
    )
    assert (run.accounts["active"].excluded, run.verdict.ready) == (1, True)


def test_move_and_add(case):
    plan = fill("move", "m", to="retiree", where="status = 'R'") + fill(
        "add", "a", count=2, where="employer = 'A'"
    )
    rows = [active(1, status="R"), active(2, employer="A"), active(4, employer="A"), active(9)]
    run = case.write(plan, active=rows, retiree=[retiree(20)]).compute()
    ours, theirs = run.accounts["active"], run.accounts["retiree"]
    assert (ours.moved_out, ours.added, ours.valued, theirs.moved_in, theirs.valued) == (
        1,
        2,
        5,
        1,
        2,
    )
    assert run.valued["active"].select("member_id", "status", "annual_pay").row(-1) == (
        "ASSUMED-a-2",
        "assumed",
        50_030,
    )
    assert found(run, "member_id", "field", "stage") == [("00001", "annual_benefit", "valuation")]


def test_a_fault_that_a_fill_brings_in_or_leaves_is_open(case):
    plan = fill("constant", field="annual_pay", value=60, where="coalesce(annual_pay, 0) < 100")
    run = case.write(plan, active=[active(1, annual_pay=""), active(2, annual_pay=50)]).compute()
    assert found(run, "member_id", "rule", "state", "stage") == [
        ("00001", "missing-value", "filled", "received"),
        ("00001", "pay-too-low", "open", "valuation"),
        ("00002", "pay-too-low", "open", "received"),
    ]


def test_a_capped_age_stays_capped_and_a_bad_cell_stops_nothing(case):
    plan = fill("constant", "cap", field="age", value=74, where="age > 74")
    plan += fill("expression", "cast", field="service", value="raw_x::int", where="true")
    run = case.write(
        plan, active=[active(1, birth_date="1945-01-01", x="3"), active(2, x="?!")]
    ).compute()
    assert (valued(run, "age")[0], valued(run, "service"), run.fills[1].not_computed) == (
        74,
        [3, 10],
        1,
    )


def test_an_average_may_be_by_an_expression(case):
    pays = {1: 30_000, 4: 40_000, 3: "", 11: 90_000, 14: ""}
    rows = [active(n, service=n, annual_pay=pay) for n, pay in pays.items()]
    plan = fill("average", field="annual_pay", by=["floor(service / 5)"])
    assert case.write(plan, active=rows).compute().valued["active"]["annual_pay"].to_list() == [
        30_000,
        40_000,
        35_000,
        90_000,
        90_000,
    ]
