"""Generates candidate formulas with a constant, factor or average for each group or band."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

import numpy as np
import polars as pl

from rollcheck.auditing.inference.formulas.families import Constant, Family, Fit, Target, constants
from rollcheck.auditing.inference.selection.limits import limit_between
from rollcheck.auditing.inference.terms import (
    DERIVED_BITS,
    FEWEST,
    PRIOR_BITS,
    Formula,
    Term,
    bits_of,
    floats,
    literal,
)
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.records import among

_MOST_GROUPS = 120
_KEPT = 4
_FULL_BAND = 0.6  # the share of a band that its constant must fit
_BANDED = {"age": (5, 10), "service": (1, 5, 10)}
_SINGLETON_BITS = 18  # a group of one record is no evidence, so it saves almost nothing


@dataclass(frozen=True)
class Grouping:
    keys: tuple[Term, ...]
    labels: list[tuple[object, ...]]  # each group's values of the keys
    places: np.ndarray  # each record's group

    @property
    def words(self) -> str:
        return f"for each {' and '.join(key.words for key in self.keys)}"

    def case(self, values: dict[int, Constant]) -> Term:
        bits = sum(key.bits for key in self.keys) + sum(2 + each.bits for each in values.values())
        tests = {
            " and ".join(
                f"{key.sql} is null" if label is None else f"{key.sql} = {literal(label)}"
                for key, label in zip(self.keys, self.labels[group], strict=True)
            ): constant
            for group, constant in values.items()
        }
        return Term(_case(tests), self.words, bits)


def for_each_group(target: Target, family: Family) -> Iterator[Formula]:
    shared = sum(int(each.holds.sum()) for each in family.clusters)
    if len(family.clusters) < 2 or shared < max(2 * FEWEST, len(family.low) * 0.2):
        return
    found = []
    for grouping in groupings(target):
        fits = {n: family.best(grouping.places == n) for n in range(len(grouping.labels))}
        sizes = np.bincount(grouping.places)
        sure = {n: fit for n, fit in fits.items() if 2 <= fit.holds.sum() >= sizes[n] / 2}
        values = {n: family.constant(fit.low, fit.high) for n, fit in sure.items()}
        if _are_alike([each.value for each in values.values()]):
            continue
        hits = sum(int(fit.holds.sum()) for fit in sure.values())
        found.append((hits, grouping.case(values)))
        lone = {n: fit for n, fit in fits.items() if sizes[n] == fit.holds.sum() == 1}
        if lone and len(lone) * 2 <= hits:
            values |= {n: _singleton_constant(family, fit) for n, fit in lone.items()}
            found.append((hits + len(lone), grouping.case(dict(sorted(values.items())))))
    found += _fitted_bands(target, family)
    found.sort(key=lambda each: each[1].bits - each[0] * (_SINGLETON_BITS + 4))
    yield from (family.varying(term) for _, term in found[:_KEPT])


def averages(target: Target) -> Iterator[Formula]:
    """Yield formulas that set the field to a mean or median, overall or by group.

    An average that the other records confirm costs no bits for its constants.
    """
    wanted = target.numbers
    is_exact = target.slack < 0.01
    is_whole = (wanted == wanted.round()).mean() > 0.5
    slack = max(target.slack, 0.5 if is_whole else 0.005) + 1e-6
    family, everyone = constants(target), Grouping((), [()], np.zeros(len(wanted), int))
    for grouping in (everyone, *groupings(target)):
        fits = [family.best(grouping.places == n) for n in range(len(grouping.labels))]
        hits = sum(int(fit.holds.sum()) for fit in fits)
        if hits < max(FEWEST, len(wanted) * 0.3 * bool(grouping.keys)):
            continue
        for statistic, typical in _group_averages(target, grouping):
            confirmed = {
                n: Constant(Decimal(str(own[0] if is_exact else round(value, 2))), 0)
                for n, value in enumerate(typical)
                if len(own := wanted[(grouping.places == n) & (np.abs(wanted - value) <= slack)])
            }
            if len(confirmed) * 2 <= len(typical):
                continue
            keys: dict[str, object] = {"method": "average"}
            keys |= {"by": [key.sql for key in grouping.keys]} if grouping.keys else {}
            keys |= {"statistic": statistic} if statistic == "median" else {}
            words = f"set to the {statistic}{f' {grouping.words}' if grouping.keys else ''}"
            bits = 4 + sum(key.bits for key in grouping.keys)
            if grouping.keys:
                yield Formula(grouping.case(confirmed).sql, words, bits, methods=(keys,))
            elif (np.abs(wanted - typical[0]) <= slack).sum() >= FEWEST:
                value = confirmed[0].value
                bits = min(bits + 8, bits_of(value) + 1)
                yield Formula(literal(value), words, bits, value, (keys,))


@lru_cache(maxsize=1)
def groupings(target: Target) -> list[Grouping]:
    evidence, field = target.evidence, target.field
    filled = {term.sql for term in evidence.numbers()}
    codes = [
        term
        for term in target.sample.codes(field)
        if term.sql in evidence.frame.columns
        if term.sql != field or not FIELDS[field].numeric
    ]
    bands = [
        Term(f"floor({name} / {width})", f"{width}-year band of {name}", DERIVED_BITS)
        for name, widths in _BANDED.items()
        if name in filled and name != field
        for width in widths
    ]
    recent = [term for term in codes if term.bits < PRIOR_BITS]
    keys = [*codes, *bands]
    values = dict(zip(keys, evidence.values([key.sql for key in keys]), strict=True))
    twos = itertools.combinations([*recent, *bands], 2)
    found = []
    for chosen in (*((key,) for key in keys), *twos):
        frame = pl.DataFrame({key.sql: values[key] for key in chosen})
        labels = frame.unique().sort(frame.columns).with_row_index("place")
        if 1 < labels.height <= _MOST_GROUPS and all(values[k].n_unique() > 1 for k in chosen):
            places = frame.join(
                labels, on=frame.columns, how="left", nulls_equal=True, maintain_order="left"
            )
            found.append(Grouping(chosen, labels.drop("place").rows(), places["place"].to_numpy()))
    return found


def _are_alike(values: list[object]) -> bool:
    """Return whether all values are equal, ignoring rounding error in the far decimals."""
    numbers = [each for each in values if isinstance(each, Decimal)]
    if numbers and max(numbers) - min(numbers) < abs(max(numbers)) / 50_000:
        return True
    return len(set(values)) < 2


def _singleton_constant(family: Family, fit: Fit) -> Constant:
    return family.constant(fit.low, fit.high)._replace(bits=_SINGLETON_BITS)


def _group_averages(target: Target, grouping: Grouping) -> Iterator[tuple[str, list[float]]]:
    """Yield each group's mean and median of all values, positive ones and undisputed ones."""
    value = pl.col(target.field).cast(pl.Float64)
    subsets = {
        "all": value,
        "positive": pl.when(value > 0).then(value),
        "undisputed": pl.when(~among(target.evidence.frame["row"])).then(value),
    }
    figures = [(n, getattr(pl.col(own), n)()) for own in subsets for n in ("mean", "median")]
    for donors in target.donors:
        keys = donors.values(["0", *(key.sql for key in grouping.keys)])
        frame = donors.frame.select(*keys, **subsets)
        table = frame.group_by(frame.columns[: len(keys)]).agg(
            each.alias(f"figure {n}") for n, (_, each) in enumerate(figures)
        )
        by_label = {row[1 : len(keys)]: row[len(keys) :] for row in table.rows()}
        for number, (name, _) in enumerate(figures):
            own = (by_label.get(label, [None] * len(figures))[number] for label in grouping.labels)
            yield name, [np.nan if each is None else each for each in own]


