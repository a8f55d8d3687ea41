"""True events raise no question, and every check holds for each kind that it can."""

import pytest

from tests.support import active, expect, fill, found, inactive, retiree, write_rows

STEADY = [active(n, hire_date="2014-07-01") for n in range(50, 90)]
HIRED = {"hire_date": "2024-04-01"}
NO_MOVEMENT = "[rules.unexplained-movement]\nenabled = false\n"


def later(rows):
    return [{**row, "service": row["service"] + 1} for row in rows]


def one(service, pay, **others):
    return active(1, **{"hire_date": "2014-07-01", "service": service, "annual_pay": pay, **others})


@pytest.mark.parametrize(
    ("last", "now", "is_asked"),
    [
        (one(0.25, 12_500, **HIRED), one(1.25, 51_000, **HIRED), False),
        (one(0.25, 12_500, **HIRED), one(1.25, 110_000, **HIRED), True),
        # A yearly rate cannot have been for a quarter of the year.
        (one(0.25, 50_000, **HIRED), one(1.25, 200_000, **HIRED), True),
        (one(10, 50_000), one(10.4, 20_500), False),
        (one(10, 50_000), one(11, 20_500), True),
        (one(9.4, 20_000), one(10.4, 51_000), False),
        (one(10, 20_000), one(11, 51_000), True),
        (one(10, 25_000, fte=0.5), one(11, 51_000, fte=1), False),
    ],
)  # fmt: skip
def test_pay_is_compared_for_the_time_worked(case, last, now, is_asked):
    case.last_year(active=[last, *STEADY])
    run = case.write(active=[now, *later(STEADY)]).compute()
    assert (("00001", "pay-jump") in found(run), bool(found(run))) == (is_asked, is_asked)


@pytest.mark.parametrize("is_stored", [False, True])
def test_last_years_rehire_is_known_from_the_year_before(first_year, is_stored):
    first_year.write(active=STEADY, inactive=[inactive(1, service=4), inactive(2)])
    second = first_year.next_year("2026")
    second.write(active=[one(4.3, 15_000), *later(STEADY)], inactive=[inactive(2)])
    third = second.next_year("2027")
    third.write(active=[one(5.3, 51_000), *later(later(STEADY))], inactive=[inactive(2)])
    if is_stored:
        third.run()
    assert found(third.compute()) == []


def test_many_small_alike_doubts_are_one_question_and_a_gross_one_is_its_own(case):
    low = {**dict.fromkeys(range(1, 9), 3_100), 9: 700_000}
    rows = [active(n, **({"annual_pay": low[n] + n} if n in low else {})) for n in range(1, 401)]
    questions = case.write(active=rows).compute().questions
    assert sorted(questions.select("members", "rules").rows()) == [
        (1, "pay-outlier"),
        (8, "pay-outlier"),
    ]


def test_an_initial_added_to_every_name_is_one_question(case):
    def people(initial, service):
        rows = [
            active(n, name=f"Ald{'abcdefghijklmnopqrst'[n]}y, Jo{initial}", service=service)
            for n in range(20)
        ]
        return [{name: value for name, value in row.items() if name != "member_id"} for row in rows]

    key = 'key = ["name", "hire_date"]'
    case.last_year(options=key, active=people("", 10))
    run = case.write(options=key, active=people(" Q", 11)).compute()
    assert run.questions.select("members", "material").rows() == [(20, True)]
    assert run.proposals.height == 20


def test_inactives_and_payees_have_the_checks_that_actives_have(case):
    def waiting(n, **changes):
        return inactive(
            n, **{"deferred_benefit": 9_000 + n, "contribution_balance": 500, **changes}
        )

    last = [waiting(n) for n in range(1, 41)]
    case.last_year(inactive=last, retiree=[retiree(51), retiree(52)])
    changed = [
        waiting(1, deferred_benefit=4_000),
        waiting(2, service=14),
        waiting(3, contribution_balance=0),
    ]
    new = [
        waiting(41, service=1, deferred_benefit=108_000),
        waiting(42),
        waiting(43, service=1, deferred_benefit=900_000),
    ]
    payees = [retiree(51, service=20), retiree(52)]
    run = case.write(NO_MOVEMENT, inactive=[*changed, *last[3:], *new], retiree=payees).compute()
    assert found(run) == expect(
        (1, "benefit-change"), (2, "service-step"), (3, "balance-fell"), (41, "benefit-outlier"),
        (42, "new-with-history"), (43, "benefit-out-of-range"), (51, "service-step"),
        (51, "service-too-long"),
    )  # fmt: skip


def test_a_pension_far_above_the_next_is_asked_about_though_under_eight_times_the_median(case):
    rows = [retiree(n, annual_benefit=8_000 + 700 * n) for n in range(1, 40)]
    run = case.write(retiree=[*rows, retiree(40, annual_benefit=160_000)]).compute()
    assert found(run) == expect((40, "benefit-outlier"))


def test_long_service_explains_a_high_benefit(case):
    rows = [inactive(n, service=3, deferred_benefit=2_500 + n) for n in range(1, 40)]
    rows += [
        inactive(n, service=years, deferred_benefit=70_000, hire_date="1988-01-01")
        for n, years in ((40, 35), (60, 3))
    ]
    assert found(case.write(inactive=rows).compute()) == expect((60, "benefit-outlier"))


