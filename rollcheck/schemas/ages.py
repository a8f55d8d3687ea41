"""Calendar arithmetic on columns. In a common year, 29 February falls on the 28th."""

from datetime import date

import polars as pl

DAYS_PER_YEAR = 365.25
YEAR_DECIMALS = 6


def anniversary(day: pl.Expr, year: pl.Expr) -> pl.Expr:
    """The same day and month in another year."""
    leap = (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))
    lost_day = (day.dt.month() == 2) & (day.dt.day() == 29) & ~leap
    return pl.date(year, day.dt.month(), day.dt.day() - lost_day.cast(pl.Int8))


def _month_and_day(day: pl.Expr) -> pl.Expr:
    return day.dt.month().cast(pl.Int32) * 100 + day.dt.day()


def years_between(start: pl.Expr, end: pl.Expr | date) -> pl.Expr:
    """Completed years, plus the share of the current one that has passed."""
    end = pl.lit(end) if isinstance(end, date) else end
    due = _month_and_day(start)
    due = due - ((due == 229) & ~end.dt.is_leap_year()).cast(pl.Int32)
    year = end.dt.year() - (due > _month_and_day(end)).cast(pl.Int32)
    last, following = anniversary(start, year), anniversary(start, year + 1)
    passed = (end - last).dt.total_days() / (following - last).dt.total_days()
    return (year - start.dt.year() + passed).round(YEAR_DECIMALS)


def years_since(days: pl.Series, end: date) -> pl.Series:
    """`years_between` for a long column, worked out once for each distinct day."""
    distinct = days.unique().drop_nulls()
    years = pl.select(years_between(pl.lit(distinct), end)).to_series()
    return days.replace_strict(distinct, years, default=None, return_dtype=pl.Float64)


def years_before(day: pl.Expr, years: pl.Expr) -> pl.Expr:
    """Go back by calendar years, then by days for the fraction."""
    whole = years.floor()
    days = ((years - whole) * DAYS_PER_YEAR).round()
    moved = anniversary(day, day.dt.year() - whole.cast(pl.Int32))
    return moved - pl.duration(days=days.cast(pl.Int32))
