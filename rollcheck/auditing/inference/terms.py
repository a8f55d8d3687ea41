"""Defines the terms from which a rule is built, and the cost of each in bits."""

import math
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl

from rollcheck.schemas.fields import FIELDS

FEWEST = 3  # the minimum number of records that a rule must fit
OPERATOR_BITS = 3
# The cheaper a column, the less evidence a rule that reads it needs.
OWN_BITS, FIELD_BITS, UNMAPPED_BITS, PRIOR_BITS, DERIVED_BITS = 1, 5, 6, 8, 9
_BITS_PER_DIGIT = math.log2(10)


@dataclass(frozen=True)
class Term:
    sql: str
    words: str
    bits: float


@dataclass(frozen=True)
class Formula:
    """An SQL expression for a field's value, with its description and cost in bits."""

    sql: str
    words: str  # completes "The pay was ..."
    bits: float
    constant: Any = None  # set if the formula is only a constant
    methods: tuple[dict[str, Any], ...] = ()  # named fill methods that may be equivalent
    unrounded: str | None = None  # the SQL before rounding, if halves could round another way
    places: int = 2


def column_term(name: str, own: str | None = None) -> Term:
    """Return the term for a column. `own` is the field that the rule changes."""
    if name.startswith("raw_"):
        return Term(name, name.removeprefix("raw_").replace("_", " "), UNMAPPED_BITS)
    field = name.removeprefix("prior_")
    label = FIELDS[field].label if field in FIELDS else field.replace("_", " ")
    if field != name:
        return Term(name, f"last year's {label}", PRIOR_BITS - (field == own))
    return Term(name, label, OWN_BITS if name == own else FIELD_BITS)


def literal(value: object) -> str:
    if isinstance(value, date):
        return f"date '{value}'"
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return str(value).lower() if isinstance(value, bool) else f"{Decimal(str(value)).normalize():f}"


def bits_of(number: Decimal | int) -> float:
    return 2 + _BITS_PER_DIGIT * len(Decimal(number).normalize().as_tuple().digits)


def roundest(low: float, high: float) -> Decimal:
    """Return the number with the fewest digits from `low` to `high`, preferring the middle."""
    if low <= 0 <= high:
        return Decimal(0)
    middle = Decimal(repr((low + high) / 2))
    for power in range(middle.adjusted() + 1, middle.adjusted() - 15, -1):
        for unit in (Decimal(5).scaleb(power), Decimal(1).scaleb(power)):
            if low <= (near := (middle / unit).to_integral_value() * unit) <= high:
                return Decimal(f"{near.normalize():f}")
    return middle


def log_choose(total: float, chosen: float) -> float:
    """Return the bits needed to identify `chosen` of `total` records: log2 of the binomial."""
    ways = math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)
    return ways / math.log(2)


def floats(values: pl.Series) -> np.ndarray:
    """Convert a column to floats, with dates as day numbers and nulls as NaN."""
    days = values.cast(pl.Date).cast(pl.Int32) if values.dtype.is_temporal() else values
    return days.cast(pl.Float64, strict=False).to_numpy()
