"""Interprets a grouped file, whose rows are not single members, by matching its totals."""

import itertools
from collections.abc import Iterator, Mapping
from typing import TypeVar

import numpy as np
import polars as pl

from rollcheck.drafting.actuary.columns import Match, best_of
from rollcheck.drafting.actuary.likeness import our_values, periods_for, their_values, unit_of
from rollcheck.drafting.actuary.statuses import Statuses, status_cells
from rollcheck.drafting.evidence.sample import Sample
from rollcheck.intake.layout.headers import counts_lives, period_in
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Kind
from rollcheck.schemas.frames.records import Census, Records

T = TypeVar("T")

_CLOSE = 0.1
_MOST_CODES = 8


def count_column(sample: Sample, census: Census) -> str | None:
    """Find the column of lives, by its header or as integers that sum to our member count."""
    if headed := next(filter(counts_lives, sample.table.headers), None):
        return headed
    sizes = [records.height for records in census.values()]
    for header in sample.table.headers:
        lives = their_values(sample, header, "service")
        total = lives.sum() * sample.table.cells.height / len(lives)
        adds_up = any(abs(total - size) <= size * _CLOSE / 2 for size in (*sizes, sum(sizes)))
        if adds_up and unit_of(lives) == 1 and total > 2 * sample.table.cells.height:
            return header
    return None


def statuses_by_totals(sample: Sample, lives: np.ndarray, census: Census) -> Statuses | None:
    sizes = {kind: records.height for kind, records in census.items()}
    if len(sizes) < 2 or abs(lives.sum() - sum(sizes.values())) > lives.sum() * _CLOSE:
        return None
    found = [
        (*fitted, header)
        for header in sample.table.headers
        if (fitted := _codes_by_totals(status_cells(sample, header), lives, sizes))
    ]
    if not found:
        return None
    gap, kinds, header = min(found, key=lambda each: (each[0], len(each[1])))
    return Statuses(header, kinds, [], is_sure=gap == 0)


def matches_by_totals(
    sample: Sample, kind: Kind, ours: Records, lives: np.ndarray, headers: list[str]
) -> list[Match]:
    """Match columns to fields by comparing their counts and averages with ours.

    `lives` is zero for the rows of other kinds.
    """
    found: list[Match] = []
    for header, name in itertools.product(headers, ("sex", "age", "service", AT_STAKE[kind])):
        if ours[name].count():
            judge = _by_counts if name == "sex" else _by_average
            found += judge(sample, header, name, ours[name], lives)
    return best_of(found, kind)


def _by_counts(
    sample: Sample, header: str, name: str, ours: pl.Series, lives: np.ndarray
) -> Iterator[Match]:
    sizes = dict(ours.drop_nulls().value_counts().sort(name).rows())
    cells = status_cells(sample, header)
    if sample.readable(header, name) == 1 and cells.n_unique() > 1:
        yield Match(header, name, 2, "it has our codes")
    elif cells.filter(lives > 0).n_unique() == len(sizes) and (
        fitted := _codes_by_totals(cells, lives, sizes)
    ):
        is_sure = fitted[0] == 0 and len(set(sizes.values())) == len(sizes)
        grounds = "each code has about as many lives as its meaning has in our file"
        yield Match(header, name, 1 - fitted[0], grounds, is_sure, codes=dict(fitted[1]))


def _by_average(
    sample: Sample, header: str, name: str, ours: pl.Series, lives: np.ndarray
) -> Iterator[Match]:
    values, goal = their_values(sample, header, name), np.nanmean(our_values(name, ours))
    as_averages, as_totals = np.nansum(values * lives), np.nansum(values * (lives > 0))
    for total in (as_averages, as_totals) if FIELDS[name].yearly else (as_averages,):
        for period, times in periods_for(name).items():
            if goal and (gap := abs(total * times / lives.sum() / goal - 1)) <= _CLOSE:
                is_usual = period == (period_in(header) or "year")
                grounds = "its average is near ours"
                yield Match(header, name, 1 - gap + is_usual / 10, grounds, gap < 0.002, period)


def _codes_by_totals(
    cells: pl.Series, lives: np.ndarray, sizes: Mapping[T, int]
) -> tuple[float, dict[str, T]] | None:
    """Assign meanings to codes so that their total lives best match `sizes`.

    Return the relative error and the assignment, or None if none is close.
    """
    totals = pl.DataFrame({"code": cells, "lives": lives}).filter(pl.col("lives") > 0)
    by_code = dict(totals.group_by("code").sum().sort("code").rows())
    if not len(sizes) <= len(by_code) <= _MOST_CODES:
        return None

    def gap(meanings: tuple[T, ...]) -> float:
        left: dict[T, float] = dict(sizes)
        for count, meant in zip(by_code.values(), meanings, strict=True):
            left[meant] -= count
        return sum(map(abs, left.values())) / sum(sizes.values())

    best = min(itertools.product(sizes, repeat=len(by_code)), key=gap)
    return (gap(best), dict(zip(by_code, best, strict=True))) if gap(best) <= _CLOSE else None
