"""Typical values of a field."""

import polars as pl

from rollcheck.intake.values.numbers import EXACT
from rollcheck.intake.values.parser import rounded
from rollcheck.schemas.fields import FIELDS, Type


def statistic(name: str, which: str) -> pl.Expr:
    """Exact, so that the order of the rows cannot move a cent. Tied modes go to the lowest."""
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