def test_a_figure_that_stood_still_is_no_slip_of_the_keys(case):
    case.last_year(active=[one(11.21, 50_000), *STEADY])
    run = case.write(active=[one(11.21, 50_000), *later(STEADY)]).compute()
    assert (found(run), run.proposals.height) == (expect((1, "service-step")), 0)


def test_every_list_of_exits_is_matched_against_those_still_carried(case):
    lists = {
        "terminations": {1: "2025-03-01", 2: "2025-03-01", 3: "2019-01-01", 5: "2025-03-01"},
        "refunds": {4: "2025-03-01", 6: "2024-05-01", 7: "2001-01-01"},
    }
    for name, days in lists.items():
        write_rows(
            case.folder / f"{name}.csv", [{"id": f"{n:05}", "Date": day} for n, day in days.items()]
        )
    plan = "".join(f'[{name}]\npath = "{name}.csv"\n' for name in lists)
    actives = [active(1), active(2, hire_date="2025-05-01", service=0.1), active(3), active(4)]
    run = case.write(plan, active=actives, inactive=[inactive(n) for n in (5, 6, 7)]).compute()
    assert found(run) == expect(*((n, "listed-as-left") for n in (1, 4, 6)))


@pytest.mark.parametrize(
    ("first", "second", "is_copy"),
    [
        ({"name": "Aldaby, Jo"}, {"name": "JO ALDABY", "annual_pay": 20_000}, True),
        ({"name": "Aldaby, Jo"}, {"name": "Aldaby, Al"}, False),
        ({"annual_pay": 51_234.56}, {"annual_pay": 51_234.56}, True),
        ({"annual_pay": 51_000}, {"annual_pay": 51_000}, False),
    ],
)
def test_one_person_under_two_ids(case, first, second, is_copy):
    run = case.write(active=[active(1, **first), active(1, member_id="00002", **second)]).compute()
    assert found(run) == expect((2, "duplicate-person")) * is_copy


@pytest.mark.parametrize(
    ("paid", "is_asked"), [([12_240], False), ([6_000, 6_000], False), ([24_000], True)]
)
@pytest.mark.parametrize("election", [{"survivor_percent": 50}, {"option": "J50"}])
def test_a_survivors_benefit_is_held_to_the_members_election(case, election, paid, is_asked):
    case.last_year(retiree=[retiree(1, **election), retiree(2)])
    survivors = [
        retiree(10 + n, payee_type="beneficiary", original_member_id="00001", annual_benefit=amount)
        for n, amount in enumerate(paid)
    ]
    assert (
        found(case.write(retiree=[retiree(2), *survivors]).compute())
        == expect((10, "survivor-benefit")) * is_asked
    )


def proposed(run):
    return sorted(run.proposals.select("member_id", "field", "proposed").rows())


@pytest.mark.parametrize(
    ("last", "now", "is_proposed"),
    [
        ({}, {}, True),
        ({}, {"name": "Quen, Al", "ssn": "412-55-7002"}, False),
        ({}, {"hire_date": "2025-01-06", "service": 0.5}, False),
        ({"birth_date": "2005-01-01"}, {}, False),  # it was hired too young
    ],
)
def test_last_years_value_is_proposed_only_if_it_was_this_members_and_sound(
    case, last, now, is_proposed
):
    own = {"name": "Aldaby, Jo", "ssn": "412-55-7001"}
    case.last_year(active=[active(1, **own, **last)])
    run = case.write(
        active=[active(1, **{**own, "service": 11, "birth_date": "", **now})]
    ).compute()
    assert proposed(run) == [("00001", "birth_date", "1966-02-02")] * is_proposed


@pytest.mark.parametrize(("last", "now"), [(10_800, 18_000), (60_000, 6_000)])
@pytest.mark.parametrize("sharing", [1, 4])
def test_a_change_that_several_share_is_no_slip(case, last, now, sharing):
    def rows(pay, service):
        return [
            active(n, annual_pay=pay if n <= sharing else 50_000 + n, service=service)
            for n in range(1, 31)
        ]

    case.last_year(active=rows(last, 10))
    run = case.write(active=rows(now, 11)).compute()
    assert proposed(run) == [("00001", "annual_pay", f"{last}.00")] * (sharing == 1)


def test_no_proposal_contradicts_the_members_own_contributions(case):
    rows = [
        active(n, employer="A", annual_pay=60_000 + n, contributions=4_800) for n in range(1, 21)
    ]
    rows += [active(n, employer="B", annual_pay=5_000, contributions=4_800) for n in range(21, 27)]
    rows += [active(27, employer="B", annual_pay=5_000, contributions=400)]
    assert [who for who, *_ in proposed(case.write(active=rows).compute())] == [
        f"{n:05}" for n in range(21, 27)
    ]

    raised = fill("constant", field="annual_pay", value=60_000, where="member_id = '00027'")
    plan = raised + "[rules.contribution-rate]\nrate = 0.08\n"
    assert proposed(case.write(plan, active=[*rows[:20], rows[-1]]).compute()) == []
