"""Parses text into exact numbers: amounts, rates such as '1,200 / Monthly', and durations."""

from dataclasses import dataclass
from typing import Literal

import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.plan import PERIOD_WORDS
from rollcheck.schemas.records import Fault

Mark = Literal[".", ","]
# Ten places absorb a spreadsheet's float noise: 2.6749999999999998 is 2.675.
EXACT = pl.Decimal(38, 10)
LARGEST = 10**12

_PERIOD = r"(?:/|\bper\b|\ba\b)? ?([a-z][a-z-]+)\.?$"
_CURRENCY = r"\b[a-z]{1,3}\$|usd|cad|eur|gbp|aud|nzd|chf|mxn|brl|[$€£¥₹%]"
_UNIT = r"(\d+(?:[.,]\d+)?) ?"
_DURATION = (
    rf"^(?:{_UNIT}(?:years?|yrs?|y)\.?)?(?:,? ?(?:and )?{_UNIT}(?:months?|mths?|mos?|m)\.?)?"
    rf"(?:,? ?(?:and )?{_UNIT}(?:days?|d)\.?)?$"
)
_FRACTION = r"^([0-9]+) ([0-9][0-9]?)/([0-9][0-9]?)$"  # 66 2/3
_COULD_BE_THOUSANDS = r"^-?[1-9]\d{0,2}[.,]\d{3}$"


def _form(mark: Mark) -> str:
    group = r"[, ']" if mark == "." else r"[. ']"
    return rf"^(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)?([{mark}]\d*)?(e[-+]?\d+)?$"


def _read(mark: Mark) -> pl.Expr:
    digits = pl.col("digits")
    plain = digits.str.replace_all(r"[, ']" if mark == "." else r"[. ']", "").str.replace(",", ".")
    number = pl.when(digits.str.contains(_form(mark)) & digits.str.contains(r"\d")).then(plain)
    return pl.when("negative").then("-" + number).otherwise(number).cast(EXACT, strict=False)


