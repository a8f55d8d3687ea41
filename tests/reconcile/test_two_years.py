import json
from collections import Counter
from decimal import Decimal

import pytest

from rollcheck.checks.experience import experience
from rollcheck.reconcile.years.cola import formula_rate
from rollcheck.schemas.plan import ColaFormula
from rollcheck.sql.warehouse import reading
from tests.support import active, decide_all, expect, fill, found, inactive, retiree, write_rows


def later(number, **changes):
    return active(number, **{"service": 11, **changes})


def wide(run):
    groups = run.exceptions.filter(run.exceptions["member_id"].is_null())
    return sorted(groups.select("rule", "field", "value").rows())


def test_two_year_rules_at_and_past_their_limits(case):
    last = [active(n, annual_pay=50_000, contribution_balance=900) for n in range(1, 12)]
    case.last_year(active=last, retiree=[retiree(n) for n in range(21, 26)])
    now = {
        1: {"sex": "F"}, 2: {"service": 10}, 3: {"service": 11.25}, 4: {"service": 11.26},
        5: {"annual_pay": 75_000}, 6: {"annual_pay": 75_001}, 7: {"annual_pay": 35_000},
        8: {"annual_pay": 34_999}, 9: {"contribution_balance": 899}, 10: {},
        12: {"service": 3}, 13: {"service": 3.1}, 25: {"birth_date": retiree(25)["birth_date"]},
    }  # fmt: skip
    payees = [
        retiree(21, annual_benefit=26_400),
        retiree(22, annual_benefit=26_401),
        retiree(23, annual_benefit=23_999),
    ]
    payees += [
        retiree(24, retirement_date="2019-01-01"),
        retiree(30),
        retiree(31, payee_type="beneficiary"),
    ]
    run = case.write(
        active=[later(n, **changes) for n, changes in now.items()], retiree=payees
    ).compute()
    assert found(run) == expect(
        (1, "static-field-changed"), (2, "service-step"), (4, "service-step"), (6, "pay-jump"),
        (8, "pay-jump"), (9, "balance-fell"), (11, "vanished"), (13, "new-with-history"),
        (22, "benefit-change"), (23, "benefit-change"), (24, "static-field-changed"),
        (25, "left-pay-status"), (30, "new-with-history"), (None, "unexplained-movement"),
    )  # fmt: skip


def test_a_new_id_is_the_same_person_unless_the_match_is_ambiguous(case):
    twin = {"name": "Twin, Jo", "birth_date": "1970-01-01", "sex": "F", "hire_date": "2010-01-01"}
    case.last_year(
        active=[
            active(1, ssn="123-45-6781"),
            active(2, name="Ames, Jo"),
            active(3),
            active(4, **twin),
            active(5, **twin),
        ]
    )
    now = [
        later(1, member_id="A", ssn="123456781"),
        later(2, member_id="B", name="JO AMES"),
        later(3, member_id="3"),
    ]
    run = case.write(active=[*now, later(6, **twin), later(7, **twin)]).compute()
    assert run.movement.matches == {"SSN": 1, "name and birth date": 1, "reformatted id": 1}
    assert Counter(rule for _, rule in found(run)) == {
        "vanished": 2, "new-with-history": 2, "duplicate-person": 1, "id-changed": 3,
    }  # fmt: skip


def test_matching_by_the_plans_key(case):
    def keyed(rows):
        return [
            {**{k: v for k, v in row.items() if k != "member_id"}, "name": f"N{row['member_id']}"}
            for row in rows
        ]

    key = 'key = ["name", "hire_date"]'
    case.last_year(active=keyed([active(1), active(2)]), options=key)
    run = case.write(active=keyed([later(2), later(1, annual_pay=99_000)]), options=key).compute()
    assert found(run) == [("N00001|2009-02-02", "pay-jump")]


