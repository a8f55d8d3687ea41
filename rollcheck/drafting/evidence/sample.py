"""Samples a table's rows, and parses any column as any field on demand."""

import copy
import re
from datetime import date
from functools import cached_property

import polars as pl

from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.headers import meaning, name_parts, words
from rollcheck.intake.values.parser import ColumnParser, clean
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import PERIODS_PER_YEAR, FileOptions
from rollcheck.schemas.received import Table

HOURS_PER_YEAR = 2080
DAYS_PER_YEAR = 260
TIMES_A_YEAR = PERIODS_PER_YEAR | {"hour": HOURS_PER_YEAR, "day": DAYS_PER_YEAR}
_ROWS = 3_000
_A_PERSON = {"employee", "member", "participant", "payee", "retiree", "annuitant", "worker"}
_A_PERSON |= {"person", "staff", "recipient", "officer", "teacher", "incumbent"}
_NAME_WORDS = {"name", "full", "legal", "last", "first", "middle", "display", "column"}
_WORD = r"\pL[\pL'.-]*"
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

    @cached_property
    def unsampled(self) -> "Sample":
        """Return the same table with every row, in order, to compare a person's rows."""
        return self.of(self.table.cells)

    def of(self, cells: pl.DataFrame) -> "Sample":
        other = copy.copy(self)
        other.cells, other._typed = cells, {}
        return other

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

    def share_passed(self, header: str) -> float:
        """Return the share of all rows whose date is on or before the valuation date."""
        return share((self.numbers(header, "hire_date") >= 0).fill_null(False))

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
        return list(whole)[:1] or list(filter(self._holds_names, self.table.headers))[:1]

    def _holds_names(self, header: str) -> bool:
        """Return whether a column holds people's names, though its header does not say so."""
        header_words = set(words(in_english(header)))
        if header_words & {"supervisor", "manager", "beneficiary", "reports", "contact"}:
            return False
        texts = self.texts(header).drop_nulls()
        if header_words and header_words <= _A_PERSON | _NAME_WORDS:
            return share(texts.str.contains(rf"^{_WORD}(,? {_WORD}|,{_WORD}){{1,5}}$")) > 0.8
        # Under any other header, only "Last, First" that seldom repeats is clear enough.
        is_varied = texts.n_unique() >= max(5, texts.len() * 0.9)
        last_first = (
            rf"^{_WORD}( {_WORD})?, ?\pL\p{{Ll}}[\pL'-]*( {_WORD})?$|^\p{{Lu}}+, ?\p{{Lu}}{{3,}}"
        )
        return is_varied and share(texts.str.contains(last_first)) > 0.8


def median(values: pl.Series) -> float:
    middle = values.median()
    return middle if isinstance(middle, float) else 0


def correlation(first: pl.Series, second: pl.Series) -> float:
    pairs = pl.DataFrame({"first": first, "second": second}).drop_nulls()
    return pairs.select(pl.corr("first", "second").fill_nan(None)).item() or 0


def share(holds: pl.Series) -> float:
    """Return the share of the non-null values that are true."""
    return int(holds.sum()) / max(1, holds.count())
