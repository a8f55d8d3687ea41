"""Unit credit, disability, flat and certain pensions, and COLA designs, worked out by hand."""

from datetime import date

import pytest

from tests.liability.bases import FULL, UP84, factor, figures
from tests.support import active, retiree, write_rows

UNIT_CREDIT = 'method = "unit-credit"\n'
TEN_YEARS = {"benefit_end_date": date(2035, 6, 30), "payee_type": "beneficiary"}  # so it is certain
MONTHLY = sum(1.08 ** (-month / 12) for month in range(12)) / 12


def certain(years):
    return sum(1.08 ** (-month / 12) for month in range(round(12 * years))) / 12


@pytest.fixture
def no_deaths(tmp_path):
    """Assumptions under which no active dies."""
    table = write_rows(tmp_path / "q.csv", [{"age": n, "q": int(n > 119)} for n in range(121)])

    def basis(keys="", benefit="", termination=0, retirement=0):
        return (
            f"{UP84}mortality.active = '{table.as_posix()}'\npay_rise = 0\nlast_age = 60\n{keys}"
            f"termination = {termination}\nretirement = {retirement}\n[[benefits]]\n{benefit}"
        )

    return basis


def member(age, service, **more):
    return {"sex": "M", "age": age, "service": service, "annual_pay": 100_000} | more


SHARE = "multiplier = 0.02\naverage_years = 1\nvesting = 5\nnormal_age = 55\n"
TERM = "flat = 1200\nterm_per_year = 1\nnormal_age = 0\n"


def test_both_methods_give_one_pvb():
    people = [member(30, 0), member(45.3, 14.6), member(80, 30)]
    entry_age, unit = (
        figures(FULL.replace("last_age", f"{key}last_age"), "active", *people)
        for key in ("", UNIT_CREDIT)
    )
    assert [each[0] for each in unit] == [each[0] for each in entry_age]
    assert (unit[0][1], unit[2][1:]) == (0, (unit[2][0], 0))


def test_with_one_retirement_age_unit_credit_goes_by_service(no_deaths):
    [(pvb, accrued, cost)] = figures(no_deaths(UNIT_CREDIT, SHARE), "active", member(45, 10))
    assert pvb == pytest.approx(50_000 * factor(UP84, age=60) / 1.08**15, abs=0.01)
    assert (accrued, cost) == pytest.approx((pvb * 10 / 25, pvb / 25), abs=0.01)


def test_an_exit_within_the_year_earns_half_a_years_service(no_deaths):
    basis = no_deaths(UNIT_CREDIT, SHARE, retirement=1)
    [(pvb, accrued, cost)] = figures(basis, "active", member(56, 10))
    assert (accrued, cost) == pytest.approx((pvb * 10 / 10.5, pvb * 0.5 / 10.5), abs=0.01)


def test_the_disabled_get_their_pension_at_once_on_their_own_table(no_deaths):
    keys = "disability = 0.1\nmortality.disabled = { M = 831, F = 831, setback = -10 }\n"
    [(pvb, *_)] = figures(no_deaths(keys, SHARE), "active", member(59, 20))
    disabled = (40_000 * factor(UP84, age=69) + 42_000 * factor(UP84, age=70)) / 2
    retired = 42_000 * factor(UP84, age=60)
    assert pvb == pytest.approx(0.1 * disabled / 1.08**0.5 + 0.9 * retired / 1.08, abs=0.02)


def test_a_flat_pension_needs_no_pay(no_deaths):
    basis = no_deaths("", "flat = 1000\nflat_per_year = 600\nvesting = 5\nnormal_age = 60\n")
    people = (member(50, 10), member(50, 10, annual_pay=None))
    expected = 13_000 * factor(UP84, age=60) / 1.08**10
    assert [each[0] for each in figures(basis, "active", *people)] == pytest.approx(
        [expected] * 2, abs=0.01
    )
    [(left, *_)] = figures(basis, "inactive", member(50, 20, annual_pay=None))
    assert left == pytest.approx(expected, abs=0.01)


def test_a_pension_for_a_term_is_paid_for_as_long_as_was_served(no_deaths):
    basis = no_deaths("", f"{TERM}vesting = 5\n")
    assert figures(basis, "active", member(50, 10))[0][0] == pytest.approx(
        1200 * certain(20) / 1.08**10, abs=0.01
    )
    assert figures(basis, "inactive", member(50, 10))[0][0] == pytest.approx(
        1200 * certain(10), abs=0.01
    )
    payee = {"sex": "M", "age": 90, "annual_benefit": 1200, "benefit_end_date": date(2035, 6, 30)}
    assert figures(basis, "retiree", payee)[0][0] == pytest.approx(1200 * certain(10), abs=0.01)


@pytest.mark.parametrize(("on", "is_vested"), [("service", False), ("eligibility_service", True)])
def test_other_service_vests_a_pension_and_does_not_add_to_it(no_deaths, on, is_vested):
    basis = no_deaths("", f'{TERM}vesting = 20\nvesting_on = "{on}"\n', 1, 1)
    [(pvb, *_)] = figures(basis, "active", member(45, 6, eligibility_service=22))
    assert pvb == pytest.approx(is_vested * 600 * (certain(6) + certain(7)) / 1.08**0.5, abs=0.01)


def test_rates_by_age_follow_the_select_years(no_deaths):
    basis = no_deaths("termination_by_age = 0.1\n", SHARE.replace("= 5\n", "= 50\n"), "{ 0 = 0.5 }")
    [(pvb, *_)] = figures(basis, "active", member(57, 0))
    assert pvb == pytest.approx(0.5 * 0.9**2 * 6_000 * factor(UP84, age=60) / 1.08**3, abs=0.01)


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ("rate = 0.02, every = 3", [1, 1, 1, *[1.02] * 3, *[1.02**2] * 3, 1.02**3]),
        ("one_off = 0.02, one_off_years = 2", [1, 1.02, 1.02, *[1] * 7]),
        ("rate = 0.1, years = 1, one_off = 0.5", [1, 1.65, *[1.1] * 8]),
    ],
)
def test_a_design_pays_what_it_says(terms, paid):
    worth = MONTHLY * sum(each / 1.08**year for year, each in enumerate(paid))
    assert factor(f"{UP84}cola = {{ {terms} }}", **TEN_YEARS) == pytest.approx(worth)


def test_a_cheque_in_the_next_years_is_nothing_to_one_who_retires_later(no_deaths):
    cheque = "cola = { one_off = 0.5, one_off_years = 3 }\n"
    people = (member(50, 10), member(60, 10))
    without, with_it = (figures(no_deaths(keys, SHARE), "active", *people) for keys in ("", cheque))
    assert with_it[0][0] == without[0][0]
    assert with_it[1][0] == pytest.approx(20_000 * factor(UP84 + cheque, age=60), abs=0.01)


@pytest.mark.parametrize(("whom", "changed"), [("present", "retiree"), ("future", "active")])
def test_a_design_may_touch_only_present_or_future_retirees(case, whom, changed):
    scenario = f'[[scenarios]]\nname = "x"\ncola = 0\napplies_to = "{whom}-retirees"\n'
    own = (
        case.write(FULL + scenario, active=[active(1)], retiree=[retiree(2)]).compute().liabilities
    )
    assert [k for k, v in own.scenarios["x"].items() if v != own.valuation.totals[k]] == [changed]
