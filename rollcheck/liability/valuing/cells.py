"""Computes factors once for each cell of whole years, and interpolates linearly between cells."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product

import numpy as np
import polars as pl

from rollcheck.schemas.lookups import distinct_rows

Axes = tuple[str, str]  # two columns in years, such as age and service
KnownFactors = dict[tuple[object, ...], np.ndarray]  # by cell, on one basis
_STEPS = 2**24
_BATCH_SIZE = 5_000  # cells, each of which is projected over a lifetime


def corners(axes: Axes) -> Iterator[tuple[list[pl.Expr], pl.Expr]]:
    """Yield the whole years and interpolation weight of each of the four cells around a life."""
    for steps in product((0, 1), repeat=2):
        whole = [pl.col(a).floor().cast(pl.Int32) + n for a, n in zip(axes, steps, strict=True)]
        first, second = (
            pl.col(a) % 1 if n else 1 - pl.col(a) % 1 for a, n in zip(axes, steps, strict=True)
        )
        yield whole, first * second


def factors_for(
    lives: pl.DataFrame,
    keys: Sequence[str],
    axes: Axes,
    factors_of: Callable[[pl.DataFrame], np.ndarray],
    known: KnownFactors,
) -> np.ndarray:
    """Return a row of factors for each life, interpolated between the cells around it.

    A cell has the columns `keys` and `axes`. `factors_of` computes a row for each cell, and `known`
    caches those rows.
    """
    own = lives.select(*keys, *(pl.col(name).floor() for name in axes))
    distinct, place = distinct_rows(own)
    around = [(distinct.with_columns(whole), weight) for whole, weight in corners(axes)]
    cells = pl.concat(each for each, _ in around).unique()
    names = cells.rows()
    for new in cells.filter([name not in known for name in names]).iter_slices(_BATCH_SIZE):
        known.update(zip(new.rows(), factors_of(new), strict=True))
    table = np.array([known[name] for name in names])
    factors = np.zeros((lives.height, table.shape[1]))
    for corner, weight in around:
        weighted = table[_row_indices(corner, cells)].take(place, axis=0)
        weighted *= lives.select(weight).to_numpy()
        factors += weighted
    return factors


def summed_by_cell(
    lives: pl.DataFrame, keys: Sequence[str], axes: Axes, sizes: Sequence[pl.Expr]
) -> Iterator[tuple[pl.DataFrame, np.ndarray]]:
    """Share the lives' `sizes` out among the cells around them. Yield batches of cells and sums."""
    names = [f"size {n}" for n in range(len(sizes))]
    own = lives.lazy().with_columns(
        size.alias(name) for size, name in zip(sizes, names, strict=True)
    )
    shared = pl.concat(own.select(*keys, *whole, pl.col(names) * w) for whole, w in corners(axes))
    shared_out = shared.filter(pl.col(names[0]) != 0).collect()
    cells, place = distinct_rows(shared_out.drop(names))
    # Sums of binary fractions are exact, so the members' order cannot change them.
    exact = (np.round(shared_out[name].to_numpy() * _STEPS) / _STEPS for name in names)
    sums = np.column_stack([np.bincount(place, each, cells.height) for each in exact])
    for batch in cells.with_row_index("place").sort(cells.columns).iter_slices(_BATCH_SIZE):
        yield batch.drop("place"), sums[batch["place"]]


def coded(column: pl.Series, codes: Sequence[str]) -> np.ndarray:
    """Return each value's index in `codes`."""
    return column.replace_strict(codes, range(len(codes))).to_numpy()


def _row_indices(rows: pl.DataFrame, among: pl.DataFrame) -> np.ndarray:
    numbered = among.with_row_index("place")
    found = rows.join(numbered, on=rows.columns, nulls_equal=True, maintain_order="left")
    return found["place"].to_numpy()
