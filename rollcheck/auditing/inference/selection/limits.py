"""Finds the roundest threshold that separates two values."""

import math
from datetime import date
from decimal import Decimal
from functools import cache, lru_cache

import polars as pl

from rollcheck.auditing.inference.terms import bits_of, literal

_DATE_BITS = 10
_POWERS = [Decimal(10) ** n for n in range(12, -7, -1)]


@lru_cache(maxsize=4096)
def limit_between(
    inside: date | Decimal | float, outside: date | Decimal | float, valuation_date: date | None
) -> tuple[str, bool, float]:
    """Find the roundest threshold between two values.

    Return its SQL, whether the comparison must be strict, and its cost in bits.
    """
    if isinstance(inside, date) and isinstance(outside, date):
        return _date_limit(inside, outside, valuation_date)
    limit, strict = _number_limit(Decimal(str(inside)), Decimal(str(outside)))
    return literal(limit), strict, bits_of(limit) if limit else 0


@cache
def _years_ago(day: date, years: int) -> date:
    earlier: date = pl.Series([day]).dt.offset_by(f"-{years}y").item()
    return earlier


def _number_limit(near: Decimal, far: Decimal) -> tuple[Decimal, bool]:
    low, high = sorted((near, far))
    if low <= 0 <= high:
        return Decimal(0), near != 0
    if whole := [power for power in _POWERS if low <= power <= high and power != near]:
        return min(whole, key=lambda power: abs(power - near)), True
    for unit in (step for power in _POWERS for step in (power * 5, power)):
        limit = (math.ceil(near / unit) if near < far else math.floor(near / unit)) * unit
        if low <= limit <= high:
            return limit, limit != near
    return near, False


def _date_limit(
    inside: date, outside: date, valuation_date: date | None
) -> tuple[str, bool, float]:
    early, late = sorted((inside, outside))
    if valuation_date:
        for years in (0, 1):
            if early <= _years_ago(valuation_date, years) < late:
                return "valuation_date" + " - interval 1 year" * years, inside == late, 1 + years
    firsts = (late.replace(month=1, day=1), late.replace(month=7, day=1), late.replace(day=1), late)
    first = next(day for day in firsts if early < day <= late)
    return literal(first), inside == early, _DATE_BITS + 2 * firsts.index(first)
