"""Common data-entry and export errors (slips), each with the expression that undoes it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from rollcheck.exceptions.proposals.norms import AMOUNTS, DATES, UNCHANGING, Norms
from rollcheck.exceptions.proposals.witnesses import Strength
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.records import prior_corrected

SWAPPED_PAIRS = (
    ("birth_date", "hire_date"),
    ("birth_date", "retirement_date"),
    ("birth_date", "beneficiary_birth_date"),
    ("hire_date", "termination_date"),
    ("hire_date", "retirement_date"),
    ("annual_pay", "contributions"),
    ("annual_pay", "contribution_balance"),
    ("annual_pay", "service"),
    ("contribution_balance", "contributions"),
)
# In each of these the first is always the smaller.
ORDERED_PAIRS = (
    ("birth_date", "hire_date"),
    ("birth_date", "retirement_date"),
    ("hire_date", "termination_date"),
    ("hire_date", "retirement_date"),
    ("contributions", "annual_pay"),
    ("service", "annual_pay"),
)
IN_MONTHS = "is in months"
DIGITS_SWAPPED = "has two digits swapped"  # one member's slip, and never a group's
_PERIODS = {"a month": 12, "half a month": 24, "two weeks": 26, "a week": 52}
_HOURS, _DAYS = 2080, 260
_DIGITS = 10  # of an amount in cents, with a leading zero


@dataclass(frozen=True)
class Slip:
    name: str  # completes "The pay ..."
    undone: pl.Expr
    needs: Strength  # the more it looks like a real change, the better the evidence must be
    factor: float | None = None


def slips_of(name: str, norms: Norms) -> Iterator[Slip]:
    if name in AMOUNTS:
        yield from scalings(name, norms)
        yield _sign(name)
        for times in (1, 12) if FIELDS[name].yearly else (1,):  # it may have been typed monthly
            yield from _digits_swapped(pl.col(name), times, Strength.EXACT)
    elif name == "service":
        yield _scaled(name, IN_MONTHS, 1 / 12)
        for slip in _shifted_points(name, (10, 100)):
            fits = (slip.undone % 1 == 0) | (not norms.service_is_whole)
            yield replace(slip, undone=pl.when(fits).then(slip.undone))
        yield _sign(name)
        yield from _digits_swapped(pl.col(name), 1, Strength.FAIR)
    elif name in DATES:
        yield from _date_slips(pl.col(name))
    if name in UNCHANGING:
        lost = pl.col(name).is_null() | pl.col("is_default")
        yield Slip("was lost", pl.when(lost).then(prior_corrected(name)), Strength.EXACT)


def scalings(name: str, norms: Norms) -> Iterator[Slip]:
    yield _scaled(name, "is in cents", 1 / 100)
    yield _scaled(name, "is in thousands", 1000)
    if not FIELDS[name].yearly:  # after a refund, a balance may truly be a tenth of what it was
        yield _scaled(name, "has a shifted point", 100)
        yield _scaled(name, "has a shifted point", 1 / 10)
        return
    yield from (
        s for s in _shifted_points(name, (10, 100, 1000)) if s.factor not in (1 / 100, 1000)
    )
    for period, times in _PERIODS.items():
        yield _scaled(name, f"is for {period}", times)
        yield _scaled(name, f"is {times} times too large", 1 / times)
    yield _scaled(name, "is for a quarter", 4, Strength.EXACT)
    if name == "annual_pay":
        options = norms.plan.options(norms.kind)
        yield _scaled(name, "is for an hour", float(options.hours_per_year or _HOURS))
        yield _scaled(name, "is for a day", float(options.days_per_year or _DAYS))


def _scaled(name: str, slip: str, factor: float, needs: Strength = Strength.FAIR) -> Slip:
    places = 6 if name == "service" else 2
    return Slip(slip, (pl.col(name) * factor).round(places), needs, factor)


def _shifted_points(name: str, powers: Sequence[int]) -> Iterator[Slip]:
    for factor in (each for power in powers for each in (power, 1 / power)):
        yield _scaled(name, "has a shifted point", factor)


def _sign(name: str) -> Slip:
    return Slip("has the wrong sign", pl.when(pl.col(name) < 0).then(-pl.col(name)), Strength.WEAK)


def _digits_swapped(number: pl.Expr, times: int, needs: Strength) -> Iterator[Slip]:
    exact = number * 100 / times
    cents = pl.when(number > 0, (exact - exact.round()).abs() < 1e-4).then(exact.round())
    digits = cents.cast(pl.Int64, strict=False)
    for place in range(_DIGITS):
        low, high = digits // 10**place % 10, digits // 10 ** (place + 1) % 10
        swapped = digits + (low - high) * 9 * 10**place
        yield Slip(DIGITS_SWAPPED, (swapped * times / 100).round(2), needs)


def _date_slips(day: pl.Expr) -> Iterator[Slip]:
    for shift in ("100y", "-100y"):
        yield Slip("is in the wrong century", day.dt.offset_by(shift), Strength.WEAK)
    year, month, number = (
        part.cast(pl.Int64) for part in (day.dt.year(), day.dt.month(), day.dt.day())
    )
    yield Slip("has its day and month swapped", _date(year, number, month), Strength.EXACT)
    slip = DIGITS_SWAPPED
    for place in range(3):
        low, high = year // 10**place % 10, year // 10 ** (place + 1) % 10
        swapped = _date(year + (low - high) * 9 * 10**place, month, number)
        # Only the last two digits give another year in which a member could have lived.
        yield Slip(slip, swapped, Strength.WEAK if place else Strength.FAIR)
    yield Slip(slip, _date(year, month % 10 * 10 + month // 10, number), Strength.EXACT)
    yield Slip(slip, _date(year, month, number % 10 * 10 + number // 10), Strength.EXACT)


def _date(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    """Build a date from its parts, or null where there is no such day."""
    return pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)
