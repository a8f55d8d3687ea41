"""Fits the constant in a family of formulas that differ only in that constant."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from rollcheck.auditing.inference.evidence import Evidence
from rollcheck.auditing.inference.terms import (
    FEWEST,
    Formula,
    Term,
    bits_of,
    floats,
    literal,
    roundest,
)
from rollcheck.schemas.fields import FIELDS

_MOST_CLUSTERS = 60


class Constant(NamedTuple):
    value: Any
    bits: float


class Fit(NamedTuple):
    holds: np.ndarray  # for each record
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Target:
    """The records that still differ, and the value that a formula should give each."""

    field: str
    evidence: Evidence
    wanted: pl.Series
    slack: float  # the tolerance around `wanted`
    sample: Evidence  # includes the records that do not differ
    donors: list[Evidence]  # all the records, from which averages may have been taken

    @cached_property
    def numbers(self) -> np.ndarray:
        return floats(self.wanted)


@dataclass(frozen=True)
class Family:
    """Formulas that differ only in one constant.

    For each record, any constant from `low` to `high` gives the wanted value. NaN means none does.
    """

    low: np.ndarray
    high: np.ndarray
    constant: Callable[[float, float], Constant]  # picks the simplest in a range
    formula: Callable[[Constant], Formula]
    # Takes SQL for a constant that varies by group, and words such as "for each division".
    varying: Callable[[Term], Formula]

    def best(self, among: np.ndarray | None = None) -> Fit:
        """Find the range of constants that fits the most records, optionally `among` a subset."""
        usable = self.low <= self.high
        usable = usable if among is None else usable & among
        lows, highs = np.sort(self.low[usable]), np.sort(self.high[usable])
        if not len(lows):
            return Fit(usable, 0, 0)
        depth = np.searchsorted(lows, lows, "right") - np.searchsorted(highs, lows, "left")
        point = lows[depth.argmax()]
        holds = usable & (self.low <= point) & (point <= self.high)
        return Fit(holds, float(point), float(self.high[holds].min()))

    @cached_property
    def clusters(self) -> list[Fit]:
        """List the ranges of constants that each fit two records or more, most common first."""
        left = np.ones(len(self.low), bool)
        found: list[Fit] = []
        while len(found) < _MOST_CLUSTERS and (fit := self.best(left)).holds.sum() >= 2:
            found.append(fit)
            left = left & ~fit.holds
        return found

    def formulas(self, most: int = 1) -> Iterator[Formula]:
        left = np.ones(len(self.low), bool)
        for _ in range(most):
            if (fit := self.best(left)).holds.sum() < FEWEST:
                return
            yield self.formula(self.constant(fit.low, fit.high))
            left = left & ~fit.holds


def constants(target: Target) -> Family:
    """Return the family of formulas that set the field to a constant."""
    distinct = target.wanted.unique().sort()
    places = distinct.search_sorted(target.wanted).cast(pl.Float64).to_numpy()
    low, high = places, places
    if FIELDS[target.field].numeric:
        low, high = target.numbers - target.slack, target.numbers + target.slack

    def constant(low: float, high: float) -> Constant:
        if FIELDS[target.field].numeric:
            return Constant(value := roundest(low, high), bits_of(value))
        return Constant(distinct[int(low)], 14 if distinct.dtype == pl.Date else 2)

    return Family(
        low,
        high,
        constant,
        lambda c: Formula(literal(c.value), f"set to {_value_text(c.value)}", c.bits, c.value),
        lambda term: Formula(term.sql, f"set to a value {term.words}", term.bits),
    )


def _value_text(value: object) -> str:
    return literal(value) if isinstance(value, Decimal | bool) else str(value)


def deepest_overlaps(lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """Return, for each row of ranges, the greatest number of them that overlap at one point."""
    usable = lows <= highs
    ends = np.where(np.hstack([usable, usable]), np.hstack([lows, highs]), np.inf)
    steps = np.hstack([usable, -usable.astype(np.int16)])
    in_order = np.take_along_axis(steps, ends.argsort(axis=1, kind="stable"), axis=1)
    depths: np.ndarray = in_order.cumsum(axis=1).max(axis=1)
    return depths
