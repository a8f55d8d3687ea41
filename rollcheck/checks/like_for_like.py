"""Adjusts last year's pay for the time worked, so that it can be compared with this year's.

A file may give an annual rate or actual earnings, and seldom says which. So each interpretation
that the member's dates, service and FTE allow is tried, and the closest is used.
"""

import polars as pl

from rollcheck.schemas.frames.records import prior_corrected

FULL_YEAR = 0.95  # of service; less than this is part of a year
_PAYROLL_LAG = 0.04  # of a year: a pay period's earnings may fall on either side of its end
_GUESS_TOLERANCE = 0.12  # relative tolerance for an interpretation that rests on a guess


def share_worked(elapsed: float) -> pl.Expr:
    """Return the share of the year for which service was earned, or null for a full year."""
    earned = (pl.col("service") - pl.col(prior_corrected("service"))) / elapsed
    return pl.when(earned.is_between(0, FULL_YEAR, closed="left")).then(
        earned.clip(_PAYROLL_LAG / 2)
    )


def comparable_pay(elapsed: float) -> pl.Expr:
    """Return last year's pay, adjusted for the time that the member worked this year."""
    pay, last = (pl.col(n).cast(pl.Float64) for n in ("annual_pay", prior_corrected("annual_pay")))
    part, guess = pl.col("last_part_year"), pl.col("last_part_year_guess")
    readings = [last * pl.col("fte") / pl.col(prior_corrected("fte"))]
    for earned in (last, last * share_worked(elapsed)):
        least, most = (
            earned / (part + _PAYROLL_LAG),
            earned / pl.max_horizontal(part - _PAYROLL_LAG, part / 4),
        )
        readings += [
            earned,
            pl.when(least.is_not_null()).then(pay.clip(least, most)),
            pl.when((pay * guess / earned - 1).abs() <= _GUESS_TOLERANCE).then(earned / guess),
        ]
    distances = [(pay.clip(1) / each).log().abs().fill_nan(None) for each in readings]
    nearest = pl.concat_list(readings).list.get(pl.concat_list(distances).list.arg_min())
    return pl.coalesce(nearest, last)
