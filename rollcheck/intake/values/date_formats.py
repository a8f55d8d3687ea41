"""Parses dates in an explicit format, such as CYYDDD or DD/MM/YYYY."""

import re
from datetime import date

import polars as pl

from rollcheck.intake.values.dates import DateColumn, bare_date, date_of

SWAPPED, NEAREST_DAY = "swapped", "nearest day"  # repairs, rather than formats
_MAINFRAME = ("CYYMMDD", "CYYDDD", "YYYYDDD")
_PARTS = {
    "YYYY|CCYY|%Y": r"(?<y>\d{4})",
    "CYY": r"(?<c>[01])(?<y>\d\d)",
    "YY|%y": r"(?<y>\d\d)",
    "DDD|JJJ|%j": r"(?<j>\d{3})",
    "MONTH|MMMM|MMM|MON|%[bB]": r"(?<m>[a-z]+)\.?",
    "MM?|%m": r"(?<m>\d\d?)",
    "DD?|%d": r"(?<d>\d\d?)",
}
_TOKEN = re.compile("|".join(f"({names})" for names in _PARTS) + "|.")


def pattern_of(form: str) -> str | None:
    """Convert a date format to a regular expression.

    Return None unless the format has a year, and either a month and day or a day of the year.
    """
    pieces = list(_PARTS.values())
    pattern = "".join(
        pieces[token.lastindex - 1] if token.lastindex else re.escape(token[0].lower())
        for token in _TOKEN.finditer(form if "%" in form else form.upper())
    )
    parts = "".join(sorted(re.findall(r"<([ymdj])>", pattern)))
    if not re.sub(r"\(.*?\)", "", pattern):  # with no separators, each part has its full width
        pattern = pattern.replace(r"\d\d?", r"\d\d")
    return f"^{pattern}$".replace(r"\ ", " ") if parts in ("dmy", "jy") else None


def in_format(form: str, latest: date) -> pl.Expr:
    """Build an expression that parses the column `text` as dates in the given format."""
    pattern, bare = pattern_of(form) or "", bare_date(pl.col("text"))
    widths = (n for n in range(5, 9) if re.match(pattern.replace("(?<", "(?P<"), "0" * n))
    # A number has lost its leading zeros.
    padded = pl.when(bare.str.contains(r"^\d{4,}$")).then(bare.str.zfill(next(widths, 0)))
    parts = padded.otherwise(bare).str.extract_groups(pattern).struct
    year = parts.field("y")
    if "<c>" in pattern:
        year = (parts.field("c").cast(pl.Int32) + 19).cast(pl.String) + year
    if "<j>" not in pattern:
        return date_of(year, parts.field("m"), parts.field("d"), latest)
    first = date_of(year, pl.lit("1"), pl.lit("1"), latest)
    day = first + pl.duration(days=parts.field("j").cast(pl.Int32) - 1)
    return pl.when(day.dt.year() == first.dt.year()).then(day)


def mainframe_format(column: DateColumn, latest: date) -> str | None:
    """Return the only mainframe format that fits nearly all of a column, or None.

    It must fit more cells than the usual formats do.
    """
    texts = column.readings.filter(~pl.col("blank"))
    cells, count = int(texts["count"].sum()), pl.col("count")
    digits = texts.filter(pl.col("text").str.contains(r"^\d{4,7}(\.0)?$"))
    if cells < 5 or digits["count"].sum() < cells * 0.9:
        return None
    usual = (pl.coalesce("plain", order) for order in ("mdy", "dmy", "ymd"))
    to_beat = max(texts.filter(each <= latest)["count"].sum() for each in usual)
    if to_beat >= cells * 0.99:
        return None
    fits = digits.select(
        count.filter(in_format(form, latest).is_between(date(1900, 1, 1), latest)).sum().alias(form)
        for form in _MAINFRAME
    ).row(0, named=True)
    good = [form for form, fit in fits.items() if fit > to_beat and fit >= cells * 0.95]
    return good[0] if len(good) == 1 else None