def _fitted_bands(target: Target, family: Family) -> Iterator[tuple[int, Term]]:
    """Yield CASE terms that band a column wherever the fitted constant changes.

    Each comes with the number of records that it fits.
    """
    clusters = [each for each in family.clusters if each.holds.sum() >= FEWEST]
    label = np.full(len(family.low), -1)
    for number, cluster in enumerate(clusters):
        label[cluster.holds] = number
    terms = [*target.evidence.numbers(target.field), *target.evidence.dates(target.field)]
    for term, column in zip(terms, target.evidence.values([t.sql for t in terms]), strict=True):
        values = floats(column)
        order = np.argsort(values, kind="stable")
        order = order[(label[order] >= 0) & ~np.isnan(values[order])]
        changes = np.flatnonzero(np.diff(label[order]))
        is_tied = values[order[changes]] == values[order[changes + 1]]
        if not 0 < len(changes) <= len(clusters) or is_tied.any():
            continue
        bands = np.searchsorted(values[order[changes]], values[~np.isnan(values)])
        fitted = np.searchsorted(values[order[changes]], values[order])
        if (np.bincount(fitted) < np.bincount(bands) * _FULL_BAND).any():
            continue
        limits = [
            limit_between(column[int(order[n])], column[int(order[n + 1])], None) for n in changes
        ]
        tests = [f"{term.sql} {'<' if strict else '<='} {sql}" for sql, strict, _ in limits]
        fits = [clusters[n] for n in label[order[[*changes, -1]]]]
        own = [family.constant(fit.low, fit.high) for fit in fits]
        if _are_alike([each.value for each in own]):
            continue
        bits = term.bits + sum(each.bits + 2 for each in own) + sum(bits for *_, bits in limits)
        sql = _case(dict(zip([*tests, f"{term.sql} is not null"], own, strict=True)))
        yield len(order), Term(sql, f"for each band of {term.words}", bits)


def _case(tests: dict[str, Constant]) -> str:
    def written(constant: Constant) -> str:
        is_long = isinstance(constant.value, Decimal) and bits_of(constant.value) > 60
        return literal(round(constant.value, 12) if is_long else constant.value)

    return f"case {' '.join(f'when {test} then {written(to)}' for test, to in tests.items())} end"
