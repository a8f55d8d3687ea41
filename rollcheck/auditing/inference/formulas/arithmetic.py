"""Generates candidate sums, products, ratios, minimums and maximums of a record's numbers."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from rollcheck.auditing.inference.formulas.families import Target
from rollcheck.auditing.inference.terms import (
    DERIVED_BITS,
    OPERATOR_BITS,
    Term,
    column_term,
    floats,
)
from rollcheck.schemas.fields import FIELDS

_MOST_COLUMNS, _MOST_IN_THREES = 28, 14
_OPERATIONS = {
    "+": (np.add, "plus"),
    "-": (np.subtract, "less"),
    "*": (np.multiply, "times"),
    "/": (np.divide, "over"),
}
_EXTREMES = {"greatest": (np.fmax, "the greater"), "least": (np.fmin, "the lesser")}
# Firms count the time between two dates in many ways.
_SPANS = (
    *(f"({{end}} - {{start}}{day}) / {year}" for day in ("", " + 1") for year in (365.25, 365)),
    "date_diff('month', {start}, {end}) / 12",
    "(date_diff('month', {start}, {end}) + 1) / 12",
    "date_sub('month', {start}, {end}) / 12",
    "date_sub('month', {start}, {end} + 1) / 12",
    "year({end}) - year({start})",
)


@dataclass(frozen=True, eq=False)
class Number:
    term: Term
    values: np.ndarray
    has_zero: bool = False

    @property
    def factor(self) -> str:
        """Return the number's SQL, parenthesised if needed for multiplication."""
        return (
            f"({self.term.sql})" if _has_top_level_operator(self.term.sql, "+-") else self.term.sql
        )

    @property
    def divisor(self) -> str:
        if self.has_zero:
            return f"nullif({self.term.sql}, 0)"
        return (
            f"({self.term.sql})"
            if _has_top_level_operator(self.term.sql, "+-*/")
            else self.term.sql
        )


def combined(left: Number, operator: str, right: Number) -> Number:
    function, word = _OPERATIONS[operator]
    first = left.factor if operator in "*/" else left.term.sql
    second = {"+": right.term.sql, "/": right.divisor}.get(operator, right.factor)
    bits = left.term.bits + right.term.bits + OPERATOR_BITS
    term = Term(
        f"{first} {operator} {second}", f"{left.term.words} {word} {right.term.words}", bits
    )
    values = function(left.values, right.values)
    return Number(term, np.where(np.isfinite(values), values, np.nan), has_zero=True)


def columns_of(target: Target) -> list[Number]:
    """Evaluate the numeric columns that a formula may use, those costing the fewest bits first."""
    terms = sorted(target.evidence.numbers(target.field), key=lambda term: term.bits)
    return _evaluated(target, terms[:_MOST_COLUMNS])


def spans_of(target: Target) -> list[Number]:
    dates = {term.sql: term for term in target.evidence.dates()}
    starts = ["birth_date" if target.field == "age" else "hire_date"]
    starts += ["retirement_date"] if target.field == "annual_benefit" else []
    ends = ["valuation_date", *(n for n in ("termination_date", "retirement_date") if n in dates)]
    terms = [
        Term(
            form.format(start=start, end=end),
            f"the years from {dates[start].words} to {column_term(end).words}",
            DERIVED_BITS + number / 4,
        )
        for start, end in itertools.product(starts, ends)
        if start in dates and start != end
        for number, form in enumerate(_SPANS)
    ]
    return _evaluated(target, terms)


def twos(columns: list[Number], spans: list[Number], field: str) -> Iterator[Number]:
    """Yield the combinations of two columns by arithmetic, minimum or maximum.

    A time span is combined only with the target field.
    """
    own = [each for each in columns if each.term.sql == field]
    for left, right in (*itertools.combinations(columns, 2), *itertools.product(own, spans)):
        yield from (combined(left, operator, right) for operator in _OPERATIONS)
        yield from (combined(right, operator, left) for operator in "-/")
        types = {FIELDS[e.term.sql].type for e in (left, right) if e.term.sql in FIELDS}
        for name, (function, words) in _EXTREMES.items() if len(types) < 2 else ():
            term = Term(
                f"{name}({left.term.sql}, {right.term.sql})",
                f"{words} of {left.term.words} and {right.term.words}",
                left.term.bits + right.term.bits + OPERATOR_BITS,
            )
            yield Number(term, function(left.values, right.values))


def threes(columns: list[Number]) -> Iterator[Number]:
    columns = columns[:_MOST_IN_THREES]
    addends = [_blank_as_zero(each) for each in columns]
    for first, second in itertools.combinations(range(len(columns)), 2):
        total = combined(addends[first], "+", addends[second])
        product = combined(columns[first], "*", columns[second])
        yield total
        for third in (n for n in range(len(columns)) if n not in (first, second)):
            yield combined(total, "-", addends[third])
            yield combined(total, "/", columns[third])
            yield combined(product, "/", columns[third])
            yield combined(addends[third], "+", product)
            if third > second:
                yield combined(total, "+", addends[third])
                yield combined(product, "*", columns[third])


def _blank_as_zero(number: Number) -> Number:
    if not np.isnan(number.values).any():
        return number
    term = Term(f"coalesce({number.term.sql}, 0)", number.term.words, number.term.bits + 1)
    return Number(term, np.nan_to_num(number.values))


def _evaluated(target: Target, terms: list[Term]) -> list[Number]:
    sqls = [term.sql for term in terms]
    zeros = target.sample.values([f"({sql}) = 0" for sql in sqls])
    return [
        Number(term, floats(values), bool(zero.cast(pl.Boolean).any()))
        for term, values, zero in zip(terms, target.evidence.values(sqls), zeros, strict=True)
    ]


def _has_top_level_operator(sql: str, operators: str) -> bool:
    """Return whether the SQL has one of these operators outside all parentheses."""
    while (shorter := re.sub(r"\([^()]*\)", "", sql)) != sql:
        sql = shorter
    return any(f" {operator} " in sql for operator in operators)
