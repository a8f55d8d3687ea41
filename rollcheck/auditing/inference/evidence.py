"""Holds the records on which candidate rules are tested, with the columns that SQL can read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from rollcheck.auditing.inference.terms import Term, column_term
from rollcheck.intake.layout.headers import holds_ssn
from rollcheck.intake.values.numbers import EXACT
from rollcheck.intake.values.parser import rounded
from rollcheck.pipeline.run import Run
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.fields import FIELDS, Kind, fields_of
from rollcheck.schemas.frames.records import prior_valued
from rollcheck.schemas.records import among
from rollcheck.sql.expressions.evaluation import as_numbers, try_all

MOST_DIFFERING, MOST_OTHERS = 3000, 8000
_MOST_CODES = 200
_SECRET = ("name", "ssn", "original_member_id")
_DATE_FORMATS = {r"^\d{4}-\d\d-\d\d$": "%Y-%m-%d", r"^\d\d?/\d\d?/\d{4}$": "%m/%d/%Y"}


@dataclass(frozen=True)
class Evidence:
    frame: pl.DataFrame
    valuation_date: date

    @classmethod
    def of(cls, run: Run, kind: Kind, records: pl.DataFrame) -> "Evidence":
        fields = [name for name in fields_of(kind) if name not in _SECRET]
        earlier = [prior_valued(name) for name in ("file", *fields) if name != "member_id"]
        records = run.with_prior(kind, records, earlier)
        raw = [n for n in records.columns if n.startswith("raw_") and not holds_ssn(n)]
        others = [n for n in (*raw, *earlier) if n in records.columns and records[n].count()]
        numbers = (
            values
            for name in raw
            if name in others and not records[name].str.contains(r"^0\d").any()
            if (values := as_numbers(records, name)) is not None
        )
        frame = records.select("row", *fields, *others).with_columns(numbers)
        return cls(frame, run.plan.valuation_date)

    def values(self, sqls: Sequence[str]) -> list[pl.Series]:
        return try_all(sqls, self.frame, self.valuation_date).get_columns()

    def as_field(self, name: str, sqls: Sequence[str]) -> list[pl.Series]:
        """Evaluate SQL expressions, rounded and typed as a fill would store them in a field."""
        declared, value = FIELDS[name], pl.first()
        stored = (
            rounded(value.cast(pl.String).cast(EXACT, strict=False), declared)
            if declared.numeric
            else value.cast(declared.dtype, strict=False)
        )
        return [each.to_frame().select(stored).to_series() for each in self.values(sqls)]

    def with_field(self, name: str, values: pl.Series) -> "Evidence":
        frame = self.frame.with_columns(values.alias(name))
        if name == "birth_date":
            ages = years_since(frame[name], self.valuation_date)
            moved = frame[name].ne_missing(self.frame[name])
            frame = frame.with_columns(age=ages.zip_with(moved, frame["age"]))
        return replace(self, frame=frame)

    def only(self, rows: np.ndarray) -> "Evidence":
        return replace(self, frame=self.frame[rows])

    def numbers(self, own: str | None = None) -> list[Term]:
        return [
            column_term(n, own) for n in self._non_empty_columns if self.frame[n].dtype.is_numeric()
        ]

    def dates(self, own: str | None = None) -> list[Term]:
        found = [
            column_term(n, own) for n in self._non_empty_columns if self.frame[n].dtype == pl.Date
        ]
        for name in (n for n in self._non_empty_columns if self.frame[n].dtype == pl.String):
            for pattern, form in _DATE_FORMATS.items():
                if name.startswith("raw_") and self.frame[name].str.contains(pattern).all():
                    sql = f"try_strptime({name}, '{form}')::date"
                    found.append(replace(column_term(name), sql=sql))
        return found

    def codes(self, own: str | None = None) -> list[Term]:
        """Return a term for each low-cardinality column, whether text or numeric."""
        return [
            column_term(name, own)
            for name in self._non_empty_columns
            if self.frame[name].n_unique() <= (_MOST_CODES if self._is_categorical(name) else 12)
            if self.frame[name].dtype != pl.Date
        ]

    def _is_categorical(self, name: str) -> bool:
        values = self.frame[name]
        return not values.dtype.is_numeric() and values.n_unique() * 2 <= values.len()

    @cached_property
    def _non_empty_columns(self) -> list[str]:
        return [
            each.name
            for each in self.frame
            if each.count() and each.name not in ("row", "member_id")
        ]


def sampled(records: pl.DataFrame, differing: Sequence[pl.Series], also: pl.Series) -> pl.DataFrame:
    """Sample records from each set of differing rows, from `also`, and from the whole file.

    A small file is returned whole.
    """
    if records.height <= MOST_DIFFERING + MOST_OTHERS:
        return records
    parts = [(rows, MOST_DIFFERING) for rows in (*differing, also)]
    parts.append((records["row"], MOST_OTHERS))
    chosen = pl.concat(rows.sort().sample(min(most, rows.len()), seed=0) for rows, most in parts)
    return records.filter(among(chosen))
