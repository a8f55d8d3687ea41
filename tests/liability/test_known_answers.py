"""Our values against published figures, another library, and a simulation."""

from datetime import date

import numpy as np
import pytest
from lifeActuary import annuities, life_2heads
from lifeActuary.mortality_table import MortalityTable
from pymort import MortXML

from tests.liability.bases import FULL, UP84, basis_of, factor, figures
from tests.support import SHARED, needs_shared, read_rows

# pymort's own reader uses a function that Python has deprecated.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pymort")


def published(form, interest, sex, age):
    """On the basis of the Pub-2010 report's tables D.3 and D.9."""
    text = (
        f"[assumptions]\ninterest = {interest}\nimprovement = {{M=3482, F=3481, base_year=2010}}\n"
        "mortality.active = {M=3398, F=3397}\nmortality.retiree = {M=3400, F=3399}\n"
        + ("mortality.survivor = {M=3404, F=3403}\n" if form == "js100-approach2" else "")
        + "[[benefits]]\nnormal_age = 62"
    )
    basis = basis_of(text, date(2018, 7, 1))
    if form == "deferred62":
        return factor(basis, "inactive", sex=sex, age=age)
    return factor(basis, sex=sex, age=age, survivor_percent=100)


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        (("deferred62", 0.07, "F", 25), 0.9841),
        (("deferred62", 0.07, "M", 85), 5.1212),
        (("js100-approach1", 0.05, "M", 65), 15.4586),
        (("js100-approach2", 0.05, "F", 55), 16.9041),
    ],
)
def test_factors_from_the_pub_2010_report(terms, expected):
    assert round(published(*terms), 4) == expected


@needs_shared
def test_every_published_factor_matches_to_four_decimals():
    rows = read_rows(SHARED / "annuity-factors.csv")
    ours = [published(r["form"], r["interest"], r["sex"], int(r["age"])) for r in rows]
    assert len(rows) == 30
    assert [f"{each:.4f}" for each in ours] == [row["factor"] for row in rows]


def test_three_actives_that_were_worked_out_independently():
    rows = (
        {"sex": sex, "age": age, "service": service, "annual_pay": 70_000}
        for sex, age, service in (("M", 30, 0), ("F", 45, 15), ("M", 60, 28))
    )
    assert figures(FULL, "active", *rows) == [
        (67_457.03, 0, 6_587.25),
        (245_071.00, 165_102.18, 7_222.85),
        (436_677.03, 410_034.44, 6_331.80),
    ]


def rates_of(number):
    return MortXML.from_id(number).Tables[0].Values["vals"].to_dict()


@pytest.fixture(scope="module")
def up84():
    return MortalityTable(mt=[15, *rates_of(831).values()])


@pytest.mark.parametrize("age", [55, 65, 90])
def test_annuities_agree_with_life_actuary(up84, age):
    """Its annuities are yearly. Ours are those less 11/24 of a payment at each end."""
    due, lag = annuities.aax(up84, age, i=8), 11 / 24
    rising = annuities.aax(up84, age, i=8, g=3)
    ten_years = annuities.naax(up84, age, 10, i=8) - lag * (1 - annuities.nEx(up84, age, i=8, n=10))
    either = life_2heads.aaxy(up84, up84, age, age - 3, i=8, status="last-survivor")
    deferred = annuities.nEx(up84, age - 12, i=8, n=12) * (due - lag)
    ours = [
        factor(UP84, age=age),
        factor(UP84 + "cola = 0.03", age=age),
        factor(UP84, age=age, benefit_end_date=date(2035, 6, 30)),
        factor(UP84, age=age, survivor_percent=100),
        factor(f"{UP84}[[benefits]]\nnormal_age = {age}", "inactive", age=age - 12),
    ]
    theirs = [
        due - lag,
        (1 - lag) * rising + lag * (rising - 1) / 1.03,
        ten_years,
        either - lag,
        deferred,
    ]
    assert ours == pytest.approx(theirs, abs=1e-6)


