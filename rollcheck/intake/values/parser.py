"""Parses a table's cells, inferring the date order and decimal mark from whole columns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

import polars as pl

from rollcheck.intake.formats.grid import BLANKS, trimmed
from rollcheck.intake.formats.workbooks.sparse import NOT_CALCULATED
from rollcheck.intake.values import numbers
from rollcheck.intake.values.codes import EXCEL_ERROR, canonical_codes, decode
from rollcheck.intake.values.date_columns import DateReader
from rollcheck.schemas.ages import YEAR_DECIMALS
from rollcheck.schemas.fields import FIELDS, MONEY, Field, Type
from rollcheck.schemas.frames.lines import Parsed
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.received import Remarks
from rollcheck.schemas.records import Fault

# In a name or a code, "NA" and "None" may be real values.
_MARKERS_IN_TEXT = ["n/a", "n.a.", "(blank)", "(null)", "<null>", "<na>", "\\n", "-", "--", "---"]
_NULL_MARKERS = [
    *_MARKERS_IN_TEXT, "na", "nan", "nat", "null", "none", "nil", "unknown", "unk", "missing",
    "not available", "not applicable", ".", "?", "\u2013", "\u2014",
]  # fmt: skip
# A report's wording with no figure in it: " yrs,  mos" and " / Monthly".
_EMPTY_TEMPLATE = r"|[ ,/]*(?:(?:yrs?|years?|mos?|months?|days?|monthly|annually|hourly)[ ,/.]*)*"
_SCIENTIFIC = r"^\d([.,]\d+[Ee]\+?|[Ee]\+)\d+$"
# A column that passes this test in every cell needs none of the work in `_text`.
_CELL = pl.col("text").str
_IS_PLAIN = {
    Type.TEXT: ~_CELL.starts_with("#"),
    Type.ID: _CELL.contains("^[0-9A-Za-z-]+$") & ~_CELL.starts_with("00000000"),
    Type.SSN: _CELL.contains("^[0-9]{3}-?[0-9]{2}-?[0-9]{4}$"),
}


@dataclass
class ColumnParser:
    """A parser that turns columns of text, keyed by field, into `value` and `fault` columns."""

    texts: Mapping[str, pl.Series]  # cleaned by `clean`
    options: FileOptions
    valuation_date: date
    remarks: Remarks = field(default_factory=Remarks)
    headers: Mapping[str, str] = field(default_factory=dict)
    from_workbook: bool = False
    serial_1904: bool = False
    semicolons: bool = False

    def typed(self, name: str) -> Parsed:
        """Parse one field's column into `value` and `fault` columns.

        Numbers are left exact and unscaled, with the `period` that their cell states.
        """
        parsed = self._parse(name)
        if not parsed["fault"].count():
            return parsed
        is_formula = pl.lit(self.texts[name]) == NOT_CALCULATED
        return parsed.with_columns(
            fault=pl.when(is_formula).then(pl.lit(Fault.FORMULA.value)).otherwise("fault")
        )

    def _parse(self, name: str) -> Parsed:
        declared = FIELDS[name]
        if declared.type is Type.DATE:
            return _lookup(self.texts[name].to_frame("text"), self._dates.read(name))
        if declared.numeric:
            return self._number(name)
        cells = self.texts[name].to_frame("text")
        if declared.codes or declared.type is Type.FLAG or name in self.options.codes:
            return _lookup(cells, decode(cells["text"].unique(), declared, self.options))
        if cells.select(_IS_PLAIN[declared.type].all()).item():
            is_ssn = declared.type is Type.SSN
            plain = _CELL.replace_all("-", "", literal=True) if is_ssn else pl.col("text")
            return cells.select(value=plain, fault=pl.lit(None, pl.String))
        return cells.lazy().select(**_text(declared)).collect()

    @property
    def day_first(self) -> bool:
        return self._dates.day_first

    @property
    def assumed_order(self) -> list[str]:
        """Return the date fields parsed so far whose order of day and month had to be assumed."""
        return self._dates.assumed_order

    @property
    def decimal_comma(self) -> bool:
        return (self.options.decimal or self._table_decimal_mark()) == ","

    @cached_property
    def _dates(self) -> DateReader:
        texts = {name: own for name, own in self.texts.items() if FIELDS[name].type is Type.DATE}
        return DateReader(
            texts,
            self.options,
            self.valuation_date,
            self.remarks,
            self.headers,
            self.serial_1904,
            self.from_workbook,
        )

    @cached_property
    def _numbers(self) -> dict[str, numbers.NumberColumn]:
        return {
            name: numbers.survey(texts, durations=FIELDS[name].type is not Type.MONEY)
            for name, texts in self.texts.items()
            if FIELDS[name].numeric
        }

    def _number(self, name: str) -> pl.DataFrame:
        column = self._numbers[name]
        if FIELDS[name].type is not Type.MONEY:
            return column.resolve(".")  # too small for thousands, so either mark is decimal
        mark = self.options.decimal or column.mark or self._table_decimal_mark()
        if mark is None and column.ambiguous and not self.from_workbook:
            mark = "," if self.semicolons else "."
            self.remarks.note(
                f"{name}: numbers such as 1,234 and 1.234 are ambiguous here, so the decimal mark "
                f"is assumed to be '{mark}'. Set `decimal` if that is wrong."
            )
        elif mark == ",":
            self.remarks.note(f"{name}: the decimal mark is a comma.")
        return column.resolve(mark or ".", plain_is_exact=self.from_workbook)

    def _table_decimal_mark(self) -> numbers.Mark | None:
        marks = {column.mark for column in self._numbers.values() if column.mark}
        for column in self._numbers.values():
            if column.others["text"].str.contains(r"^\d+,\d\d?$").any():
                marks.add(",")
        return marks.pop() if len(marks) == 1 else None


def clean(cells: pl.Series, declared: Field) -> pl.Series:
    """Trim cells, strip Excel's text escapes, and replace markers such as N/A with null."""
    free_text = declared.type is Type.TEXT and not declared.codes
    markers = "|".join(map(pl.escape_regex, _MARKERS_IN_TEXT if free_text else _NULL_MARKERS))
    markers += _EMPTY_TEMPLATE if declared.numeric else ""
    marker = f"(?:|NULL|(?i:{markers}))"
    # Most columns need none of it, which one search of the whole column's text shows quickly.
    start, end = "(?:^|\0)", "(?:\0|$)"
    untidy = f"{start}(?:{marker}{end}|['={BLANKS}])|[{BLANKS}]{end}|[\u00a0\u202f]"
    if not cells.str.join("\0").str.contains(untidy).item():
        return cells
    text = trimmed(pl.lit(cells)).str.replace(r'^="(.*)"$', "$1")
    text = text.str.replace(r"^'([=+@\d-])", "$1").str.replace_all("[\u00a0\u202f]", " ")
    texts = pl.select(text).to_series()
    return texts.set(texts.str.contains(f"^{marker}$").fill_null(False), None)