def test_every_person_and_dollar_moves_from_last_year_to_this(case):
    case.last_year(
        active=[*(active(n, annual_pay=40_000) for n in range(1, 8))],
        inactive=[inactive(11)],
        retiree=[retiree(21), retiree(22), retiree(23)],
    )
    write_rows(case.folder / "deaths.csv", [{"id": "00004", "date": "2025-01-01"}])
    write_rows(case.folder / "refunds.csv", [{"id": "5"}])
    survivor = retiree(
        22, payee_type="widow", sex="M", birth_date="1951-01-01", annual_benefit=12_000
    )
    rehired = active(23, birth_date=retiree(23)["birth_date"], annual_pay=10_000)
    run = case.write(
        '[deaths]\npath = "deaths.csv"\n[refunds]\npath = "refunds.csv"',
        active=[
            later(1, annual_pay=41_000),
            later(1, annual_pay=1_000),
            later(11),
            active(8, service=1),
            rehired,
        ],
        inactive=[inactive(2)],
        retiree=[
            {**retiree(3), "birth_date": active(3)["birth_date"]},
            retiree(21),
            survivor,
            retiree(23),
        ],
    ).compute()
    assert run.movement.between_kinds == {
        ("active", "active"): 1, ("active", "inactive"): 1, ("active", "retiree"): 1,
        ("active", "none"): 4, ("inactive", "active"): 1, ("none", "active"): 1,
        ("retiree", "retiree"): 2, ("retiree", "none"): 1, ("none", "retiree"): 1,
    }  # fmt: skip
    actives = {
        cause: n for (cause, status), n in run.movement.net.items() if status == "active" and n
    }
    assert actives == {
        "new": 1,
        "rehired": 1,
        "terminated": -1,
        "retired": -1,
        "died": -1,
        "refunded": -1,
        "unexplained": -2,
    }
    benefits = run.movement.rolls["annual_benefits"]
    assert [(s.cause, s.amount) for s in benefits.steps] == [
        ("new", 12_000),
        ("retired", 24_000),
        ("died", -24_000),
        ("continuing", 0),
    ]
    assert found(run) == expect(
        *[(1, "duplicate-id"), (23, "in-two-files")] * 2,
        (6, "vanished"),
        (7, "vanished"),
        (None, "unexplained-movement"),
    )


def test_the_deaths_file_finds_the_dead_but_not_their_survivors(case):
    deaths = [{"id": "00001", "dod": "2024-06-30"}, {"ssn": "123-45-6782", "dod": "2025-01-01"}]
    deaths += [
        {"id": "00003", "dod": "2019-12-15"},
        {"id": "00004", "dod": "2024-01-01"},
        {"id": "00005", "dod": "2025-07-01"},
    ]
    write_rows(case.folder / "deaths.csv", deaths)
    payees = [
        retiree(1),
        retiree(3, payee_type="widow"),
        retiree(4, payee_type="widow"),
        retiree(5),
    ]
    run = case.write(
        '[deaths]\npath = "deaths.csv"', active=[active(2, ssn="123456782")], retiree=payees
    ).compute()
    assert found(run) == expect(
        (1, "dead-but-carried"), (2, "dead-but-carried"), (4, "dead-but-carried")
    )
    assert (
        "About $23,984 " in run.exceptions.filter(member_id="00001")["message"][0]
    )  # 365 of 365.25 days


def test_valuations_two_years_apart(case):
    case.last_year(active=[active(1), active(2)], retiree=[retiree(3), retiree(4)], years=2)
    case.about += "cola = 0.1"
    payees = [retiree(3, annual_benefit=29_040), retiree(4, annual_benefit=26_400)]
    run = case.write(
        active=[later(1, service=12), later(2, service=12.3)], retiree=payees
    ).compute()
    assert found(run) == expect((2, "service-step"), (4, "benefit-change"))


def test_last_year_is_stored_once_and_never_served_stale(case):
    prior = case.last_year(
        fill("constant", field="annual_pay", value=7_000), active=[active(1, annual_pay="")]
    )
    case.write(fill("prior", field="annual_pay"), active=[later(1, annual_pay="")])

    def run():
        payroll = case.run().summary["valuation"]["active_payroll"]
        with reading(case.warehouse) as store:
            return payroll, store.query("history/runs").height

    assert run() == (7_000, 2)
    from_memory = (case.out / "exceptions.csv").read_bytes()
    assert run() == (7_000, 3)
    assert (case.out / "exceptions.csv").read_bytes() == from_memory
    write_rows(prior.folder / "active.csv", [active(1, annual_pay=8_000)])
    assert run() == (8_000, 5)
    (prior.folder / "active.csv").unlink()
    assert run() == (8_000, 6)


