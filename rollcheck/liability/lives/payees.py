"""The valuation inputs of a pension in pay: its survivor, pop-up, term and COLA."""

import polars as pl

from rollcheck.liability.lives.facts import Facts, number
from rollcheck.liability.tables.cohorts import OLDEST
from rollcheck.schemas.ages import years_between
from rollcheck.schemas.assumptions import SEXES
from rollcheck.schemas.options import certain_years_in, survivor_percent_in
from rollcheck.schemas.people import is_dependant

FOR_LIFE = 12 * (OLDEST + 1)  # months
_LONGEST_GUARANTEE = 12 * 20
_USUAL_RETIREMENT_AGE = 62
_ROLES = {"disabled": "disabled", "beneficiary": "survivor"}


def payee_columns(facts: Facts) -> dict[str, pl.Expr]:
    amount = facts.amount("annual_benefit")
    payee_type = facts.or_stand_in(
        "payee_type", pl.col("payee_type"), pl.lit("retiree"), "a retiree"
    )
    return {
        "amount": amount,
        "role": payee_type.replace_strict(_ROLES, default="retiree"),
        **_spouse(facts, amount),
        **_term(facts),
        **_cola(facts, amount),
    }


def _survivors_share(facts: Facts) -> pl.Expr:
    is_member, stated = ~is_dependant(facts.records), number("survivor_percent")
    usual = facts.typical.survivor_percents
    of_others = pl.col("option").replace_strict(usual, default=None, return_dtype=pl.Float64)
    implied = pl.coalesce(of_others, survivor_percent_in(facts.records["option"]))
    is_blank = is_member & stated.is_null()
    facts.note("survivor_percent", "as the option says, or else half", is_blank & (implied > 0))
    # Where others have a share, a blank one means none.
    may_have_one = pl.col("beneficiary_birth_date").is_not_null() | (
        pl.col("option").is_not_null() & (not usual)
    )
    facts.note(
        "survivor_percent",
        "none, as the file does not say",
        is_blank & implied.is_null() & may_have_one,
    )
    facts.note(
        "survivor_percent", "the nearer of 0 and 100", is_member & ~stated.is_between(0, 100)
    )
    return pl.when(is_member).then(pl.coalesce(stated, implied, 0).clip(0, 100) / 100).otherwise(0)


def _spouse(facts: Facts, amount: pl.Expr) -> dict[str, pl.Expr]:
    survivor, stated = (
        facts.evaluated(_survivors_share(facts)),
        facts.years_since("beneficiary_birth_date"),
    )
    rise = pl.when(amount > 0).then(number("popup_benefit") / amount - 1)
    may_pop = ~is_dependant(facts.records) & (rise > 0) & ((survivor > 0) | stated.is_not_null())
    popup = facts.evaluated(pl.when(may_pop).then(rise).otherwise(0))
    has_spouse = (survivor > 0) | (popup > 0)
    gap = facts.basis.assumptions.wife_younger_by
    usual = facts.age + pl.col("sex").replace_strict({"M": -gap, "F": gap}, default=0)
    field, how = "beneficiary_birth_date", f"the wife is younger by {gap} years"
    age = facts.possible_age(
        field, facts.or_stand_in(field, stated, usual, how, has_spouse), has_spouse
    )
    return {
        "survivor": survivor,
        "popup": popup,
        "spouse_age": pl.when(has_spouse).then(age).otherwise(0),
        "spouse_sex": pl.when(has_spouse, pl.col("beneficiary_sex").is_in(SEXES)).then(
            "beneficiary_sex"
        ),
    }


def _term(facts: Facts) -> dict[str, pl.Expr]:
    years = years_between(pl.lit(facts.basis.valuation_date), pl.col("benefit_end_date"))
    left = facts.evaluated(_months(years))
    facts.note("benefit_end_date", "it has passed, so nothing is valued", left == 0)
    promised = pl.when(~is_dependant(facts.records)).then(certain_years_in(facts.records["option"]))
    paid_for = facts.years_since("retirement_date")
    how = "the option's certain period is over"
    facts.note("retirement_date", how, promised.is_not_null() & paid_for.is_null())
    # A beneficiary with an end date is being paid the rest of a guarantee, or is a child.
    is_guarantee = (pl.col("payee_type") == "beneficiary") & (left <= _LONGEST_GUARANTEE)
    if any(each.term_per_year for each in facts.basis.benefits):
        is_for_a_term = facts.of_benefit("term_per_year").is_not_null()
        facts.note("benefit_end_date", "none, so it is for life", is_for_a_term & left.is_null())
        is_guarantee |= is_for_a_term
    certain = pl.when(is_guarantee).then(left).otherwise(_months(promised - paid_for))
    return {"months_left": left.fill_null(FOR_LIFE), "months_certain": certain.fill_null(0)}


def _months(years: pl.Expr) -> pl.Expr:
    """Count the monthly payments in a term of years, of which the first is due at once.

    A remainder of a few days does not count as a month.
    """
    return (years * 12 - 0.25).ceil().clip(0, FOR_LIFE)


def _cola(facts: Facts, amount: pl.Expr) -> dict[str, pl.Expr]:
    terms, columns = facts.basis.assumptions.cola, {}
    if terms.waiting_years:
        by_age = (facts.age - _USUAL_RETIREMENT_AGE).clip(lower_bound=0)
        how = f"retired at {_USUAL_RETIREMENT_AGE}, for the COLA's waiting period"
        waited = facts.or_stand_in(
            "retirement_date", facts.years_since("retirement_date"), by_age, how
        )
        columns["waited"] = waited.floor().clip(0, terms.waiting_years)
    if not terms.compound:
        stated = pl.when(pl.col("original_benefit") > 0).then(number("original_benefit"))
        first = facts.or_stand_in(
            "original_benefit", stated, amount, "the present one, for a simple COLA"
        )
        columns["cola_base"] = pl.when(amount > 0).then(first / amount).otherwise(1)
    return columns
