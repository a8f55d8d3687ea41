"""Witnesses: checks of a candidate value against the member's other values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import polars as pl

from rollcheck.exceptions.proposals.norms import (
    AMOUNTS,
    TYPICAL,
    UNCHANGING,
    Norms,
    log_ratio,
    years_from,
)
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.records import in_words


class Strength(IntEnum):
    """How unlikely it is that a value agrees with a witness by chance."""

    WEAK = 1  # an ordinary age
    FAIR = 2  # an ordinary rise since last year
    EXACT = 3


# Gaps between amounts are logarithms of ratios, so 0.08 is about 8%.
_ORDINARY_RISE = (0.08, 0.25)  # the least and the most that it is taken to vary by
_TO_THE_CENT = 0.0003
_EXACT_RATE, _PART_YEAR, _ANOTHER_RATE = 0.03, 0.3, 0.25
_UNUSUAL = math.log(4)
_EXACT_SERVICE, _VAGUE_SERVICE = 0.15, 1.5  # years
_AGES_AT = {"hire_date": (14, 75), "retirement_date": (30, 90), "termination_date": (14, 85)}


@dataclass(frozen=True)
class Witness:
    misfit: pl.Expr  # it agrees at 1 or less; null where it knows nothing
    strength: pl.Expr
    says: pl.Expr  # a clause
    refutes: pl.Expr = field(default_factory=lambda: pl.lit(False))

    @property
    def agreement(self) -> pl.Expr:
        """Return the witness's strength where it agrees, and 0 elsewhere."""
        return pl.when(self.misfit <= 1).then(self.strength).otherwise(0)


def witnesses(name: str, norms: Norms) -> Iterator[Witness]:
    """Yield the witnesses for a field.

    They read a frame that has the candidate in the field, and the original value in `sent`.
    """
    if name in AMOUNTS and name != "contributions":
        yield last_years_amount(name, norms)
    if name in ("annual_pay", "contributions") and norms.kind == "active":
        yield _contributions_against_pay(name, norms)
    if name in UNCHANGING:
        yield _last_years_fact(name)
    if name == "service":
        yield _last_years_service(norms)
    if name in ("service", *_AGES_AT):
        yield _service_against_dates(name, norms)
    for event in _AGES_AT:
        if name in ("birth_date", event):
            yield _age_at(event)


def last_years_amount(name: str, norms: Norms) -> Witness:
    last, growth = pl.col(prior_corrected(name)), norms.growth[name]
    expected = last * math.exp(growth.centre)
    if name == "annual_benefit":
        expected = pl.coalesce("expected_benefit", expected)
    elif name == "contribution_balance":
        expected = pl.coalesce(last + pl.col("contributions"), expected)
    gap = log_ratio(pl.col(name), expected).abs()
    least, most = _ORDINARY_RISE
    # Someone who earned only part of a year's service may truly have had a month's pay.
    accrued = pl.col("service") - pl.col(prior_corrected("service"))
    on_leave = accrued.is_between(0, norms.service_step.centre / 2) & pl.col("factor").is_between(
        2, 13
    )
    exact = (gap <= _TO_THE_CENT) | (pl.col(name).round(2) == last)
    return Witness(
        pl.when(~_slipped_last_year(name, norms)).then(gap) / min(max(growth.width, least), most),
        pl.when(exact).then(Strength.EXACT.value).otherwise(Strength.FAIR.value),
        pl.format(f"last year's {FIELDS[name].label} was {{}}", in_words(name, last)),
        refutes=on_leave & (name == "annual_pay") & pl.col("contributions").is_null(),
    )


def _slipped_last_year(name: str, norms: Norms) -> pl.Expr:
    """Tell where last year's amount, not this year's, seems to be the wrongly scaled one.

    A ratio cannot show which year is wrong, so the one further from the median is blamed.
    """
    if name not in TYPICAL:
        return pl.lit(False)
    sent, tried = (log_ratio(pl.col(c), pl.lit(norms.usual(name))).abs() for c in ("sent", name))
    return ((sent < tried) & pl.col("factor").is_not_null()).fill_null(False)


