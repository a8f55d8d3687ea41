"""The valuation inputs that every kind shares, with notes of the stand-ins for missing ones."""

from collections.abc import Sequence
from functools import cached_property

import polars as pl

from rollcheck.liability.basis import Basis
from rollcheck.liability.lives.typical import Typical
from rollcheck.schemas.ages import years_between, years_since
from rollcheck.schemas.assumptions import SEXES
from rollcheck.schemas.frames.records import Records
from rollcheck.sql.expressions.choosing import first_fitting
from rollcheck.sql.expressions.syntax import columns_in

OLDEST_MEMBER, _LONGEST_SERVICE = 120, 80
# The field name for an uncertain [[benefits]] entry, and the column that overrides the entry.
ENTRY = "benefits"
Wanted = pl.Expr | bool  # the records that need a value; others' blanks are not noted


def number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Float64)


class Facts:
    """A builder of valuation inputs. Its expressions are valid only for its own records."""

    def __init__(self, basis: Basis, typical: Typical, records: Records) -> None:
        self.basis, self.typical, self.records = basis, typical, records
        self.notes: list[tuple[str, str, pl.Expr]] = []  # the field, what stood in, and where

    def evaluated(self, value: pl.Expr) -> pl.Expr:
        """Evaluate a costly expression once, and return its values as a literal.

        polars would otherwise recompute it in each expression that uses it.
        """
        return pl.lit(self.records.with_columns(value=value)["value"])

    def note(self, field: str, how: str, where: pl.Expr) -> None:
        self.notes.append((field, how, where))

    def or_stand_in(
        self, field: str, value: pl.Expr, stand_in: pl.Expr, how: str, wanted: Wanted = True
    ) -> pl.Expr:
        self.note(field, how, value.is_null() & wanted)
        return pl.coalesce(value, stand_in)

    def or_median(self, name: str, wanted: Wanted = True, value: pl.Expr | None = None) -> pl.Expr:
        middle, how = self.typical.middle(name)
        return self.or_stand_in(
            name, number(name) if value is None else value, pl.lit(middle), how, wanted
        )

    def amount(self, name: str, wanted: Wanted = True) -> pl.Expr:
        self.note(name, "zero or less, and valued as it stands", (pl.col(name) <= 0) & wanted)
        return self.or_median(name, wanted)

    def years_since(self, name: str) -> pl.Expr:
        return pl.lit(years_since(self.records[name], self.basis.valuation_date))

    @cached_property
    def sex(self) -> pl.Expr:
        known = pl.col("sex").is_in(SEXES).fill_null(False)
        self.note("sex", "the mean of a man and a woman", ~known)
        return pl.when(known).then("sex")

    @cached_property
    def age(self) -> pl.Expr:
        middle, how = self.typical.middle("age")
        age = self.or_stand_in("birth_date", pl.col("age"), pl.lit(middle), f"an age of {how}")
        return self.possible_age("birth_date", age)

    def possible_age(self, field: str, age: pl.Expr, wanted: Wanted = True) -> pl.Expr:
        how = f"the nearer of 0 and {OLDEST_MEMBER} years of age"
        self.note(field, how, ~age.is_between(0, OLDEST_MEMBER) & wanted)
        return age.clip(0, OLDEST_MEMBER)

    def service(self, until: pl.Expr, wanted: Wanted = True) -> pl.Expr:
        stated = pl.col("service")
        if self.records["service"].has_nulls():
            career = years_between(pl.when(stated.is_null()).then("hire_date"), until)
            career = self.evaluated(career.clip(lower_bound=0))
            self.note("service", "the time from hire", career.is_not_null() & wanted)
            stated = self.or_median("service", wanted, pl.coalesce(stated, career))
        most = pl.min_horizontal(self.age.floor() - 1, _LONGEST_SERVICE)
        self.note(
            "service", "the nearest that the age allows", ~stated.is_between(0, most) & wanted
        )
        return pl.max_horizontal(pl.min_horizontal(stated, most), 0)

    @cached_property
    def benefit_entry(self) -> pl.Expr:
        """Return an expression for the index of each record's [[benefits]] entry."""
        conditions = [each.where for each in self.basis.benefits]
        if not conditions:
            return pl.lit(0)
        place, last = self._first_of(conditions), len(conditions) - 1
        read = {name for sql in conditions if sql for name in columns_in(sql)}
        blanks = (pl.col(name).is_null() for name in sorted(read) if name in self.records.columns)
        by_default = (
            (place == last) & (conditions[last] is None) & pl.any_horizontal(False, *blanks)
        )
        self.note(ENTRY, "the last, as a field that `where` reads is blank", by_default)
        place = self.or_stand_in(ENTRY, place, pl.lit(last), "the last, as none fits")
        return pl.coalesce(ENTRY, place) if ENTRY in self.records.columns else place

    def of_benefit(self, key: str) -> pl.Expr:
        values = (pl.lit(getattr(entry, key)).cast(pl.Float64) for entry in self.basis.benefits)
        own = (pl.when(self.benefit_entry == n).then(value) for n, value in enumerate(values))
        return pl.coalesce(*own, pl.lit(None, pl.Float64))

    @cached_property
    def cola_rate(self) -> pl.Expr:
        terms = self.basis.assumptions.cola
        if not terms.groups:
            return pl.lit(terms.rate)
        rates = dict(enumerate(group.rate for group in terms.groups))
        place = self._first_of([group.where for group in terms.groups])
        return place.replace_strict(rates, default=terms.rate, return_dtype=pl.Float64)

    def _first_of(self, conditions: Sequence[str | None]) -> pl.Expr:
        return pl.lit(first_fitting(conditions, self.records, self.basis.valuation_date).places)
