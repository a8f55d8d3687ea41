"""The mean, median or mode of a field."""

import polars as pl

from rollcheck.intake.values.numbers import EXACT
from rollcheck.intake.values.parser import rounded
from rollcheck.schemas.fields import FIELDS, Type


def statistic(name: str, which: str) -> pl.Expr:
    """Build an expression for a field's mean, median or mode.

    The arithmetic is exact, so that row order cannot change the result by a cent. Of tied modes,
    the lowest is taken. A field that is not a number or a date always gets its mode.
    """
    declared = FIELDS[name]
    values = pl.col(name).drop_nulls()
    if which == "mode" or not (declared.numeric or declared.type is Type.DATE):
        return values.mode().sort().first()
    exact = (values.cast(pl.Int32) if declared.type is Type.DATE else values).cast(EXACT)
    if which == "median":
        exact = exact.sort().slice((values.len().cast(pl.Int64) - 1) // 2, 2 - values.len() % 2)
    middle = exact.sum() / pl.when(exact.len() > 0).then(exact.len())
    if declared.type is Type.DATE:
        return middle.round(0, mode="half_away_from_zero").cast(pl.Int32).cast(pl.Date)
    return rounded(middle, declared)
