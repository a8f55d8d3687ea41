"""Parses text into dates. Each distinct text is parsed once, however long its column."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from rollcheck.intake.values.months import MONTH_NUMBERS
from rollcheck.schemas.records import Fault

Order = Literal["mdy", "dmy", "ymd"]

# Oracle and DB2 put points in a time. The digit before it tells it from a date with points.
TIME = (
    r"(?i)(?<before>\d)[T :,-]+(?<hour>\d\d?)"
    r"(?::(?<minute>\d\d)(?::\d\d(?:[.,:]\d+)?)?|\.(?<dotted>[0-5]\d)(?:\.\d\d(?:[.,]\d+)?|\b))"
    r" ?(?:(?<half>[AP])\.? ?M\.?)?"
    r" ?(?<zone>(?:[A-Z]{1,5}|[A-Z]+/[\w/+-]+)? ?(?:[+-]\d\d?(?::?\d\d){0,2})?)(?: ?[(\[].*[)\]])?$"
)
_YEAR_AFTER_TIME = r"^(.*\d) (\d\d:\d\d:[\d.]+)( [A-Z]{3,5})? (\d{4})\b"
_COMPACT_TIME = r"^(\d{8})T?([012]\d)([0-5]\d)([0-5]\d)([.Z+-].*)?$"
_PLACEHOLDER_TEXT = (
    r"^([0 /.-]*|[9 /.-]{5,}|1900-01-00|0?1/0?0/(1900|00)|00/01/1900|0?1/0?1/0001|[-+]?infinity"
    r"|2958465)$"  # the last is Excel's serial number for 9999-12-31
)
# Most are the first or last date that some system can store.
_PLACEHOLDERS = [
    date(1, 1, 1), date(1753, 1, 1), date(1800, 1, 1), date(1899, 12, 30), date(1899, 12, 31),
    date(1900, 1, 1), date(2079, 6, 6), date(2154, 12, 31), date(2222, 2, 2), date(2222, 12, 31),
    date(2262, 4, 11),
]  # fmt: skip
_YEAR_AMONG_DIGITS = r"1[89]\d\d|2[01]\d\d|[2-9](?:\d00|\d99)|4712|9998"
_SEP = r" ?[-/. ] ?"
_YEAR = r"(?<y>\d{4}|\d\d)"
# In these forms the text itself says which part is the month.
_UNAMBIGUOUS_FORMS = (
    rf"^(?<y>\d{{4}}){_SEP}(?<m>\d\d?|[a-z]+){_SEP}(?<d>\d\d?)$",
    rf"^(?<y>{_YEAR_AMONG_DIGITS}|0001)(?<m>0\d|1[012])(?<d>[0-3]\d)$",
    rf"^(?<d>\d\d?)(?:st|nd|rd|th|er|o)?[-/. ]*(?<m>[a-z]{{3,}})[-/., ]*'?{_YEAR}$",
    rf"^(?<m>[a-z]{{3,}})[-/. ]*(?<d>\d\d?)(?:st|nd|rd|th|er|o)?[-/., ]+'?{_YEAR}$",
)
# In these, `m` and `d` may be the other way round.
_AMBIGUOUS_FORMS = (
    rf"^(?<m>\d\d?){_SEP}(?<d>\d\d?){_SEP}{_YEAR}$",
    rf"^(?<m>\d\d?)(?<d>\d\d)(?<y>{_YEAR_AMONG_DIGITS})$",
    r"^(?<m>\d\d)(?<d>\d\d)(?<y>\d\d)$",
)
_YEAR_FIRST = (
    rf"^(?<y>\d\d){_SEP}(?<m>\d\d){_SEP}(?<d>\d\d)$",
    r"^(?<y>\d\d)(?<m>\d\d)(?<d>\d\d)$",
)
_YEAR_AND_MONTH = r"^(19|20)\d\d(0[1-9]|1[012])$"
_SERIALS = (2_200, 80_000)  # 1906 to 2119; anything lower is more likely a year
_OUTLIER_SHARE = 0.1


@dataclass(frozen=True)
class DateColumn:
    """Every candidate parse of each distinct text, before a date order is chosen."""

    readings: pl.DataFrame  # text, count, blank, short_year, plain, mdy, dmy, ymd

    def votes(self, order: Order) -> int:
        """Count the cells that are valid dates in this order and not in the competing one."""
        competing = {"mdy": "dmy", "dmy": "mdy", "ymd": "mdy"}[order]
        decisive = pl.col(order).is_not_null() & pl.col(competing).is_null()
        return int(self.readings.filter(decisive)["count"].sum())

    @property
    def ambiguous(self) -> bool:
        return bool((self.readings["mdy"] != self.readings["dmy"]).any())

    @property
    def order(self) -> Order | None:
        """Return the date order that most unambiguous cells have, or None if there are none."""
        valid = {
            order: int(self.readings.drop_nulls(order)["count"].sum())
            for order in ("mdy", "dmy", "ymd")
        }
        if valid["ymd"] > max(valid["mdy"], valid["dmy"]):
            return "ymd"
        if not self.votes("mdy") and not self.votes("dmy"):
            return None
        return "dmy" if self.votes("dmy") > self.votes("mdy") else "mdy"

    @property
    def mixed(self) -> bool:
        """Return whether day-first and month-first dates both occur, beyond a few outliers."""
        fewer, more = sorted((self.votes("mdy"), self.votes("dmy")))
        are_outliers = (fewer == 1 and more > 1) or fewer <= more * _OUTLIER_SHARE
        return not are_outliers and self.order != "ymd"

    def read_as(self, dates: pl.Expr) -> "DateColumn":
        """Return a copy in which `dates` is the only parse of each text, whatever the order."""
        none = dict.fromkeys(("mdy", "dmy", "ymd"), pl.lit(None, pl.Date))
        return DateColumn(self.readings.with_columns(plain=dates, **none))

    def resolve(self, order: Order, *, trusted: bool = True) -> pl.DataFrame:
        """Return the `text`, `short_year`, `value` and `fault` of each text, read in this order.

        Unless the order is `trusted`, ambiguous cells get a fault and no value.
        """
        ordered = pl.col(order)
        if not trusted:
            ordered = pl.when((pl.col("mdy") != pl.col("dmy")).fill_null(False).not_()).then(
                ordered
            )
        value = pl.coalesce("plain", ordered)
        blank = pl.col("blank") | _means_none(value)
        fault = (
            pl.when(blank.fill_null(False) | (value.dt.year().is_between(1000, 2999)))
            .then(None)
            .when(value.is_null() & pl.coalesce("mdy", "dmy").is_not_null())
            .then(pl.lit(Fault.DATE_ORDER.value))
            .otherwise(pl.lit(Fault.DATE.value))
        )
        return self.readings.select(
            "text",
            "short_year",
            value=pl.when(~blank.fill_null(False) & fault.is_null()).then(value),
            fault=fault,
        )


def survey(texts: pl.Series, latest: date, *, serial_1904: bool = False) -> DateColumn:
    """Parse each distinct text in every candidate date order.

    A two-digit year gets the last century that keeps the date on or before `latest`.
    """
    distinct = texts.rename("text").drop_nulls().value_counts()
    # The two commonest forms are read directly; only the rest go through every pattern.
    iso = pl.col("text").str.extract(r"^(\d{4}-\d\d-\d\d)(?: 00:00:00)?$")
    slashed = pl.col("text").str.extract(r"^(\d\d?/\d\d?/[12]\d{3})$")
    distinct = distinct.with_columns(
        plain=iso.str.to_date("%Y-%m-%d", strict=False),
        mdy=slashed.str.to_date("%m/%d/%Y", strict=False),
        dmy=slashed.str.to_date("%d/%m/%Y", strict=False),
        ymd=pl.lit(None, pl.Date),
        blank=False,
        short_year=False,
    )
    common = pl.coalesce("plain", "mdy", "dmy").is_not_null()
    others = distinct.filter(~common)
    if others.height:
        others = _read_all_ways(others, latest, serial_1904).select(distinct.columns)
    blank = pl.col("blank") | _means_none(pl.coalesce("plain", "mdy", "dmy"))
    readings = pl.concat([distinct.filter(common), others]).with_columns(blank=blank)
    if DateColumn(readings.filter(~pl.col("blank"))).order:
        # A placeholder is often typed in another order, so real dates alone decide.
        readings = readings.with_columns(pl.when(~pl.col("blank")).then(pl.col("mdy", "dmy")))
    return DateColumn(readings)


def _means_none(value: pl.Expr) -> pl.Expr:
    """Build a test that a date is a placeholder, such as 1900-01-01 or 3000-01-01.

    A year that is more likely mistyped, such as 2105 or 3015, is left for the rules to question.
    """
    year, day = value.dt.year(), value.dt.ordinal_day()
    turns_century = (year % 100).is_in([0, 99]) & ((day == 1) | (day >= 365))
    mistyped = ((year % 1000).is_between(1, 98) | (year % 1000).is_between(901, 998)) & (
        year != 9998
    )
    far = ((year >= 2099) & turns_century) | ((year >= 2999) & ~mistyped)
    return ((value.is_in(_PLACEHOLDERS) | far) & ~pl.col("short_year")).fill_null(False)


def _read_all_ways(texts: pl.DataFrame, latest: date, serial_1904: bool) -> pl.DataFrame:
    texts = texts.with_columns(bare=bare_date(pl.col("text")))
    bare = pl.col("bare")
    if (
        texts["bare"]
        .filter(texts["bare"].str.contains(r"^\d{6}$"))
        .str.contains(_YEAR_AND_MONTH)
        .all()
    ):
        # A column of YYYYMM has no days, though each cell could pass for DDMMYY.
        texts = texts.with_columns(bare.str.replace(_YEAR_AND_MONTH, "no day"))
    lengths = texts["bare"].filter(texts["bare"].str.contains(r"^\d+$")).str.len_bytes()
    if (lengths == 6).sum() * 10 > (lengths == 5).sum():
        # Among MMDDYY dates, five digits have lost a zero and are no serial number.
        texts = texts.with_columns(bare.str.replace(r"^(\d{5})$", "0$1"))

    serial = bare.str.extract(r"^(\d{4,5})([.,]\d{1,12})?$").cast(pl.Int32, strict=False)
    epoch = date(1904, 1, 1) if serial_1904 else date(1899, 12, 30)
    from_serial = pl.when(serial.is_between(*_SERIALS)).then(epoch + pl.duration(days=serial))
    parts = texts.with_columns(
        plain=_first_match(_UNAMBIGUOUS_FORMS),
        open=_first_match(_AMBIGUOUS_FORMS),
        year_first=_first_match(_YEAR_FIRST),
    )
    year = pl.coalesce(pl.col(form).struct.field("y") for form in ("plain", "open"))
    return parts.with_columns(
        blank=bare.str.contains(_PLACEHOLDER_TEXT) & ~bare.str.contains(r"^9[-/.]9[-/.]99$"),
        short_year=(year.str.len_bytes() == 2).fill_null(False),
        plain=pl.coalesce(_to_date("plain", "m", "d", latest), from_serial),
        mdy=_to_date("open", "m", "d", latest),
        dmy=_to_date("open", "d", "m", latest),
        ymd=_to_date("year_first", "m", "d", latest),
    )


def _first_match(forms: tuple[str, ...]) -> pl.Expr:
    matches = [pl.col("bare").str.extract_groups(form) for form in forms]
    return pl.struct(
        pl.coalesce(match.struct.field(part) for match in matches).alias(part) for part in "ymd"
    )


def _to_date(form: str, month_part: str, day_part: str, latest: date) -> pl.Expr:
    parts = pl.col(form).struct
    return date_of(parts.field("y"), parts.field(month_part), parts.field(day_part), latest)


def date_of(year: pl.Expr, month: pl.Expr, day: pl.Expr, latest: date) -> pl.Expr:
    """Build a date from the texts of its year, month and day.

    A two-digit year gets the last century that keeps the date on or before `latest`.
    """
    is_short = year.str.len_bytes() == 2
    month = month.replace(MONTH_NUMBERS).cast(pl.Int32, strict=False)
    day, year = day.cast(pl.Int32, strict=False), year.cast(pl.Int32, strict=False)
    in_century = year + latest.year // 100 * 100
    too_late = in_century * 10_000 + month * 100 + day > int(latest.strftime("%Y%m%d"))
    year = pl.when(is_short).then(in_century - 100 * too_late.cast(pl.Int32)).otherwise(year)
    text = pl.format("{}-{}-{}", year.cast(pl.String).str.zfill(4), month, day)
    return text.str.to_date("%Y-%m-%d", strict=False)


def with_time_last(text: pl.Expr) -> pl.Expr:
    """Rewrite timestamps such as "Mar  4 00:00:00 1971" and 19710304000000 as a date and a time."""
    return (
        text.str.normalize("NFKD")
        .str.replace_all("  +", " ")
        .str.replace(_YEAR_AFTER_TIME, "$1 $4 $2$3")
        .str.replace(_COMPACT_TIME, "$1 $2:$3:$4$5")
    )


def bare_date(text: pl.Expr) -> pl.Expr:
    """Return a date's text in lower case, without its accents, weekday, time or UTC offset."""
    return (
        with_time_last(text)
        .str.replace_all(r"\pM", "")
        .str.replace(TIME, "$before")
        .str.replace(r"^(\d+)\.0+$|^(\d{4}-\d\d-\d\d)(?:Z|[+-]\d\d:\d\d)$", "$1$2")
        .str.to_lowercase()
        .str.replace(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "")
        .str.replace_all(" del? ", " ")
    )


def is_placeholder(texts: pl.Series) -> pl.Series:
    """Return whether each text is a placeholder for a missing date, such as 9999-12-31."""
    column = survey(texts, date.today())
    read = column.resolve(column.order or "mdy")
    blanks = read.filter(pl.col("value").is_null(), pl.col("fault").is_null())["text"]
    return texts.is_in(blanks.implode()).fill_null(False)
