"""Parses a table's dates, inferring each column's format and order from all its date columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property

import polars as pl

from rollcheck.intake.values import date_doubts, date_formats
from rollcheck.intake.values.dates import DateColumn, Order, survey
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.received import Remarks
from rollcheck.schemas.records import Fault

# How far past the valuation date a two-digit year may lie.
_YEARS_AHEAD = {"birth_date": 0, "beneficiary_birth_date": 0, "benefit_end_date": 75}


@dataclass
class DateReader:
    texts: Mapping[str, pl.Series]  # by field
    options: FileOptions
    valuation_date: date
    remarks: Remarks
    headers: Mapping[str, str]
    serial_1904: bool
    from_workbook: bool = False
    assumed_order: list[str] = field(default_factory=list)  # fields with no evidence of an order

    @property
    def day_first(self) -> bool:
        return (self.options.date_order or self._table_order) == "dmy"

    def read(self, name: str) -> pl.DataFrame:
        """Return the `text`, `value`, `fault` and `short_year` of each distinct text of a field."""
        column, form = self._columns[name], self.options.date_format.get(name)
        if form is None:
            self._report_doubts(name)
        dates = self._in_order(name)
        if form == date_formats.NEAREST_DAY:
            later = (date_doubts.hour() >= 12).fill_null(False)
            return dates.with_columns(pl.col("value") + pl.duration(days=later.cast(pl.Int32)))
        read, faulty = (
            column.readings["count"].filter(dates[c].is_not_null()) for c in ("value", "fault")
        )
        if (
            form
            or read.sum() >= faulty.sum()
            or not read.sum()
            or Fault.DATE_ORDER in dates["fault"]
        ):
            return dates
        # Where most cells fit no format, bare digits that happen to fit one prove nothing.
        chance_match = (
            pl.col("text").str.contains(r"^\d{1,7}(\.0)?$") & pl.col("value").is_not_null()
        )
        if dates.select(chance_match.sum() * 2 < pl.col("value").count()).item():
            return dates
        self._flag_implausible(
            name, "format", "no format fits most of them. Give it in date_format.{}"
        )
        return dates.with_columns(
            value=pl.when(~chance_match).then("value"),
            fault=pl.when(chance_match).then(pl.lit(Fault.DATE_FORMAT.value)).otherwise("fault"),
        )

    @cached_property
    def _columns(self) -> dict[str, DateColumn]:
        return {name: self._survey(name) for name in self.texts}

    def _survey(self, name: str) -> DateColumn:
        latest = self.valuation_date + timedelta(days=365 * _YEARS_AHEAD.get(name, 5))
        column = survey(self.texts[name], latest, serial_1904=self.serial_1904)
        form = self.options.date_format.get(name)
        if form == date_formats.SWAPPED:
            return DateColumn(column.readings.with_columns(plain=date_doubts.swapped_back()))
        if not form and (form := date_formats.mainframe_format(column, latest)):
            self.remarks.note(f"{name}: dates are read as {form}, which alone fits them.")
        if not form or form == date_formats.NEAREST_DAY:
            return column
        # A workbook's own dates arrive in ISO form, whatever the format of its texts.
        iso = pl.when(pl.col("text").str.contains(r"^\d{4}-\d\d-\d\d")).then("plain")
        stored = pl.col("text").str.contains(r" \d\d:\d\d:\d\d$") & self.from_workbook
        return column.read_as(
            pl.coalesce(pl.when(stored).then(iso), date_formats.in_format(form, latest), iso)
        )

    @cached_property
    def _orders(self) -> set[Order]:
        return {column.order for column in self._columns.values() if column.order}

    @property
    def _table_order(self) -> Order | None:
        return next(iter(self._orders)) if len(self._orders) == 1 else None

    @cached_property
    def _half_swapped(self) -> list[str]:
        return date_doubts.half_swapped(self._columns) if self._orders else []

    def _report_doubts(self, name: str) -> None:
        if name in self._half_swapped:
            self._flag_implausible(
                name,
                "swapped",
                "Excel seems to have swapped day and month wherever it could, and left the rest "
                'as text. Ask for the original file, or set date_format.{} = "swapped"',
            )
        if date_doubts.late_share(self._columns[name]) > 0.2:
            self._flag_implausible(
                name,
                "times",
                "their times are not midnight, so each may be a day early, as when local dates are "
                'written in UTC. Set date_format.{} to "nearest day", or to their format to keep '
                "the days as written",
            )

    def _flag_implausible(self, name: str, topic: str, why: str) -> None:
        header = self.headers.get(name, name)
        message = f"The dates in '{header}' are in doubt: {why.format(name)}."
        self.remarks.flag("column-implausible", name, f"{header}: {topic}", message)

    def _in_order(self, name: str) -> pl.DataFrame:
        column, label = self._columns[name], FIELDS[name].label
        stated = self.options.date_order
        order = stated or column.order or _order_in(self.headers.get(name, ""))
        order = order or self._table_order
        if order == "ymd" and not column.readings["ymd"].count():
            order = None
        mixed = column.mixed and not stated
        if mixed or (order is None and column.ambiguous and len(self._orders) > 1):
            self.remarks.flag(
                "date-order-conflict",
                name,
                "",
                f"The file has both day-first and month-first dates, so the order of the {label} "
                "is ambiguous. Set `date_order`, or ask for the file in one format.",
            )
        if order is None and column.ambiguous:
            self.assumed_order.append(name)
            self.remarks.note(
                f"{name}: nothing settles the order of day and month, so US order (month first) "
                'is assumed. Set date_order = "dmy" if that is wrong.'
            )
        elif order in ("dmy", "ymd") and not stated and column.readings[order].count():
            first = "day" if order == "dmy" else "year"
            self.remarks.note(f"{name}: dates are read {first} first, as the file shows.")
        if blanks := int(column.readings.filter("blank")["count"].sum()):
            self.remarks.note(
                f"{name}: {blanks:,} placeholders, such as 9999-12-31, are read as no date."
            )
        if column.readings["short_year"].any():
            self.remarks.note(
                f"{name}: two-digit years take their century from the valuation date."
            )
        return column.resolve(order or "mdy", trusted=not mixed)


def _order_in(header: str) -> Order | None:
    if re.search(r"(?i)\bdd\W?mm", header):
        return "dmy"
    return "mdy" if re.search(r"(?i)\bmm\W?dd\W?yy", header) else None