def test_an_ssn_only_id_is_stable_across_years(case):
    def by_ssn(row):
        return {**{k: v for k, v in row.items() if k != "member_id"}, "ssn": "123-45-6789"}

    case.last_year(active=[by_ssn(active(1))])
    run = case.write(active=[by_ssn(later(1))]).compute()
    assert (run.movement.matches, found(run)) == ({"id": 1}, [])


def test_faults_of_a_whole_population_are_each_reported_once(case):
    def people(make, **changes):
        return [make(n, employer="ABCDE"[n % 5], tier="1", **changes) for n in range(1, 201)]

    case.last_year(active=people(active))
    now = [row for row in people(later) if row["employer"] != "A"]
    spoil = {
        "B": {"service": 10},
        "C": {"hire_date": ""},
        "D": {"annual_pay": 4_200},
        "E": {"tier": "9"},
    }
    run = case.write(active=[{**row, **spoil[row["employer"]]} for row in now]).compute()
    assert wide(run) == [
        ("code-shifted", "tier", "9"),
        ("column-implausible", "annual_pay", "active.csv: two populations"),
        ("column-shifted", "annual_pay", "employer D"),
        ("field-stood-still", "service", "employer B"),
        ("field-went-blank", "hire_date", "employer C"),
        ("group-gone", "employer", "A"),
    ]


def test_too_few_deaths(case):
    payees = [retiree(n) for n in range(1, 401)]
    case.last_year(retiree=payees)
    rates = '[[decrements]]\ncause = "death"\nfile = "retiree"\nrates = { 70 = 0.05 }'
    run = case.write(rates, retiree=payees[2:]).compute()
    [message] = run.exceptions.filter(rule="unexpected-experience")["message"]
    assert message.startswith("There were 2 deaths against 20.0 expected (10%)")


@pytest.mark.parametrize(
    ("smoothed", "hurdle", "funded", "rate"),
    [
        ("8.13", "7.19", "67.2", "0.63"),
        ("5.95", "7.13", "67.7", "0.50"),
        ("7.25", "6", "90", "1.13"),
        ("8.25", "6", "90", "2.03"),
        ("6.25", "5.5", "100", "0.75"),
        ("12", "6", "100", "3"),
        ("12", "6", "101", "5"),
    ],
)
def test_new_mexicos_cola_rates(smoothed, hurdle, funded, rate):
    smoothed, hurdle, funded, rate = (
        Decimal(each) / 100 for each in (smoothed, hurdle, funded, rate)
    )
    limits = {"floor": "0.005", "cap": "0.03", "cap_when_overfunded": "0.05"}
    assert (
        formula_rate(
            ColaFormula(smoothed_return=smoothed, hurdle=hurdle, funded_ratio=funded, **limits)
        )
        == rate
    )


def test_cola_terms(case):
    terms = """
    [cola]
    rate = 0.0063
    minimum_age = 60
    waiting_years = 7
    waiting_in_calendar_years = true
    waiting_ends_at_age = 65
    one_off = 0.02
    [[cola.groups]]
    name = "small"
    where = "prior_annual_benefit <= 25000 and service >= 25"
    rate = 0.025
    """
    people = [
        {"birth_date": "1950-01-01"},
        {"birth_date": "1950-01-01", "service": 25},
        {"birth_date": "1970-01-01"},
        {"birth_date": "1963-01-01", "retirement_date": "2018-03-01"},
        {"birth_date": "1963-01-01", "retirement_date": "2017-12-01"},
    ]
    payees = [retiree(n, hire_date="1990-01-01", **each) for n, each in enumerate(people, start=1)]
    case.last_year(retiree=payees)
    cola = case.write(terms, retiree=payees).compute().cola
    assert cola.select("cola_term", "difference", "one_off", "flagged").rows() == [
        ("standard", Decimal("-151.20"), 480, True),
        ("small", -600, 480, True),
        ("under the minimum age", 0, None, False),
        ("in the waiting period", 0, None, False),
        ("standard", Decimal("-151.20"), 480, True),
    ]