def rounded(value: pl.Expr, declared: Field) -> pl.Expr:
    """Round an exact number to the precision and type that its field stores."""
    if declared.type is Type.MONEY:
        return value.round(2, mode="half_away_from_zero").cast(MONEY, strict=False)
    return value.cast(pl.Float64).round(YEAR_DECIMALS)


def parse_values(name: str, texts: pl.Series, options: FileOptions, valuation_date: date) -> Parsed:
    """Parse values that a person or a fill supplies, written as in the valuation files.

    An amount is yearly unless it states its period, as in "3,320.40 / month".
    """
    declared = FIELDS[name]
    cleaned = clean(texts, declared)
    # The file's decimal mark does not apply: SQL and TOML always use a point.
    options = options.model_copy(
        update={"decimal": ".", "codes": canonical_codes(declared, options), "date_format": {}}
    )
    typed = ColumnParser({name: cleaned}, options, valuation_date).typed(name)
    if declared.numeric:
        value = pl.col("value")
        if declared.type is Type.SHARE:
            value = pl.when("percent").then(value / 100).otherwise(value)
        times = options.times_a_year if declared.yearly else {"year": Decimal(1)}
        factor = (
            pl.col("period")
            .fill_null("year")
            .replace_strict(times, default=None, return_dtype=numbers.EXACT)
        )
        typed = typed.with_columns(value=rounded(value * factor, declared))
        lost = pl.col("value").is_null() & pl.lit(cleaned).is_not_null()
        typed = typed.with_columns(fault=pl.when(lost).then(pl.lit(Fault.NUMBER.value)))
    return typed.select("value", "fault")


def _lookup(cells: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    return cells.join(table, on="text", how="left", maintain_order="left").drop("text")


def _text(declared: Field) -> dict[str, pl.Expr]:
    text = pl.col("text")
    fault: pl.Expr = pl.when(text.str.contains(EXCEL_ERROR)).then(pl.lit(Fault.EXCEL_ERROR.value))
    if declared.type is Type.TEXT:
        return {"value": pl.when(fault.is_null()).then(text), "fault": fault}
    fault = fault.fill_null(
        pl.when(text.str.contains(_SCIENTIFIC)).then(pl.lit(Fault.SCIENTIFIC.value))
    )
    value = text.str.strip_suffix(".0")
    if declared.type is Type.ID:
        value = pl.when(~text.str.contains(r"^0{8,}$")).then(value)
    else:
        digits = value.str.replace_all("-", "", literal=True).str.replace_all(" ", "", literal=True)
        value = (
            pl.when(value.str.contains(r"^([0-9]{3}[- ]?[0-9]{2}[- ]?[0-9]{4}|[0-9]{5,8})$"))
            .then(digits.str.zfill(9))
            .when(digits.str.contains(r"^[*Xx#]{5}[0-9]{4}$"))
            .then("*****" + digits.str.tail(4))
        )
        blank = text.is_null() | (text == "0")
        fault = fault.fill_null(pl.when(value.is_null() & ~blank).then(pl.lit(Fault.SSN.value)))
    return {"value": pl.when(fault.is_null()).then(value), "fault": fault}
