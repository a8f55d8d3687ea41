"""The projection, against the identities and a simulation."""

import random

import numpy as np
import polars as pl
import pytest

from tests.auditing.censuses import payees, rows_of, workforce
from tests.liability.bases import FULL, UP84
from tests.liability.test_known_answers import rates_of
from tests.support import active, fill, inactive, retiree

FLAT = (
    FULL.partition("[[benefits]]")[0]
    + "[[benefits]]\nflat_per_year = 600\nvesting = 5\nnormal_age = 62\n"
)
BASES = {
    "usual": FULL,
    "unit credit": FULL.replace("last_age", 'method = "unit-credit"\ndisability = 0.01\nlast_age'),
    "cheques": FULL.replace(
        "cola = 0.02", "cola = { rate = 0.02, every = 3, one_off = 0.05, one_off_years = 9 }"
    ),
    "simple": FULL.replace(
        "cola = 0.02", "cola = { rate = 0.02, compound = false, minimum_age = 70 }"
    ),
    "flat": FLAT,
    "for a term": FLAT + "term_per_year = 0.5\nspouse_percent = 100\n",
}


def members():
    return {
        "active": [*workforce(40), active(77, birth_date="1940-02-03")],
        "inactive": [
            inactive(101, deferred_benefit=8_000, service=9),
            inactive(102, contribution_balance=3_000, vested="N"),
        ],
        "retiree": rows_of(payees(12), survivor_percent=lambda r: 50 * (int(r["member_id"]) % 3)),
    }


def projected(run, group):
    return run.funding.projection.filter(group=group).cast({pl.Decimal: pl.Float64})


@pytest.mark.parametrize("name", BASES)
def test_the_closed_groups_benefits_are_worth_its_pvb_and_the_contribution_just_pays_them(
    case, name
):
    run = case.write(BASES[name] + "[funding]\nassets = 4e6\nyears = 15\n", **members()).compute()
    closed, discount = projected(run, "closed"), 1.07 ** -(np.arange(100) + 0.5)
    pvb = float(sum(each["pvb"] for each in run.liabilities.valuation.totals.values()))
    assert closed["benefits"].to_numpy() @ discount == pytest.approx(pvb, rel=1e-6)
    assert closed["assets"][-1] * discount[-1] == pytest.approx(0, abs=pvb * 1e-6)
    assert run.funding.position.depleted == {"closed": None, "open": None}


def test_assets_roll_with_cash_at_mid_year_until_they_run_out(case):
    terms = "[funding]\nassets = 9e6\nmarket_value = 3e6\nrate = 0.1\npayroll_growth = 0.03\n"
    run = case.write(FULL + terms, **members()).compute()
    for group in ("closed", "open"):
        assets, short = 3e6, []
        for _, year, payroll, paid_in, paid_out, shown in projected(run, group).rows():
            assets = assets * 1.07 + (0.1 * payroll - paid_out) * 1.07**0.5
            assert (paid_in, shown) == pytest.approx((0.1 * payroll, assets), rel=1e-6, abs=1)
            short += [year] * (assets < 0)
        assert (year, run.funding.position.depleted[group]) == (2125, short[0])


def test_the_open_group_keeps_its_number_of_actives(case):
    """With everyone on one level pay, the payroll counts them."""
    basis = FULL.replace("{ 0 = 0.06, 15 = 0.03 }", "0") + "[funding]\nassets = 0\n"
    run = case.write(basis, active=rows_of(workforce(200), annual_pay=lambda r: 50_000)).compute()
    assert projected(run, "open")["payroll"].to_numpy() == pytest.approx(200 * 50_000, rel=0.01)
    assert projected(run, "closed")["payroll"][60] == 0


def test_the_members_order_changes_nothing(case):
    text, files = FULL + "[funding]\nassets = 1e6\nrate = 0.1\n", members()
    first = case.write(text, **files).compute().funding.projection
    shuffled = {kind: random.Random(1).sample(rows, len(rows)) for kind, rows in files.items()}
    assert case.write(text, **shuffled).compute().funding.projection.equals(first)


def test_reported_figures_scale_the_cash_flows(case):
    text = UP84 + "reported = { retiree = 1e6 }\n[funding]\nassets = 0\n"
    closed = projected(case.write(text, retiree=[retiree(1)]).compute(), "closed")
    assert closed["benefits"].to_numpy() @ 1.08 ** -(np.arange(100) + 0.5) == pytest.approx(1e6)


def test_the_years_of_payment_agree_with_a_simulation(case):
    """Men of 55 with 20 years, on level pay, who retire at 20% a year and all at 60."""
    chance, count, rates = np.random.default_rng(3), 100_000, rates_of(831)
    dies = np.full(count, np.inf)
    retires = np.full(count, 5.0)
    for year in reversed(range(55)):
        dies = np.where(chance.random(count) < rates[55 + year], year + chance.random(count), dies)
        if year < 5:
            retires = np.where(chance.random(count) < 0.2, year + chance.random(count), retires)
    years = np.arange(30)[:, None]
    in_pay = np.clip(np.minimum(dies, years + 1) - np.maximum(retires, years), 0, 1)
    at_work = np.clip(np.minimum(dies, retires) - years, 0, 1)
    text = UP84 + (
        "mortality.active = 831\npay_rise = 0\ntermination = 0\nretirement = 0.2\nlast_age = 60\n"
        "[[benefits]]\nmultiplier = 0.02\naverage_years = 1\nvesting = 5\nnormal_age = 55\n"
        "[funding]\nassets = 0\n"
    )
    member = active(1, sex="M", birth_date="1970-06-30", service=20, annual_pay=100_000)
    closed = projected(case.write(text, active=[member]).compute(), "closed").head(30)
    pensions = (in_pay * 2_000 * (20 + retires)).mean(axis=1)
    # The simulation pays continuously, and the plan monthly in advance.
    assert closed["benefits"].to_numpy() == pytest.approx(pensions, rel=0.025, abs=200)
    assert closed["payroll"].to_numpy() == pytest.approx(100_000 * at_work.mean(axis=1), rel=0.01)


def test_a_stand_in_for_pay_is_in_the_payroll_as_it_is_in_the_cost(case):
    text = FULL + "[funding]\nassets = 3e5\nrate = 0.17\n"
    rows = [active(n, annual_pay=70_000) for n in range(1, 5)]
    whole = case.write(text, active=rows).compute().funding
    blank = [rows[0] | {"annual_pay": None}, *rows[1:]]
    with_a_blank = case.write(text, active=blank).compute().funding
    assert with_a_blank.position == whole.position
    assert with_a_blank.projection.equals(whole.projection)


@pytest.mark.parametrize(
    ("text", "files"),
    [
        (UP84 + "reported.normal_cost = 3e4\n[funding]\nassets = 1e5", {"retiree": [retiree(1)]}),
        (FLAT + "[funding]\nassets = 1e5\nrate = 0.1", {"active": [active(1, annual_pay=None)]}),
        (
            FULL.replace("last_age", "reported.retiree = 6e5\nlast_age")
            + "[funding]\nassets = 1e5\n"
            + fill("exclude", file="retiree", where="true"),
            {"active": [active(1)], "retiree": [retiree(2)]},
        ),
    ],
)
def test_nothing_is_projected_from_a_figure_with_no_members_or_no_pay_behind_it(case, text, files):
    funding = case.write(text, **files).compute().funding
    assert (funding.projection, funding.position.depleted) == (None, None)