def lifetimes(chance, rates, ages):
    """The whole years that each lives, where `ages` are theirs now."""
    years, alive = np.zeros(len(ages), int), np.ones(len(ages), bool)
    table = np.array([rates.get(max(age, min(rates)), 1) for age in range(300)])
    while alive.any():
        alive &= chance.random(len(ages)) >= table[ages + years]
        years += alive
    return years


def paid(years, interest, cola=0.0):
    """A pension of 1 to someone who is alive at the first `years` + 1 anniversaries."""
    t = np.arange(200)
    v, index = (1 + interest) ** -t.astype(float), (1 + cola) ** t
    weights = v * (13 / 24 * index + 11 / 24 * index / (1 + cola) * (t > 0))
    return np.cumsum(weights)[years]


def assert_near(samples, expected):
    error = samples.std() / np.sqrt(len(samples))
    assert error < expected * 0.003
    assert abs(samples.mean() - expected) < 4 * error


def test_a_couple_with_a_pop_up_agrees_with_a_simulation():
    chance, count = np.random.default_rng(1), 100_000
    member = lifetimes(chance, rates_of(3400), np.full(count, 70))
    spouse = lifetimes(chance, rates_of(3399), np.full(count, 72))
    widowed = spouse > member
    after = member + 1 + lifetimes(chance, rates_of(3403), 72 + member + 1)
    spouse = np.where(widowed, after, spouse)
    his, hers = paid(member, 0.06, 0.02), paid(spouse, 0.06, 0.02)
    samples = his + np.where(widowed, 0.6 * (hers - his), 0.25 * (his - hers))
    text = (
        "[assumptions]\ninterest = 0.06\ncola = 0.02\nmortality.retiree = {M=3400, F=3399}\n"
        "mortality.survivor = {M=3404, F=3403}"
    )
    terms = {"survivor_percent": 60, "popup_benefit": 1.25e9}
    assert_near(samples, factor(text, age=70, beneficiary_birth_date=date(1953, 6, 30), **terms))


def test_a_career_agrees_with_a_simulation():
    """A man of 50 with 8 years, on level pay. He vests at 10, and may retire from 55 to 60."""
    chance, count, rates = np.random.default_rng(2), 200_000, rates_of(831)
    samples, staying = np.zeros(count), np.ones(count, bool)

    def pension(age, starts):
        years = lifetimes(chance, rates, np.full(count, age))
        wait = max(starts - age, 0)
        worth = paid(np.maximum(years - wait, 0), 0.08) / 1.08**wait * (years >= wait)
        return 0.02 * (age - 42) * worth * (age - 42 >= 10)

    for age in range(50, 60):
        dies, leaves = (
            chance.random(count) < rates[age],
            chance.random(count) < (0.2 if age >= 55 else 0.05),
        )
        left_first = leaves & (~dies | (chance.random(count) < 0.5))
        at_ends = [
            pension(end, end) * (1 - 0.04 * (60 - end)) if age >= 55 else pension(end, 60)
            for end in (age, age + 1)
        ]
        samples += staying * left_first * np.mean(at_ends, axis=0) / 1.08 ** (age - 49.5)
        staying &= ~dies & ~leaves
    samples += staying * pension(60, 60) / 1.08**10
    text = UP84 + (
        "mortality.active = 831\npay_rise = 0\ntermination = 0.05\nretirement = 0.2\n"
        "last_age = 60\n"
        "[[benefits]]\nmultiplier = 0.02\naverage_years = 1\nvesting = 10\nearly_age = 55\n"
        "normal_age = 60\nearly_cut = 0.04"
    )
    [(pvb, *_)] = figures(text, "active", {"sex": "M", "age": 50, "service": 8, "annual_pay": 1e6})
    assert_near(samples * 1e6, pvb)
