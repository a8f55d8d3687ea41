"""Identities, COLA designs and stand-ins."""

from datetime import date

import pytest

from rollcheck.liability.valuing.valuer import Valuer
from tests.liability.bases import FULL, UP84, basis_of, factor, figures, valuation
from tests.support import write_rows

MAN = {"sex": "M", "annual_pay": 70_000}


@pytest.fixture
def three_years(tmp_path):
    """A table on which everyone of 60 lives to the end of age 63, with no interest."""
    write_rows(tmp_path / "t.csv", [{"age": age, "q": 0} for age in (60, 61, 62)])
    text = '[assumptions]\ninterest = 0\nmortality.retiree = "t.csv"\n'
    return lambda terms="": basis_of(text + terms, folder=tmp_path)


def test_nothing_has_accrued_at_entry_and_all_has_at_the_last_age():
    rows = [MAN | {"age": age, "service": 0} for age in (20, 37.4, 64)]
    *entrants, (pvb, accrued, cost) = figures(
        FULL, "active", *rows, MAN | {"age": 78, "service": 20}
    )
    assert [each[1] for each in entrants] == [0, 0, 0]
    assert all(each[2] > 0 for each in entrants)
    average = 70_000 * sum(1.03**-n for n in (1, 2, 3)) / 3
    assert (pvb, cost) == (accrued, 0)
    assert pvb == pytest.approx(0.4 * average * factor(FULL, age=78), abs=0.01)


def test_a_joint_pension_is_made_of_its_single_and_joint_lives():
    text = "[assumptions]\ninterest = 0.06\ncola = 0.02\nmortality.retiree = {M=3400, F=3399}"
    wife, husband = (
        {"beneficiary_birth_date": date(1963, 6, 30)},
        {"beneficiary_birth_date": date(1960, 6, 30)},
    )
    his, hers = factor(text), factor(text, sex="F", age=62)
    joint = his + hers - factor(text, sex="F", age=62, survivor_percent=100, **husband)
    with_popup = factor(text, survivor_percent=50, popup_benefit=1.2e9, **wife)
    assert with_popup == pytest.approx(his + 0.5 * (hers - joint) + 0.2 * (his - joint), abs=1e-9)


def test_a_payees_and_an_actives_liability_roll_forward_a_year():
    now, later = basis_of(FULL), basis_of(FULL, date(2026, 6, 30))
    staying = (1 - now.death_rates[1, 0, 70, 70]) / 1.07
    assert factor(now, age=70) == pytest.approx(
        13 / 24 + staying * (11 / 24 + 1.02 * factor(later, age=71)), abs=1e-9
    )
    # Before vesting, and with no refund, those who leave take nothing.
    text = FULL.replace("contribution = 0.07", "contribution = 0")
    [(_, accrued, cost)] = figures(text, "active", MAN | {"age": 40, "service": 2})
    a_year_on = {"sex": "M", "age": 41, "service": 3, "annual_pay": 70_000 * 1.056}
    [(_, next_years, _)] = figures(basis_of(text, date(2026, 6, 30)), "active", a_year_on)
    staying = (1 - now.death_rates[0, 0, 40, 40]) * (1 - 0.124) / 1.07
    assert accrued + cost == pytest.approx(staying * next_years, abs=0.02)


def test_values_are_linear_between_whole_ages_and_years_of_service():
    rows = [MAN | {"age": a, "service": s} for a in (50, 51) for s in (20, 21)]
    a, b, c, d, between = (
        r[1] for r in figures(FULL, "active", *rows, MAN | {"age": 50.25, "service": 20.5})
    )
    assert between == pytest.approx(0.375 * (a + b) + 0.125 * (c + d), abs=0.01)


