"""Candidate values for an uncertain field, where no single answer is proposed."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from rollcheck.liability.basis import Basis
from rollcheck.liability.lives.facts import ENTRY
from rollcheck.liability.lives.typical import Typical
from rollcheck.schemas.ages import years_before, years_between
from rollcheck.schemas.assumptions import SEXES
from rollcheck.schemas.fields import FIELDS, Kind, Type, fields_of
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.sql.expressions.syntax import columns_in

_LIABILITY_FIELDS: dict[Kind, tuple[str, ...]] = {
    "active": ("service", "annual_pay"),
    "inactive": ("vested", "deferred_benefit", "contribution_balance", "service", "annual_pay"),
    "retiree": (
        "annual_benefit", "payee_type", "option", "survivor_percent", "beneficiary_birth_date",
        "beneficiary_sex", "popup_benefit", "benefit_end_date",
    ),
}  # fmt: skip
_SPOUSE_AGE_GAP = 8  # years of the member's age
_HIGH_YEARLY_GROWTH = 1.06


@dataclass(frozen=True)
class Alternatives:
    basis: Basis
    typical: Typical
    elapsed: float  # years since last year's valuation

    @cached_property
    def bearing(self) -> frozenset[str]:
        """Return the fields that a record's liability depends on."""
        terms, kind = self.basis.assumptions.cola, self.typical.kind
        conditions = [group.where for group in terms.groups]
        if kind != "retiree":
            conditions += [each.where for each in self.basis.benefits if each.where]
        names = {"sex", "birth_date", "age", *_LIABILITY_FIELDS[kind]}
        names |= {name for sql in conditions for name in columns_in(sql)}
        names |= {"retirement_date"} if terms.waiting_years else set()
        if any(each.vesting_on != "service" for each in self.basis.benefits):
            names.add("eligibility_service")
        names |= set() if terms.compound else {"original_benefit"}
        return frozenset(names & set(fields_of(kind)) | {ENTRY})

    def from_last_year(self, name: str) -> list[dict[str, pl.Expr]]:
        """Return candidates for a field that are derived from last year's value.

        Each candidate maps fields to new values. Last year's value is read from the field's
        `prior_corrected_` column.
        """
        last = pl.col(prior_corrected(name))
        if name == "birth_date":
            return [{"age": years_between(last, self.basis.valuation_date)}]
        if name == "option":  # the survivor's share then follows from it
            return [{name: last, "survivor_percent": pl.lit(None)}]
        if name == "service" and self.typical.kind == "active":
            return [{name: last + self.elapsed}]
        if name == "annual_benefit":
            risen = last.cast(pl.Float64) * (1 + self.basis.assumptions.cola.rate) ** self.elapsed
            return [{name: risen}]
        if name in ("annual_pay", "contribution_balance"):
            return [{name: last}, {name: last.cast(pl.Float64) * _HIGH_YEARLY_GROWTH**self.elapsed}]
        return [{name: last}]

    def a_year_on(self, records: pl.DataFrame) -> pl.DataFrame:
        """Project last year's records to this valuation date."""
        day = self.basis.valuation_date
        records = records.with_columns(
            age=pl.coalesce(years_between(pl.col("birth_date"), day), pl.col("age") + self.elapsed)
        )
        moving = {"active": ("service", "annual_pay"), "retiree": ("annual_benefit",)}
        for name in moving.get(self.typical.kind, ()):
            last = records.with_columns(pl.col(name).alias(prior_corrected(name)))
            moved = self.from_last_year(name)[-1][name].cast(FIELDS[name].dtype, strict=False)
            records = records.with_columns(last.select(moved.alias(name)))
        return records

    def from_others(self, name: str) -> list[dict[str, pl.Expr]]:
        """Return candidates for a field that span its usual range among the kind's members.

        Where the field has an order, the candidate with the lower liability comes first.
        """
        if name == ENTRY:
            return [{name: pl.lit(place)} for place in range(len(self.basis.benefits))]
        if name in ("birth_date", "age"):
            return [{"age": each} for each in self._ages()]
        if name in ("option", "survivor_percent"):
            return [{"survivor_percent": pl.lit(percent)} for percent in (0, 100)]
        return [{name: each} for each in self._values(name)]

    def _values(self, name: str) -> list[pl.Expr]:
        field, day = FIELDS[name], pl.lit(self.basis.valuation_date)
        if name in ("sex", "beneficiary_sex"):
            return [pl.lit(sex) for sex in SEXES]
        if name == "service":
            return self._services()
        if name == "beneficiary_birth_date":
            age = pl.col("age").clip(0, 120)
            return [years_before(day, age + gap) for gap in (_SPOUSE_AGE_GAP, -_SPOUSE_AGE_GAP)]
        if name in ("benefit_end_date", "popup_benefit", "original_benefit"):
            return [pl.lit(None)]
        if field.type is Type.FLAG:
            return [pl.lit(False), pl.lit(True)]
        if field.type is Type.DATE:
            tails = self.typical.tails(years_between(pl.col(name), day), (0, 30))
            return [years_before(day, pl.lit(years)) for years in tails]
        if field.numeric:
            middle, _ = self.typical.middle(name)
            return [pl.lit(v) for v in self.typical.tails(pl.col(name), (middle / 2, middle * 2))]
        return [pl.lit(code) for code in self.typical.commonest(name)]

    def _ages(self) -> list[pl.Expr]:
        middle, _ = self.typical.middle("age")
        ages = self.typical.tails(pl.col("age"), (middle - 15, middle + 15))
        if self.typical.kind != "active":
            return [pl.lit(age) for age in sorted(ages, reverse=self.typical.kind == "retiree")]
        at_entry = self.typical.tails(pl.col("age") - pl.col("service"), (22, 45))
        pairs = zip(at_entry, ages, strict=True)
        return [pl.coalesce(pl.col("service") + entry, age) for entry, age in pairs]

    def _services(self) -> list[pl.Expr]:
        services = self.typical.tails(pl.col("service"), (1, 25))
        if self.typical.kind != "active":
            return [pl.lit(service) for service in services]
        career = years_between(pl.col("hire_date"), self.basis.valuation_date)
        shares = self.typical.tails(pl.col("service") / career, (0.7, 1))
        return [
            pl.coalesce(career * share, pl.min_horizontal(service, pl.col("age") - 20))
            for share, service in zip(shares, services, strict=True)
        ]