def contribution_gap(norms: Norms) -> pl.Expr:
    due = pl.col("annual_pay") * norms.contribution_rate
    return log_ratio(pl.col("contributions"), due) - norms.contribution_gap.centre


def contributions_fit(norms: Norms) -> pl.Expr:
    return contribution_gap(norms).abs() <= max(norms.contribution_gap.width, 0.1)


def _contributions_against_pay(name: str, norms: Norms) -> Witness:
    gap, width = contribution_gap(norms), norms.contribution_gap.width
    is_new = norms.career.is_between(0, 1, closed="none").fill_null(False)
    for_part_year = pl.when(is_new).then((gap - norms.career.log()).abs() / _PART_YEAR)
    # A ratio cannot say which of its two sides is wrong. With no last year, the pay's size must.
    usual, unknown = (
        pl.lit(norms.usual("annual_pay")),
        pl.col(prior_corrected("annual_pay")).is_null(),
    )
    odd_pay = unknown & (log_ratio(pl.col("annual_pay"), usual).abs() > _UNUSUAL)
    if name == "contributions":
        odd_pay |= pl.col("pay_in_doubt")
    exact = (gap.abs() <= width) & (width <= _EXACT_RATE)
    share = (pl.col("contributions") / pl.col("annual_pay") * 100).round(1)
    return Witness(
        pl.min_horizontal(gap.abs() / width, for_part_year),
        pl.when(exact).then(Strength.EXACT.value).otherwise(Strength.FAIR.value),
        pl.format(
            "contributions are then {}% of pay, against a usual {}%",
            share,
            (norms.contribution_rate * 100).round(1),
        ),
        refutes=((gap.abs() > _ANOTHER_RATE) & ~is_new) | odd_pay,
    )


def _last_years_fact(name: str) -> Witness:
    same = pl.col(name) == pl.col(prior_corrected(name))
    says = pl.lit(f"that was last year's {FIELDS[name].label}")
    return Witness(pl.when(same).then(0.0), pl.lit(Strength.EXACT.value), says, refutes=~same)


def _last_years_service(norms: Norms) -> Witness:
    last, step = pl.col(prior_corrected("service")), norms.service_step
    gap = (pl.col("service") - last - step.centre).abs()
    says = pl.format("last year's service was {}", last)
    return Witness(
        gap / step.width, pl.lit(Strength.FAIR.value), says, refutes=gap > 2 * step.width
    )


def _service_against_dates(name: str, norms: Norms) -> Witness:
    usual = norms.service_gap
    gap = (pl.col("service") - norms.career - usual.centre).abs()
    strength = (
        Strength.EXACT
        if usual.width <= _EXACT_SERVICE
        else Strength.FAIR
        if usual.width <= _VAGUE_SERVICE
        else Strength.WEAK
    )
    # A tenth of the service that a newcomer brings along is often close to the time since hire.
    telling = (norms.career >= 2) | (pl.col("sent") < 0) if name == "service" else pl.lit(True)
    return Witness(
        pl.when(telling).then(gap / usual.width),
        pl.lit(strength.value),
        pl.format(
            "service of {} agrees with {} years from the hire date",
            pl.col("service").round(2),
            norms.career.round(1),
        ),
    )


def _age_at(event: str) -> Witness:
    age = years_from(pl.col("birth_date"), pl.col(event))
    is_member = ~pl.col("payee_type").is_in(["beneficiary", "alternate_payee"]).fill_null(False)
    return Witness(
        pl.when(is_member, age.is_between(*_AGES_AT[event])).then(1.0),
        pl.lit(Strength.WEAK.value),
        pl.format(f"the age at the {FIELDS[event].label} is then {{}}", age.floor().cast(pl.Int64)),
        refutes=age < 0,
    )
