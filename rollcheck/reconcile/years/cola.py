"""Computes each continuing payee's expected benefit under the plan's cost-of-living terms."""

from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import polars as pl

from rollcheck.intake.values.numbers import EXACT
from rollcheck.schemas.ages import years_between
from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.exceptions import Exceptions
from rollcheck.schemas.frames.records import Census, prior_corrected
from rollcheck.schemas.frames.years import ColaCheck
from rollcheck.schemas.plan import Cola, ColaFormula
from rollcheck.schemas.records import among
from rollcheck.sql.expressions.evaluation import evaluate


def formula_rate(formula: ColaFormula) -> Decimal:
    """Compute a return-sharing COLA rate.

    It is the return above the hurdle, times the funded ratio, held between the floor and the cap.
    """
    cap = formula.cap
    if formula.funded_ratio > 1 and formula.cap_when_overfunded is not None:
        cap = formula.cap_when_overfunded
    shared = (formula.smoothed_return - formula.hurdle) * formula.funded_ratio
    return min(max(shared, formula.floor), cap).quantize(Decimal("0.0001"), ROUND_HALF_UP)


def expected_benefits(
    terms: Cola, payees: pl.DataFrame, valuation_date: date, elapsed: float
) -> pl.DataFrame:
    """Compute each payee row's `cola_term`, `cola_rate`, `expected_benefit` and `one_off`."""
    standard = formula_rate(terms.formula) if terms.formula else terms.rate or Decimal(0)
    term, rate = pl.lit("standard"), pl.lit(standard, EXACT)
    for group in reversed(terms.groups):  # so that the first group listed wins
        result = evaluate(group.where, payees, valuation_date, condition=True)
        member, failed = pl.lit(result.holds), pl.lit(result.failed)
        # Nothing is expected of a payee whose group cannot be determined.
        term = pl.when(failed).then(pl.lit("group unknown")).otherwise(term)
        rate = pl.when(~failed).then(rate)
        term = pl.when(member).then(pl.lit(group.name)).otherwise(term)
        rate = pl.when(member).then(pl.lit(group.rate, EXACT)).otherwise(rate)

    payees = payees.with_columns(
        cola_term=term,
        cola_rate=rate,
        benefit=pl.col(prior_corrected("annual_benefit")).cast(EXACT),
    )
    for years_back in reversed(range(max(1, round(elapsed)))):
        day = pl.lit(terms.effective_date or valuation_date).dt.offset_by(f"-{years_back}y")
        payees = payees.with_columns(barred=_ineligibility_reason(terms, day, valuation_date))
        base = pl.col("benefit" if terms.compound else "original_benefit").cast(EXACT)
        rise = pl.when(pl.col("barred").is_null()).then(base * pl.col("cola_rate")).otherwise(0)
        payees = payees.with_columns(benefit=pl.col("benefit") + rise)

    def cents(amount: pl.Expr) -> pl.Expr:
        return amount.round(2, mode="half_away_from_zero").cast(MONEY)

    eligible = pl.col("barred").is_null()
    share = pl.lit(terms.one_off, EXACT)
    return payees.select(
        "row",
        cola_term=pl.coalesce("barred", "cola_term"),
        cola_rate=pl.when(eligible).then("cola_rate").otherwise(0).cast(pl.Float64),
        expected_benefit=pl.when(pl.col("barred").ne_missing(_UNKNOWN)).then(
            cents(pl.col("benefit"))
        ),
        one_off=pl.when(eligible).then(
            cents(pl.col(prior_corrected("annual_benefit")).cast(EXACT) * share)
        ),
    )


_UNKNOWN = "age or retirement date unknown"


def _ineligibility_reason(terms: Cola, day: pl.Expr, valuation_date: date) -> pl.Expr:
    """Return the reason why a payee is ineligible for a rise on a day, or null if eligible."""
    age = pl.coalesce(
        years_between(pl.col("birth_date"), day),
        pl.col("age") - years_between(day, valuation_date),
    )
    too_young = waiting = pl.lit(False)
    if terms.minimum_age:
        too_young = age < float(terms.minimum_age)
    if terms.waiting_years:
        start = pl.col("retirement_date")
        if terms.waiting_in_calendar_years:
            start = pl.date(start.dt.offset_by("-1d").dt.year() + 1, 1, 1)
        waiting = start.dt.offset_by(f"{terms.waiting_years}y") > day
        if terms.waiting_ends_at_age:
            waiting = waiting & (age < float(terms.waiting_ends_at_age))
    return (
        pl.when(too_young)
        .then(pl.lit("under the minimum age"))
        .when(waiting)
        .then(pl.lit("in the waiting period"))
        .when((too_young | waiting).is_null())
        .then(pl.lit(_UNKNOWN))
    )


def cola_check(compared: Census, exceptions: Exceptions) -> ColaCheck | None:
    """List each continuing payee's benefit beside the expected one."""
    if "retiree" not in compared:
        return None
    continuing = compared["retiree"].lazy().filter(pl.col(prior_corrected("file")) == "retiree")
    return continuing.select(
        "line",
        "member_id",
        "cola_term",
        "cola_rate",
        pl.col(prior_corrected("annual_benefit")).alias("last_annual_benefit"),
        "expected_benefit",
        "annual_benefit",
        "one_off",
        difference=pl.col("annual_benefit") - pl.col("expected_benefit"),
        flagged=among(exceptions.filter(rule="benefit-change")["row"]),
    ).collect()