@dataclass(frozen=True)
class NumberColumn:
    """A column's plain numbers, and every other text parsed under both decimal marks."""

    texts: pl.Series
    plain: pl.Series  # null where the text is not a plain number
    others: AnyFrame  # text, period, percent, and a reading under each decimal mark
    plain_points: int  # plain numbers that prove the mark to be a point
    three_places: bool  # some plain number, such as 52.000, could be thousands

    def votes(self, mark: Mark) -> int:
        decisive = pl.col(mark).is_not_null() & pl.col("," if mark == "." else ".").is_null()
        return self.others.filter(decisive).height + (self.plain_points if mark == "." else 0)

    @property
    def mark(self) -> Mark | None:
        if not self.votes(".") and not self.votes(","):
            return None
        return "," if self.votes(",") > self.votes(".") else "."

    @property
    def ambiguous(self) -> bool:
        return self.three_places or bool((self.others["."] != self.others[","]).any())

    def resolve(self, mark: Mark, *, plain_is_exact: bool = False) -> AnyFrame:
        """Return each cell's value, period, percent, duration and fault under this decimal mark.

        Set `plain_is_exact` for a workbook, whose plain numbers do not depend on the mark.
        """
        cells = pl.DataFrame({"text": self.texts, "plain": self.plain})
        others = self.others
        if mark == "," and not plain_is_exact:
            cells = cells.with_columns(plain=pl.lit(None, EXACT))
            others = _parse_both_marks(self.texts, durations=False)
        if plain_is_exact and self.three_places:
            cells, others = self._without_typed_thousands(cells, mark)
        if others.height:
            cells = cells.join(others, on="text", how="left", maintain_order="left")
        else:
            blanks = others.drop("text").schema
            cells = cells.with_columns(pl.lit(None, t).alias(name) for name, t in blanks.items())
        value = pl.coalesce("plain", mark) if others.height else pl.col("plain")
        value = pl.when(value.abs() < LARGEST).then(value)
        fault = (
            pl.when(value.is_not_null() | pl.col("text").is_null())
            .then(None)
            .when(pl.coalesce(".", ",").abs() < LARGEST)
            .then(pl.lit(Fault.DECIMAL_MARK.value))
            .otherwise(pl.lit(Fault.NUMBER.value))
        )
        return cells.select("period", "percent", "duration", value=value, fault=fault)

    def _without_typed_thousands(
        self, cells: pl.DataFrame, mark: Mark
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Reparse workbook cells whose point is really a thousands separator.

        Among amounts in the thousands, 24.000 is typed text and not the number 24.
        """
        doubtful = self.texts.str.contains(_COULD_BE_THOUSANDS) & self.plain.is_not_null()
        sure = pl.concat([self.plain.filter(~doubtful), self.others[mark]]).drop_nulls()
        if mark == "." and sure.is_empty():
            return cells, self.others
        median = sure.cast(pl.Float64).abs().median()
        typical = median if isinstance(median, float) else LARGEST
        # A stored number never ends in a zero after its point.
        typed = doubtful & (self.texts.str.ends_with("0") | (mark == ","))
        typed &= self.plain.cast(pl.Float64).abs() * 30 < typical
        readings = _parse_both_marks(self.texts.filter(typed), durations=False)
        readings = readings.with_columns(pl.lit(None, EXACT).alias("."))
        cells = cells.with_columns(plain=pl.when(~pl.lit(typed)).then("plain"))
        return cells, pl.concat([self.others, readings])


def survey(texts: pl.Series, *, durations: bool = False) -> NumberColumn:
    """Parse a column's numbers under both decimal marks, a point and a comma.

    With `durations`, the numbers are years, and never have thousands separators.
    """
    plain = texts.cast(EXACT, strict=False)
    pointed = texts.head(20_000).filter(plain.head(20_000).is_not_null())
    pointed = pointed.filter(pointed.str.contains(".", literal=True))
    doubtful = 0 if durations else int(pointed.str.contains(_COULD_BE_THOUSANDS).sum())
    others = texts.filter(plain.is_null()) if plain.count() < texts.count() else texts.clear()
    return NumberColumn(
        texts, plain, _parse_both_marks(others, durations), pointed.len() - doubtful, doubtful > 0
    )


def _parse_both_marks(texts: pl.Series, durations: bool) -> pl.DataFrame:
    text = pl.col("text").str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ")
    frame = (
        texts.drop_nulls()
        .unique()
        .to_frame("text")
        .with_columns(lower=text.str.replace_all("\u2212", "-").str.replace_all("\u2019", "'"))
    )
    lower = pl.col("lower")
    period = lower.str.extract(_PERIOD).str.replace("-", "")
    frame = frame.with_columns(
        period=pl.lit(None, pl.String)
        if durations
        else period.replace_strict(PERIOD_WORDS, default=None, return_dtype=pl.String),
        percent=lower.str.ends_with("%"),
    )
    rate = pl.when(pl.col("period").is_not_null()).then(lower.str.replace(_PERIOD, ""))
    amount = rate.otherwise(lower).str.replace_all(_CURRENCY, "").str.strip_chars()
    # A lone dash beside a currency sign is how accounting formats show zero.
    amount = amount.str.replace(r"^-$", "0")
    frame = frame.with_columns(amount=amount)
    amount = pl.col("amount")
    sign = r"^\((.*)\)$|^-(.*)$|^(.*?)(?:-|cr)$"
    frame = frame.with_columns(
        negative=amount.str.contains(sign),
        digits=amount.str.replace(rf"{sign}|^\+(.*)$|^(.*)\+$", "$1$2$3$4$5").str.strip_chars(),
    )
    readings = {mark: _read(mark) for mark in (".", ",")}
    duration = pl.lit(False)
    if durations:
        units = lower.str.extract_groups(_DURATION).struct
        counts = [units[i].str.replace(",", ".").cast(pl.Float64, strict=False) for i in range(3)]
        duration = pl.any_horizontal(count.is_not_null() for count in counts)
        years = pl.sum_horizontal(counts[0], counts[1] / 12, counts[2] / 365.25)
        either = pl.when(pl.col("digits").str.contains(",", literal=True)).then(readings[","])
        number = pl.when(duration).then(years.cast(EXACT, strict=False))
        whole, top, bottom = (
            pl.col("digits").str.extract(_FRACTION, part).cast(pl.Float64) for part in (1, 2, 3)
        )
        fraction = pl.when(~pl.col("negative")).then(whole + top / bottom).cast(EXACT, strict=False)
        readings = dict.fromkeys(readings, pl.coalesce(number, fraction, either, readings["."]))
    return frame.select(
        "text",
        "period",
        "percent",
        *(reading.alias(mark) for mark, reading in readings.items()),
        duration=duration,
    )