@pytest.mark.parametrize(
    ("terms", "record", "amounts"),
    [
        ("0.1", {}, (1.1, 1.21, 1.331)),
        ("{rate = 0.1, compound = false}", {}, (1.1, 1.2, 1.3)),
        ("{rate = 0.1, compound = false}", {"original_benefit": 5e8}, (1.05, 1.1, 1.15)),
        ("{rate = 0.1, minimum_age = 62}", {}, (1, 1.1, 1.21)),
        ("{rate = 0.1, waiting_years = 4}", {"retirement_date": date(2024, 1, 1)}, (1, 1, 1.1)),
        ("{rate = 0.1, years = 2}", {}, (1.1, 1.21, 1.21)),
        ("{rate = 0.1, groups = [{where = \"tier = '2'\", rate = 0}]}", {"tier": "2"}, (1, 1, 1)),
        ("{rate = 0.1, groups = [{where = \"tier = '2'\", rate = 0}]}", {}, (1.1, 1.21, 1.331)),
    ],
)
def test_each_design_of_cola(three_years, terms, record, amounts):
    expected = 1 + amounts[0] + amounts[1] + amounts[2] * 13 / 24
    assert factor(three_years(f"cola = {terms}"), age=60, **record) == pytest.approx(expected)


def test_a_deferred_pension_has_no_cola_until_it_starts(three_years):
    basis = three_years("cola = 0.1\n[[benefits]]\nnormal_age = 62")
    assert factor(basis, "inactive", age=60) == pytest.approx(1 + 1.1 * 13 / 24)


def test_a_certain_period_is_valued_exactly():
    def certain(months):
        return sum(1.08 ** (-month / 12) for month in range(months)) / 12

    ends = {"benefit_end_date": date(2028, 1, 31)}
    assert factor(UP84, payee_type="beneficiary", **ends) == pytest.approx(certain(31))
    guaranteed = factor(UP84, option="C10", retirement_date=date(2020, 6, 30))
    after = factor(UP84) - factor(UP84, benefit_end_date=date(2030, 6, 30))
    assert guaranteed == pytest.approx(certain(60) + after)


def test_each_payee_type_takes_its_own_table():
    text = UP84 + "mortality.disabled = 3402\nmortality.survivor = 3404"
    for payee_type, table in (("disabled", 3402), ("beneficiary", 3404), ("alternate_payee", 831)):
        alone = UP84.replace("831", str(table))
        assert factor(text, payee_type=payee_type) == factor(alone)


def test_an_inactive_member_is_worth_the_greater_of_the_balance_and_a_vested_pension():
    member = {"sex": "F", "age": 50, "deferred_benefit": 10_000, "contribution_balance": 20_000}
    rows = [
        member | own
        for own in ({"service": 6}, {"service": 4}, {"service": 6, "contribution_balance": 9e5})
    ]
    pension = round(10_000 * factor(FULL, "inactive", sex="F", age=50), 2)
    assert [each[0] for each in figures(FULL, "inactive", *rows)] == [pension, 20_000, 9e5]


def test_a_record_that_lacks_an_input_is_valued_on_a_stand_in_and_counted():
    whole = {"sex": "M", "age": 70, "annual_benefit": 20_000, "payee_type": "retiree"}
    lacking = [whole | {name: None} for name in ("sex", "age", "annual_benefit")]
    joint = whole | {"beneficiary_birth_date": date(1958, 6, 30), "survivor_percent": 50}
    rows = [whole, whole | {"sex": "F"}, joint, *lacking, whole | {"option": "J&S 50%"}]
    result = valuation(FULL, "retiree", *rows)
    man, woman, both, *others = map(float, result.values("retiree")["pvb"])
    assert others == pytest.approx([(man + woman) / 2, man, man, both], abs=0.01)
    assert result.stand_in_counts.select("field", "records").rows() == [
        (name, 1)
        for name in (
            "annual_benefit",
            "beneficiary_birth_date",
            "birth_date",
            "sex",
            "survivor_percent",
        )
    ]


