"""Samples a table's rows, and parses any column as any field on demand."""

import re
from datetime import date
from functools import cached_property

import polars as pl

from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.headers import meaning, name_parts
from rollcheck.intake.values.parser import ColumnParser, clean
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import PERIODS_PER_YEAR, FileOptions
from rollcheck.schemas.received import Table

HOURS_PER_YEAR = 2080
DAYS_PER_YEAR = 260
TIMES_A_YEAR = PERIODS_PER_YEAR | {"hour": HOURS_PER_YEAR, "day": DAYS_PER_YEAR}
_ROWS = 3_000
_STANDS_FOR = {Type.DATE: "hire_date", Type.MONEY: "annual_pay", Type.YEARS: "service"}


class Sample:
    def __init__(self, table: Table, valuation_date: date, *, every_code: bool = False) -> None:
        self.table, self.valuation_date = table, valuation_date
        self.cells = table.cells.sample(min(_ROWS, table.cells.height), seed=0)
        if every_code and table.cells.height > _ROWS:
            coded = (h for h in table.headers if self.cells[h].n_unique() <= 100)
            is_early = (pl.int_range(pl.len()).over(header) < 10 for header in coded)
            examples = table.cells.filter(pl.any_horizontal(False, *is_early)).head(_ROWS)
            self.cells = pl.concat([self.cells, examples]).unique(LINE, maintain_order=True)
        self._typed: dict[tuple[str, str], pl.DataFrame] = {}

    def texts(self, header: str) -> pl.Series:
        return clean(self.cells[header], FIELDS["member_id"])

    def whole(self, headers: list[str]) -> pl.DataFrame:
        """Return every row of these columns, since a sample cannot reveal duplicates."""
        return self.table.cells.select(trimmed(pl.col(h)).alias(h) for h in dict.fromkeys(headers))

    def typed(self, header: str, field: str) -> pl.DataFrame:
        if "birth" not in field:
            field = _STANDS_FOR.get(FIELDS[field].type, field)
        if (header, field) not in self._typed:
            self._typed[header, field] = ColumnParser(
                {field: clean(self.cells[header], FIELDS[field])},
                FileOptions(),
                self.valuation_date,
                from_workbook=self.table.from_workbook,
                serial_1904=self.table.serial_1904,
                semicolons=self.table.semicolons,
            ).typed(field)
        return self._typed[header, field]

    def numbers(self, header: str, field: str) -> pl.Series:
        """Parse a column as floats, giving a date as years before the valuation date."""
        values = self.typed(header, field)["value"]
        if FIELDS[field].type is Type.DATE:
            return (self.valuation_date - values).dt.total_days() / 365.25
        return values.cast(pl.Float64)

    def readable(self, header: str, field: str) -> float:
        """Return the share of a column's non-blank cells that parse as the field."""
        typed = self.typed(header, field)
        read, faulty = typed["value"].count(), typed["fault"].count()
        return read / (read + faulty) if faulty else 1

    def codes(self, header: str, most: int = 30) -> list[str]:
        """Return a column's distinct values, or an empty list if there are more than `most`."""
        if self.texts(header).n_unique() > most:
            return []
        values = self.whole([header]).to_series().drop_nulls().unique().sort()
        return values.to_list() if values.len() <= most else []

    @cached_property
    def rehire_column(self) -> str | None:
        named = (h for h in self.table.headers if re.search(r"\bre ?hire", in_english(h)))
        return next((h for h in named if self.typed(h, "hire_date")["value"].count()), None)

    @cached_property
    def name_columns(self) -> list[str]:
        english = {in_english(header): header for header in self.table.headers}
        if "first name" in english and "name" in english:  # "name" is then the last name
            english.setdefault("last name", english["name"])
        if "last name" in english and "name" in english:  # "name" is then the first name
            english.setdefault("first name", english["name"])
        if parts := name_parts(english):
            return [english[part] for part in parts]
        whole = (
            h
            for e, h in english.items()
            if e == "last name name" or (meaning(e) or ("", ""))[1] == "name"
        )
        return list(whole)[:1]


def median(values: pl.Series) -> float:
    middle = values.median()
    return middle if isinstance(middle, float) else 0


def share(holds: pl.Series) -> float:
    """Return the share of the non-null values that are true."""
    return int(holds.sum()) / max(1, holds.count())
