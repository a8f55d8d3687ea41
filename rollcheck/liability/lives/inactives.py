"""The valuation inputs of an inactive member, who is owed a deferred pension or a balance."""

import polars as pl

from rollcheck.liability.lives.facts import Facts, number
from rollcheck.liability.lives.payees import FOR_LIFE


def inactive_columns(facts: Facts) -> dict[str, pl.Expr]:
    basis, is_vested = facts.basis, _is_vested(facts)
    # Systems write a pension that they have not calculated as 0.
    stated = pl.when(pl.col("deferred_benefit") != 0).then(number("deferred_benefit"))
    facts.note(
        "deferred_benefit", "less than zero, and valued as it stands", is_vested & (stated < 0)
    )
    has_formula = not basis.benefits_lack(["multiplier"]) and not basis.lacks("inactive")
    by_formula = is_vested & stated.is_null() & has_formula
    has_pension = by_formula | (is_vested & stated.is_not_null())
    lacks_balance = ~has_pension & pl.col("contribution_balance").is_null()
    rate = facts.of_benefit("contribution")
    by_rate = lacks_balance & (rate > 0).fill_null(False)

    term, is_flat = facts.of_benefit("term_per_year"), facts.of_benefit("is_flat") == 1
    needs_service = by_formula | by_rate | (has_pension & term.is_not_null())
    service = facts.service(pl.col("termination_date"), needs_service)
    pay = facts.or_median("annual_pay", (by_formula & ~is_flat) | by_rate)
    if has_formula:
        earned = (
            pl.when(facts.benefit_entry == n).then(b.pension(service, pay))
            for n, b in enumerate(basis.benefits)
        )
        how = "the formula on service and pay"
        pension = facts.or_stand_in("deferred_benefit", stated, pl.coalesce(earned), how, is_vested)
    else:
        pension = facts.or_median("deferred_benefit", is_vested, stated)
    facts.note("contribution_balance", "contributions on pay and service", by_rate)
    balance = (
        pl.when(by_rate)
        .then(rate * pay * service)
        .when(lacks_balance)
        .then(facts.or_median("contribution_balance", lacks_balance & ~by_rate))
        .otherwise(number("contribution_balance"))
    )
    starts_at = facts.of_benefit("normal_age").fill_null(0)
    ends_in = (12 * ((starts_at - facts.age).clip(lower_bound=0) + term * service)).round()
    return {
        "months_certain": ends_in.fill_null(0),
        "months_left": ends_in.fill_null(FOR_LIFE),
        "amount": pl.when(is_vested).then(pension).otherwise(0),
        "balance": balance,
        "benefit": facts.benefit_entry,
        "starts_at": starts_at,
    }


def _is_vested(facts: Facts) -> pl.Expr:
    service = pl.coalesce("eligibility_service", "service")
    by_service, has_pension = service >= facts.of_benefit("vesting"), pl.col("deferred_benefit") > 0
    known = pl.coalesce("vested", by_service, has_pension)
    facts.note(
        "vested",
        "not vested, though a pension is given",
        ~known & has_pension & pl.col("vested").is_null(),
    )
    has_no_balance = pl.col("contribution_balance").is_null()
    return facts.or_stand_in(
        "vested", known, has_no_balance, "vested only if there is no balance either"
    )
