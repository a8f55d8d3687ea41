"""Generates candidate formulas for an amount or a number of years.

Each wanted value leaves a narrow range for an expression's constant. The search is for the
expressions in which many records' ranges overlap.
"""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from rollcheck.auditing.inference.formulas.arithmetic import (
    Number,
    columns_of,
    combined,
    spans_of,
    threes,
    twos,
)
from rollcheck.auditing.inference.formulas.families import (
    Constant,
    Family,
    Target,
    deepest_overlaps,
)
from rollcheck.auditing.inference.formulas.groups import for_each_group
from rollcheck.auditing.inference.terms import (
    FEWEST,
    OPERATOR_BITS,
    Formula,
    Term,
    bits_of,
    literal,
    roundest,
)
from rollcheck.auditing.tolerance import finest_step, step_of
from rollcheck.schemas.fields import FIELDS

_PROBED = 100  # records on which every expression is tried
_KEPT = 14  # candidates of each type that are then tried on all records
_ROUNDING_BITS = 4
_BITS_PER_HIT = 8


@dataclass(frozen=True)
class Rounding:
    """A rounding method, with the range from `low` to `high` that rounds to each wanted value."""

    low: np.ndarray
    high: np.ndarray
    function: str | None = None
    step: float = 0

    def of(self, formula: Formula) -> Formula:
        if self.function is None:
            return replace(formula, unrounded=formula.sql)
        sql, places = formula.sql, -round(math.log10(self.step))
        is_decimal = math.isclose(10**-places, self.step)
        if is_decimal and (self.function == "round" or not places):
            rounded = f"{self.function}({sql}{f', {places}' if places else ''})"
        elif self.step < 1 and math.isclose(parts := round(1 / self.step), 1 / self.step):
            rounded = f"{self.function}({_factor(sql)} * {parts}) / {parts}"
        else:
            rounded = f"{self.function}({_factor(sql)} / {self.step:g}) * {self.step:g}"
        way = {"round": "to the nearest", "floor": "down to", "ceil": "up to"}[self.function]
        unit = {1: "whole number", 1 / 12: "month"}.get(self.step, f"{self.step:g}")
        words = f"rounded {way} {'a ' * (way != 'to the nearest' and unit[0].isalpha())}{unit}"
        return replace(
            formula,
            sql=rounded,
            words=f"{formula.words} and {words}" if formula.words else words,
            bits=formula.bits + _ROUNDING_BITS,
            unrounded=sql if is_decimal and self.function == "round" else None,
            places=places,
            methods=(),
        )


def number_formulas(target: Target) -> Iterator[Formula]:
    with np.errstate(all="ignore"):
        search = _Search(target, columns_of(target), spans_of(target))
        found = [each for rounding in _roundings(target) for each in search.under(rounding)]
    yield from found


def _roundings(target: Target) -> list[Rounding]:
    wanted, slack = target.numbers, target.slack
    found = [Rounding(wanted - slack, wanted + slack)]
    steps = {step_of(target.field, target.wanted, share) for share in (0.9, 0.3)}
    for step in sorted(each for each in steps if each > finest_step(target.field)):
        on_step = np.where(np.abs(wanted - np.round(wanted / step) * step) < 1e-4, wanted, np.nan)
        half, tiny = step / 2 + 1e-7, 1e-7
        found.append(Rounding(on_step - half, on_step + half, "round", step))
        if step > 2 * slack:
            found.append(Rounding(on_step - tiny, on_step + step - tiny, "floor", step))
            found.append(Rounding(on_step - step + tiny, on_step + tiny, "ceil", step))
    return found