def test_the_first_benefits_entry_that_fits_applies():
    head, _, entry = FULL.partition("[[benefits]]")
    entry = entry.replace("contribution = 0.07", "contribution = 0")
    doubled = entry.replace("multiplier = 0.02", "multiplier = {0 = 0.04}").replace(
        "cap = 1.0", "cap = 2.0"
    )
    text = f"{head}[[benefits]]\nwhere = \"tier = '1'\"{doubled}[[benefits]]{entry}"
    rows = (MAN | {"age": 50, "service": 20, "tier": tier} for tier in ("1", "2"))
    first, second = figures(text, "active", *rows)
    assert first == pytest.approx([2 * each for each in second], abs=0.02)


@pytest.mark.parametrize(
    ("kind", "record", "lacks"),
    [
        ("retiree", {"annual_benefit": 1}, []),
        ("inactive", {"contribution_balance": 1}, []),
        ("inactive", {"deferred_benefit": 1}, ["normal_age"]),
        ("inactive", {"age": 50}, ["normal_age", "multiplier"]),
        (
            "active",
            {"age": 50},
            [
                "active",
                "pay_rise",
                "termination",
                "retirement",
                "multiplier",
                "average_years",
                "vesting",
                "normal_age",
            ],
        ),
    ],
)
def test_a_kind_that_the_plan_gives_too_little_for_is_not_valued(kind, record, lacks):
    result = valuation(UP84, kind, record)
    named = [key.split(".")[-1] for key in result.valuer.lacking.get(kind, [])]
    assert (named, kind in result.lives) == (lacks, not lacks)


@pytest.mark.parametrize(
    ("option", "percent"),
    [
        ("Joint and 75% Survivor", 75),
        ("J&S 66 2/3", 200 / 3),
        ("JS", 50),
        ("100JS", 100),
        ("Life", 0),
    ],
)
def test_an_option_says_the_survivors_share_where_the_file_does_not(option, percent):
    assert factor(UP84, option=option) == pytest.approx(factor(UP84, survivor_percent=percent))


@pytest.mark.parametrize("option", ["C120", "120 months certain", "10 Year Certain & Life", "10CL"])
def test_an_option_says_the_certain_period(option):
    start = {"retirement_date": date(2025, 6, 30)}
    assert (
        factor(UP84, option=option, **start) == factor(UP84, option="C10", **start) > factor(UP84)
    )


def test_an_option_that_says_nothing_is_counted_and_a_far_end_date_is_no_guarantee():
    payee = {"sex": "M", "age": 65, "annual_benefit": 1, "payee_type": "retiree"}
    result = valuation(UP84, "retiree", payee | {"option": "B"}, payee | {"option": "Life"})
    assert result.stand_ins["retiree"].select("row", "field").rows() == [(0, "survivor_percent")]
    far = {"payee_type": "beneficiary", "benefit_end_date": date(2099, 12, 31)}
    assert factor(UP84, **far) == factor(UP84)


def test_a_vested_member_whose_pension_is_given_as_zero_is_valued_on_the_formula():
    member = {"sex": "F", "age": 50, "service": 3, "eligibility_service": 12, "annual_pay": 50_000}
    result = valuation(
        FULL, "inactive", *(member | {"deferred_benefit": each} for each in (0, 3_000))
    )
    first, second = result.values("inactive")["pvb"]
    assert first == second > 0
    assert result.stand_ins["inactive"].select("row", "field").rows() == [(0, "deferred_benefit")]


def test_a_record_has_one_value_whatever_was_valued_before():
    rows = [MAN | {"age": 40 + n / 2, "service": 3 + n / 3} for n in range(8)]
    whole = valuation(FULL, "active", *rows).valuer
    records = whole.typical["active"].records
    in_parts = Valuer(whole.basis, whole.typical)
    parts = [in_parts.value("active", part).rows() for part in records.iter_slices(3)]
    assert [row for part in parts for row in part] == whole.value("active", records).rows()
