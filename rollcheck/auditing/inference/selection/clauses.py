"""Generates the clauses of a condition: a null test, a threshold, or a list of codes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from rollcheck.auditing.inference.evidence import Evidence
from rollcheck.auditing.inference.selection.limits import limit_between
from rollcheck.auditing.inference.terms import DERIVED_BITS, OWN_BITS, Term, floats, literal
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.sql.expressions.syntax import columns_in

_MOST_LISTED = 8


@dataclass(frozen=True, eq=False)
class Clause:
    sql: str
    holds: np.ndarray
    bits: float
    is_natural: bool = False  # self-evident, such as a blank in the changed field


def information_gain(
    good: np.ndarray, bad: np.ndarray, all_good: float, all_bad: float
) -> np.ndarray:
    share = np.maximum(good, 1e-9) / np.maximum(good + bad, 1)
    gain: np.ndarray = good * np.log2(share * (all_good + all_bad) / max(all_good, 1))
    return gain


class OrderedColumn:
    def __init__(self, term: Term, column: pl.Series) -> None:
        self.term, self.column, self.values = term, column.to_list(), floats(column)
        self.blank = ~np.isfinite(self.values)
        order = np.argsort(self.values, kind="stable")
        self.order = order[~self.blank[order]]

    def tests(self, good: np.ndarray, bad: np.ndarray, valuation_date: date) -> Iterator[Clause]:
        """Yield the best upper and lower thresholds, by information gain and by plain count."""
        order = self.order[(good | bad)[self.order]]
        blanks = int((good & self.blank).sum()), int((bad & self.blank).sum())
        for operator, own in (("<", order), (">", order[::-1])):
            cuts = np.flatnonzero(np.diff(self.values[own]))
            if not len(cuts):
                return
            with_blanks = blanks[0] > blanks[1] and " " not in self.term.sql
            goods = good[own].cumsum()[cuts] + blanks[0] * with_blanks
            bads = bad[own].cumsum()[cuts] + blanks[1] * with_blanks
            gains = information_gain(goods, bads, good.sum(), bad.sum())
            for cut in {cuts[gains.argmax()], cuts[(goods - 2 * bads).argmax()]}:
                yield self._test(operator, own[cut], own[cut + 1], with_blanks, valuation_date)

    def _test(self, operator: str, inside: int, outside: int, blanks: bool, day: date) -> Clause:
        limit, strict, bits = limit_between(self.column[inside], self.column[outside], day)
        name = self.term.sql
        sql = f"{name} {operator}{'' if strict else '='} {limit}"
        edge = self.values[inside]
        holds = self.values <= edge if operator == "<" else self.values >= edge
        if blanks:
            sql, holds = f"({name} is null or {sql})", holds | self.blank
        is_natural = self.term.bits == OWN_BITS and limit == "0" and operator == "<"
        return Clause(sql, holds, self.term.bits + 2 + bits + 2 * blanks, is_natural)


class CodedColumn:
    def __init__(self, term: Term, column: pl.Series) -> None:
        self.term, self.labels = term, column.drop_nulls().unique().sort()
        places = self.labels.search_sorted(column).cast(pl.Int64)
        self.places = places.set(column.is_null(), self.labels.len()).to_numpy()

    def tests(self, good: np.ndarray, bad: np.ndarray) -> Iterator[Clause]:
        count = self.labels.len()
        goods, bads = (np.bincount(self.places[each], minlength=count + 1) for each in (good, bad))
        goods, bads = goods[:count], bads[:count]
        if not count:
            return
        taken, spared = np.flatnonzero(goods > 2 * bads), np.flatnonzero(bads > goods)
        yield self._test(
            [int(information_gain(goods, bads, good.sum(), bad.sum()).argmax())], "=", "in"
        )
        if 1 < len(taken) <= _MOST_LISTED:
            yield self._test(list(taken), "=", "in")
        if 0 < len(spared) <= _MOST_LISTED:
            yield self._test(list(spared), "<>", "not in")

    def _test(self, places: list[int], one: str, several: str) -> Clause:
        listed = ", ".join(literal(self.labels[int(n)]) for n in places)
        sql = f"{one} {listed}" if len(places) == 1 else f"{several} ({listed})"
        holds = np.isin(self.places, places, invert=one != "=") & (self.places < self.labels.len())
        bits = self.term.bits + len(places) * max(2, math.log2(self.labels.len())) + (one != "=")
        return Clause(f"{self.term.sql} {sql}", holds, bits)


def derived_terms(evidence: Evidence, own: str) -> Iterator[Term]:
    forms = [
        "age - service",
        "age + service",
        "service - (valuation_date - hire_date) / 365.25",
        "(hire_date - birth_date) / 365.25",
        "termination_date - hire_date",
        f"{own} - prior_{own}",
    ]
    if FIELDS[own].numeric:
        ratio = f"{own} / nullif(prior_{own}, 0)"
        forms += [ratio, f"abs({ratio} - 1)"]
    if FIELDS[own].numeric or FIELDS[own].type is Type.DATE:
        forms.append(f"abs({own} - prior_{own})")
    usable = {term.sql for term in (*evidence.numbers(), *evidence.dates())}
    return (Term(sql, "", DERIVED_BITS + 2) for sql in forms if usable.issuperset(columns_in(sql)))
