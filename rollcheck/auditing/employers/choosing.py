"""Chooses the employers to test this year: the largest always, and the others in rotation."""

import hashlib

import polars as pl

_MEDIUM_SHARE = 0.05
# In years. One divides the other, so that a change of size skips nobody.
_MEDIUM_CYCLE, _SMALL_CYCLE = 5, 10
_MIN_PER_SIZE_CLASS = 2


def choose_employers(payrolls: pl.DataFrame, year: int, share: float) -> pl.DataFrame:
    """Choose this year's employers, adding each one's testing cycle and whether it is `chosen`.

    `payrolls` has `employer`, `members` and `payroll`. The added `weight` is the payroll of an
    employer's size class divided by that of the class's chosen employers.
    """
    turns = [_rotation_position(name) for name in payrolls["employer"]]
    part = pl.col("payroll").cast(pl.Float64) / pl.col("payroll").sum().cast(pl.Float64)
    cycle = (
        pl.when(pl.col("share") > share)
        .then(1)
        .when(pl.col("share") >= _MEDIUM_SHARE)
        .then(_MEDIUM_CYCLE)
        .otherwise(_SMALL_CYCLE)
    )
    wait = (pl.col("turn") - year) % pl.col("every")
    is_next = pl.struct("wait", "turn").rank("ordinal").over("every") <= _MIN_PER_SIZE_CLASS
    payroll = pl.col("payroll").cast(pl.Float64)
    weight = payroll.sum().over("every") / payroll.filter("chosen").sum().over("every")
    return (
        payrolls.with_columns(share=part, turn=pl.Series(turns, dtype=pl.Int64))
        .with_columns(every=cycle)
        .with_columns(wait=wait)
        .with_columns(chosen=(pl.col("wait") == 0) | is_next)
        .with_columns(due=year + pl.col("wait"), weight=pl.when("chosen").then(weight))
        .drop("turn", "wait")
        .sort("payroll", "employer", descending=[True, False])
    )


def _rotation_position(employer: str) -> int:
    """Hash an employer's name to get its position in the rotation.

    Using only the name keeps the position stable as other employers come and go.
    """
    return int(hashlib.sha256(employer.encode()).hexdigest()[:12], 16)