class _Search:
    def __init__(self, target: Target, columns: list[Number], spans: list[Number]) -> None:
        self.target, self.field = target, target.field
        self.probe = np.unique(np.linspace(0, len(target.numbers) - 1, _PROBED).astype(int))
        own = [each for each in columns if each.term.sql == self.field]
        self.same_field = [
            each for each in columns if each.term.sql.removeprefix("prior_") == self.field
        ]
        self.bases = [*columns, *spans, *twos(columns, spans, self.field), *map(_positive, own)]
        self.bases += (line for each in self.same_field for line in self._slope(each))
        self.whole = [*self.bases, *threes(columns)]
        self.weighted = [*itertools.permutations(columns, 2)]
        self.weighted += ((a, combined(a, "*", b)) for a in own for b in (*columns, *spans))

    def under(self, rounding: Rounding) -> Iterator[Formula]:
        if not self.bases:
            return
        low, high = rounding.low[self.probe], rounding.high[self.probe]
        values = self._probed(self.whole)
        hits = ((low <= values) & (values <= high)).sum(axis=1)
        for number in self._best(hits, [each.term.bits for each in self.whole]):
            yield rounding.of(self._as_formula(self.whole[number]))

        values, bits = values[: len(self.bases)], [each.term.bits for each in self.bases]
        scaled = self._best(deepest_overlaps(*_ratios(low, high, values)), bits)
        shifted = self._best(deepest_overlaps(low - values, high - values), bits)
        families = [self._scaled(self.bases[n], rounding) for n in scaled]
        families += (self._shifted(self.bases[n], rounding) for n in shifted)
        if self.weighted:
            first, second = (self._probed(list(side)) for side in zip(*self.weighted, strict=True))
            hits = deepest_overlaps(*_ratios(low - first, high - first, second))
            best = self._best(hits, [a.term.bits + b.term.bits for a, b in self.weighted])
            families += (self._weighted(*self.weighted[n], rounding) for n in best)
        for family in families:
            yield from family.formulas()

        usual = [
            way(each, rounding) for each in self.same_field for way in (self._scaled, self._shifted)
        ]
        for family in usual:
            yield from family.formulas(3)
        if rounding.function in (None, "round"):
            others = [self._scaled(self.bases[n], rounding) for n in scaled[:2]]
            for family in (*usual, *others):
                yield from for_each_group(self.target, family)

    def _probed(self, numbers: list[Number]) -> np.ndarray:
        return np.array([each.values[self.probe] for each in numbers])

    def _best(self, hits: np.ndarray, bits: list[float]) -> list[int]:
        order = np.argsort(np.array(bits) - hits * _BITS_PER_HIT, kind="stable")
        return [int(n) for n in order[:_KEPT] if hits[n] >= FEWEST]

    def _as_formula(self, number: Number) -> Formula:
        sql = number.term.sql
        methods: list[dict[str, object]] = []
        if sql == f"prior_{self.field}":
            methods.append({"method": "prior"})
        words = "" if sql == self.field else f"set to {number.term.words}"
        if re.match(rf"{self.field} / .*hire_date", sql) and FIELDS[self.field].yearly:
            words = "annualised"
            methods += ({"method": "annualise", **keys} for keys in ({}, {"minimum_days": 1}))
        return Formula(sql, words, number.term.bits, methods=tuple(methods))

    def _scaled(self, base: Number, rounding: Rounding) -> Family:
        def formula(operator: str, factor: Term) -> Formula:
            verb = "multiplied" if operator == "*" else "divided"
            sql = f"{base.factor} {operator} {factor.sql}"
            return rounding.of(self._chained(base, sql, f"{verb} by {factor.words}", factor.bits))

        low, high = _ratios(rounding.low, rounding.high, base.values)
        return Family(
            low,
            high,
            _factor_between,
            lambda factor: formula(*_operator_and_term(factor)),
            lambda term: formula("*", replace(term, words=f"a factor {term.words}")),
        )

    def _shifted(self, base: Number, rounding: Rounding) -> Family:
        def formula(sign: str, amount: Term) -> Formula:
            words = f"{'raised' if sign == '+' else 'lowered'} by {amount.words}"
            sql = f"{base.term.sql} {sign} {amount.sql}"
            return rounding.of(self._chained(base, sql, words, amount.bits))

        return Family(
            rounding.low - base.values,
            rounding.high - base.values,
            lambda low, high: Constant(value := roundest(low, high), bits_of(value)),
            lambda by: formula("+-"[by.value < 0], _as_term(abs(by.value), by.bits)),
            lambda term: formula("+", replace(term, words=f"an amount {term.words}")),
        )

    def _weighted(self, base: Number, part: Number, rounding: Rounding) -> Family:
        def formula(sign: str, operator: str, weight: Term) -> Formula:
            sql = f"{base.term.sql} {sign} {part.factor} {operator} {weight.sql}"
            verb, by = ("raised", "lowered")[sign == "-"], ("times", "over")[operator == "/"]
            words = f"{verb} by {part.term.words} {by} {weight.words}"
            bits = part.term.bits + weight.bits + OPERATOR_BITS
            return rounding.of(self._chained(base, sql, words, bits))

        low, high = _ratios(rounding.low - base.values, rounding.high - base.values, part.values)
        return Family(
            low,
            high,
            _factor_between,
            lambda by: formula(
                "+-"[by.value < 0], *_operator_and_term(by._replace(value=abs(by.value)))
            ),
            lambda term: formula("+", "*", term),
        )

    def _chained(self, base: Number, sql: str, words: str, bits: float) -> Formula:
        start = self._as_formula(base).words
        words = f"{start}, {words}" if start else words
        return Formula(sql, words, base.term.bits + OPERATOR_BITS + bits)

    def _slope(self, base: Number) -> Iterator[Number]:
        """Yield `base` times the slope in `base * slope + amount`, if one fits.

        The slope is estimated from differences between consecutive records.
        """
        rise, run = np.diff(self.target.numbers), np.diff(base.values)
        slack = 2 * self.target.slack
        family = self._scaled(replace(base, values=run), Rounding(rise - slack, rise + slack))
        if (fit := family.best()).holds.sum() >= FEWEST:
            factor = roundest(fit.low, fit.high)
            term = _as_term(factor, bits_of(factor) + 2)
            if factor not in (0, 1):
                yield combined(base, "*", Number(term, np.full(len(base.values), float(factor))))


def _positive(number: Number) -> Number:
    term = Term(f"abs({number.term.sql})", "its size without the sign", number.term.bits + 4)
    return Number(term, np.abs(number.values))


def _ratios(low: np.ndarray, high: np.ndarray, by: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    by = np.where(by == 0, np.nan, by)
    return np.minimum(low / by, high / by), np.maximum(low / by, high / by)


def _factor_between(low: float, high: float) -> Constant:
    """Return the simplest factor in a range, which may be a reciprocal such as 1 / 260."""
    factor = roundest(low, high)
    if low * high > 0 and bits_of(divisor := roundest(1 / high, 1 / low)) + 2 < bits_of(factor):
        return Constant(1 / divisor, bits_of(divisor) + 1)
    return Constant(factor, bits_of(factor))


def _operator_and_term(factor: Constant) -> tuple[str, Term]:
    operator, value = "*", factor.value
    if bits_of(value) > factor.bits:
        operator, value = "/", round(Decimal(1) / value, 12)
    return operator, _as_term(value, factor.bits)


def _factor(sql: str) -> str:
    return Number(Term(sql, "", 0), np.empty(0)).factor


def _as_term(number: Decimal, bits: float) -> Term:
    return Term(literal(number), literal(number), bits)