@pytest.mark.parametrize(("compound", "benefit"), [(True, 5306), (False, 5300)])
def test_compound_and_simple(case, compound, benefit):
    payees = [retiree(1, annual_benefit=5000, original_benefit=5000)]
    case.last_year(retiree=payees, years=3)
    run = case.write(
        f"[cola]\nrate = 0.02\ncompound = {json.dumps(compound)}", retiree=payees
    ).compute()
    assert round(run.cola["expected_benefit"][0]) == benefit


def test_a_known_death_is_a_death_however_the_record_was_removed(case):
    case.last_year(retiree=[retiree(n) for n in range(1, 7)])
    write_rows(
        case.folder / "deaths.csv", [{"id": f"0000{n}", "dod": "2025-03-01"} for n in (1, 5)]
    )
    plan = '[deaths]\npath = "deaths.csv"\n'
    plan += '[[decrements]]\ncause = "death"\nfile = "retiree"\nrates = { 70 = 0.05 }\n'
    plan += fill("exclude", file="retiree", where="member_id in ('00001', '00003', '00004')")
    now = {2: {"death_date": "2025-01-01"}, 3: {"status": "Deceased"}}
    case.write(plan, retiree=[retiree(n, **now.get(n, {})) for n in range(1, 7)]).run()
    decide_all(case, (2, "dead-but-carried", "exclude"))
    run = case.compute()
    assert {cause: n for (cause, _), n in run.movement.net.items() if n} == {
        "died": -3,
        "data adjustment": -1,
    }
    assert experience(run.plan.decrements[0], run.years.comparison).actual == 3  # 1, 2 and 5


def test_a_name_and_birth_date_do_not_match_people_with_different_ssns(case):
    same = {"name": "Ames, Jo", "birth_date": "1970-01-01"}
    case.last_year(active=[active(1, ssn="123-45-6781", **same)])
    run = case.write(active=[later(2, ssn="123-45-6782", **same)]).compute()
    assert (run.movement.matches, found(run)) == (
        {},
        expect((1, "vanished"), (2, "new-with-history")),
    )


def test_a_birth_date_says_whether_a_listed_death_is_the_survivors(case):
    widows = [retiree(n, payee_type="widow", birth_date="1950-05-05") for n in (1, 2, 3)]
    born = ("1949-05-05", "1950-05-05", "1951-05-05")
    deaths = [{"id": f"0000{n}", "dod": "2024-01-01", "dob": born[n - 1]} for n in (1, 2, 3)]
    write_rows(case.folder / "deaths.csv", deaths)
    run = case.write('[deaths]\npath = "deaths.csv"', retiree=widows).compute()
    assert found(run) == expect((2, "dead-but-carried"))


def test_a_cola_groups_sql_is_not_run_on_new_payees(case):
    case.last_year(active=[active(1), active(3)], retiree=[retiree(2)])
    group = (
        '[[cola.groups]]\nname = "G"\nrate = 0\nwhere = "1 / prior_annual_benefit > 1 / service"\n'
    )
    payees = [retiree(1, service=0), retiree(2)]
    run = case.write("[cola]\nrate = 0\n" + group, active=[later(3)], retiree=payees).compute()
    assert "failed-expression" not in run.exceptions["rule"]


def test_a_listed_death_with_no_date_is_not_given_one(case):
    listed = [{"id": "00001", "Deceased on": "2025-03-01"}, {"id": "00002", "Deceased on": ""}]
    write_rows(case.folder / "deaths.csv", listed)
    run = case.write('[deaths]\npath = "deaths.csv"\n', retiree=[retiree(1), retiree(2)]).compute()
    dated, undated = run.exceptions["message"]
    assert ("died on 2025-03-01" in dated, "no date" in undated, "2025" in undated) == (
        True,
        True,
        False,
    )


def test_a_range_of_ids_holds_no_id_with_other_letters(case):
    def numbered(letter, numbers):
        return [active(n, member_id=f"{letter}{n}") for n in numbers]

    stay = numbered("K", range(1000, 1400))
    case.last_year(active=[*numbered("G", range(30)), *numbered("X", range(20)), *stay])
    ranges = case.write(active=stay).compute().exceptions.filter(rule="range-gone")
    assert sorted(ranges["message"]) == [
        "All 20 members with member ids from X0 to X19 have vanished.",
        "All 30 members with member ids from G0 to G29 have vanished.",
    ]
