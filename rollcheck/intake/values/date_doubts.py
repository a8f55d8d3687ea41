"""Detects and repairs dates that parse but are probably wrong."""

import polars as pl

from rollcheck.intake.values.dates import TIME, DateColumn, with_time_last

_TIME = with_time_last(pl.col("text")).str.extract_groups(TIME).struct
_SERIAL = r"^\d{5}(\.\d+)?$"
_ISO = pl.col("text").str.contains(r"^\d{4}-\d\d-\d\d") & pl.col("plain").is_not_null()


def half_swapped(columns: dict[str, DateColumn]) -> list[str]:
    """Return the fields in which Excel seems to have swapped day and month in some dates.

    Excel converts the dates that fit its own order, swapped, and leaves the others as text.
    """
    day, month = pl.col("plain").dt.day(), pl.col("plain").dt.month()
    suspects, converted, left = [], 0, 0
    for name, column in columns.items():
        dates = column.readings.filter(_ISO & ~pl.col("blank"))
        texts = column.readings.filter(pl.coalesce("mdy", "dmy").is_not_null())
        if dates.is_empty() or texts.drop_nulls(["mdy", "dmy"]).height:
            continue
        if dates.select((day <= 12).all() & (day > 1).any()).item():
            suspects.append((name, texts.height > 0 or dates.select((day != month).all()).item()))
            converted += dates.filter(day != month).height
            left += texts.height
    return [name for name, shown in suspects if shown] if converted > 1 and left else []


def swapped_back() -> pl.Expr:
    """Build an expression on a column's `readings` that undoes Excel's swap of day and month."""
    day = pl.col("plain").dt
    text = pl.format("{}-{}-{}", day.year(), day.day(), day.month())
    return (
        pl.when(_ISO | pl.col("text").str.contains(_SERIAL))
        .then(text.str.to_date("%Y-%m-%d", strict=False))
        .otherwise("plain")
    )


def hour() -> pl.Expr:
    shown, half = _TIME.field("hour").cast(pl.Int32), _TIME.field("half").str.to_uppercase()
    minute = pl.coalesce(_TIME.field("minute"), _TIME.field("dotted")).cast(pl.Int32)
    whole = pl.when(half.is_null()).then(shown).otherwise(shown % 12 + 12 * (half == "P"))
    in_serial = pl.col("text").str.extract(_SERIAL).cast(pl.Float64) * 24
    return pl.coalesce(whole + minute / 60, in_serial)


def late_share(column: DateColumn) -> float:
    """Return the share of dates whose time could be the next midnight in another time zone."""
    text = pl.col("text").str
    timed = column.readings.filter(text.len_bytes() > 10, ~text.ends_with(" 00:00:00"))
    if timed.is_empty():
        return 0
    in_utc = _TIME.field("zone").str.contains(r"(?i)^(Z|UTC|GMT)$|\+00")
    has_time = _TIME.field("hour").is_not_null()
    late = timed.filter(~pl.col("blank"), has_time, (hour() > 12) | (in_utc & (hour() > 10)))
    return int(late["count"].sum()) / int(column.readings["count"].sum())
