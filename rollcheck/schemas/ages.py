"""Calendar arithmetic on columns. In a common year, 29 February falls on the 28th."""

from datetime import date

import numpy as np
import polars as pl

DAYS_PER_YEAR = 365.25
YEAR_DECIMALS = 6


def anniversary(day: pl.Expr, year: pl.Expr) -> pl.Expr:
    """Return the same day and month in another year."""
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    lost_day = (day.dt.month() == 2) & (day.dt.day() == 29) & ~leap
    return pl.date(year, day.dt.month(), day.dt.day() - lost_day.cast(pl.Int8))


def years_between(start: pl.Expr, end: pl.Expr | date) -> pl.Expr:
    """Return the completed years between dates, plus the elapsed fraction of the next year."""
    if isinstance(end, date):
        return start.map_batches(lambda days: years_since(days, end), pl.Float64)
    return pl.map_batches([start, end], lambda both: _years(*both), pl.Float64, is_elementwise=True)


def years_since(days: pl.Series, end: date) -> pl.Series:
    """Return the years from each date to `end`, as `years_between` does.

    For a long column, each calendar day is computed only once.
    """
    numbers = days.cast(pl.Date).to_physical()
    first, last = numbers.min(), numbers.max()
    if not (isinstance(first, int) and isinstance(last, int)) or last - first > days.len():
        return _years(days, pl.Series([end])).alias(days.name)
    every_day = pl.int_range(first, last + 1, eager=True).cast(pl.Date)
    return _years(every_day, pl.Series([end])).gather(numbers - first).alias(days.name)


def _years(starts: pl.Series, ends: pl.Series) -> pl.Series:
    start, end = np.broadcast_arrays(*(days.cast(pl.Date).to_numpy() for days in (starts, ends)))
    years, is_known = np.full(len(start), np.nan), ~(np.isnat(start) | np.isnat(end))
    years[is_known] = _exact_years(start[is_known], end[is_known])
    return pl.Series(years, nan_to_null=True).round(YEAR_DECIMALS)


def _exact_years(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    month = start.astype("datetime64[M]")

    def after(years: np.ndarray) -> np.ndarray:
        then = month + years * 12
        last_day = (then + 1).astype("datetime64[D]") - 1
        day: np.ndarray = np.minimum(then + (start - month), last_day)
        return day

    whole = (end.astype("datetime64[Y]") - start.astype("datetime64[Y]")).astype(np.int64)
    whole -= after(whole) > end
    last = after(whole)
    exact: np.ndarray = whole + (end - last) / (after(whole + 1) - last)
    return exact


def years_before(day: pl.Expr, years: pl.Expr) -> pl.Expr:
    """Subtract years from a date: whole calendar years first, then days for the fraction."""
    whole = years.floor()
    days = ((years - whole) * DAYS_PER_YEAR).round()
    moved = anniversary(day, day.dt.year() - whole.cast(pl.Int32))
    return moved - pl.duration(days=days.cast(pl.Int32))


def years_apart(start: date, end: date) -> float:
    return float(pl.select(years_between(pl.lit(start), end)).item())
