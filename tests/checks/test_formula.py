"""A retiree's first benefit against the plan's formula."""

import polars as pl
import pytest

from tests.support import SHARED, Case, found, needs_shared, retiree

PLAN = (
    "[[benefits]]\nmultiplier = {0 = 0.02, 10 = 0.03}\ncap = 0.75\nnormal_age = 65\n"
    "full_service = 30\nearly_cut = 0.05\noption_factors = {J50 = 0.9}\n"
)


def payee(number, first, **changes):
    facts = {
        "birth_date": "1950-01-01",
        "retirement_date": "2015-01-01",
        "service": 20,
        "hire_date": "",
    }
    return retiree(
        number, **facts | {"final_average_pay": 60_000, "original_benefit": first} | changes
    )


@pytest.mark.parametrize(
    ("due", "changes"),
    [
        (30_000, {}),
        (45_000, {"service": 35, "retirement_date": "2010-01-01"}),
        (27_000, {"retirement_date": "2013-01-01"}),
        (27_000, {"option": "j50"}),
    ],
)
def test_a_first_benefit_is_held_to_the_formula_the_early_cut_and_the_option(case, due, changes):
    rows = [
        payee(n, round(due * share), **changes) for n, share in ((1, 1.004), (2, 1.02), (3, 0.98))
    ]
    run = case.write(PLAN, retiree=rows).compute()
    assert found(run) == [("00002", "benefit-not-formula"), ("00003", "benefit-not-formula")]
    assert f"{due:,}.00 a year" in run.exceptions["message"][0]


def test_those_whom_the_formula_cannot_judge_are_not_checkable(case):
    rows = [
        payee(1, 9, payee_type="disabled"),
        payee(2, 9, option="J100"),
        payee(3, 9, final_average_pay=""),
        payee(4, ""),
        payee(5, "", retirement_date="2025-01-01"),
    ]
    run = case.write(PLAN, retiree=rows).compute()
    [covered] = [each for each in run.coverage if each.rule == "benefit-not-formula"]
    assert (covered.failed, covered.not_checkable) == (1, 4)
    assert found(run, "member_id", "field") == [("00005", "annual_benefit")]


def test_most_of_a_tier_is_one_question(case):
    rows = [payee(n, 33_000 if n < 5 else 30_000, tier="A" if n < 8 else "B") for n in range(1, 20)]
    run = case.write(PLAN, retiree=rows).compute()
    assert run.questions.select("cause", "members").rows() == [
        ("benefit-not-formula, for most of tier A", 4)
    ]


@needs_shared
def test_the_illinois_judges_whose_benefit_is_the_formulas_pass(tmp_path):
    folder, case = SHARED / "cases" / "illinois-judges", Case(tmp_path)
    text = (folder / "plan.toml").read_text().replace('path = "', f'path = "{folder.as_posix()}/')
    case.path.write_text(text + "[[benefits]]\nmultiplier = {0 = 0.035, 10 = 0.05}\ncap = 0.85\n")
    run = case.compute()
    [covered] = [each for each in run.coverage if each.rule == "benefit-not-formula"]
    assert covered.passed == 378
    assert run.questions.filter(pl.col("rules").str.contains("formula")).height == 1
