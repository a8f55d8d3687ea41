"""A value is proposed only where other evidence bears it out."""

from collections import Counter
from decimal import Decimal
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rollcheck.reconcile.remedies import fewest
from tests.exceptions.slips import REAL_CHANGES, SLIPS, census, score
from tests.support import active, fill, inactive, retiree, valued


def test_nine_in_ten_slips_get_the_true_value_and_real_changes_get_none(case):
    last, true, sent, events = census(1500, seed=1)
    case.last_year(active=last)
    counts = score(case.write(active=sent).compute(), true, events)
    slips, real = (
        sum((counts[name] for name in names), Counter()) for names in (SLIPS, REAL_CHANGES)
    )
    assert min(slips["planted"], real["asked"]) > 100
    assert slips["right"] >= 0.9 * slips["planted"]
    assert (slips["wrong"], real["wrong"], +counts[None]) == (0, 0, {})
    assert slips["questions"] + real["questions"] <= 1.1 * (slips["asked"] + real["asked"])


def test_with_no_other_evidence_nothing_is_proposed(case):
    rows = [active(1, annual_pay=6_234_891), active(2, annual_pay=-50_000), active(3)]
    run = case.write(active=rows).compute()
    assert (run.questions.height, run.proposals.height) == (2, 0)


@pytest.mark.parametrize(
    ("sent", "proposed"),
    [("2,460.00 / month", None), ("2040", "24480.00"), ("2,004.00 / month", "24480.00")],
)
def test_a_benefit_is_judged_by_last_years_with_the_cola(case, sent, proposed):
    case.last_year(retiree=[retiree(1), retiree(2)])
    case.about += "cola = 0.02\n"
    run = case.write(
        retiree=[retiree(1, annual_benefit=sent), retiree(2, annual_benefit=24_480)]
    ).compute()
    assert run.questions["proposed"].to_list() == [proposed]
    assert valued(run, "annual_benefit", "retiree")[0] != 24_480  # nothing is applied unasked


def test_last_years_slip_is_not_proposed_for_this_years_mended_value(case):
    case.last_year(active=[active(1, birth_date="1866-02-02", service=9)])
    run = case.write(active=[active(1)]).compute()
    assert run.questions.select("rules", "proposed").rows() == [("static-field-changed", None)]


@given(st.lists(st.integers(-50, 50), max_size=7), st.integers(-120, 120), st.integers(0, 5))
def test_the_search_finds_a_smallest_set_wherever_there_is_one(changes, gap, allowed):
    named = {str(n): Decimal(each) for n, each in enumerate(changes)}
    sizes = [
        size
        for size in range(len(changes) + 1)
        if any(abs(gap + sum(some)) <= allowed for some in combinations(changes, size))
    ]
    found = fewest(Decimal(gap), Decimal(allowed), named)
    assert (None if found is None else len(found)) == min(sizes, default=None)
    assert found is None or abs(gap + sum(named[each] for each in found)) <= allowed


@pytest.mark.parametrize(
    "slip",
    [
        {"annual_benefit": 2000},
        {"birth_date": "2020-01-01", "retirement_date": "1946-02-02", "payee_type": "beneficiary"},
    ],
)
def test_the_odder_of_two_years_values_is_not_proposed(case, slip):
    others = [retiree(n) for n in range(2, 5)]
    case.last_year(retiree=[retiree(1, **slip), *others])
    now = retiree(1, payee_type=slip.get("payee_type", "retiree"))
    run = case.write(retiree=[now, *others]).compute()
    assert (run.questions.height > 0, run.proposals.height) == (True, 0)


def test_a_cap_does_not_hide_a_slip(case):
    case.last_year(active=[active(1, service=9)])
    cap = fill("expression", field="annual_pay", where="annual_pay > 350000", value="350000")
    run = case.write(cap, active=[active(1, annual_pay=5_101_000)]).compute()
    assert run.questions["proposed"].to_list() == ["51010.00"]


def test_a_deferred_benefit_with_the_wrong_sign_is_judged_by_last_years(case):
    case.last_year(inactive=[inactive(1, deferred_benefit=5684.75)])
    run = case.write(inactive=[inactive(1, deferred_benefit=-5684.75)]).compute()
    assert run.questions["proposed"].to_list() == ["5684.75"]
