"""How far records' accrued liability could move, were a value in doubt another."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from rollcheck.checks.rules.formula import Formula
from rollcheck.liability.pricing.alternatives import Alternatives
from rollcheck.liability.valuing.valuer import Valuer
from rollcheck.schemas.actuarial.assumptions import Benefit
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.fields import FIELDS, Kind, Type
from rollcheck.schemas.frames.columns import ROW, TEXT
from rollcheck.schemas.frames.liability import DOLLARS
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.records import among, concat_as

# `name` is whatever raises the doubt, such as a question. `cost` is the move in normal cost.
MOVES = pl.Schema({"name": TEXT, "row": ROW, "move": DOLLARS, "cost": DOLLARS})
# What else may be in doubt, in place of a field.
WHOLE_RECORD, FORMULA = "the whole record", "the formula"


@dataclass(frozen=True, eq=False)
class Pricer:
    """Prices doubts about one kind's valued records."""

    valuer: Valuer
    kind: Kind
    last_year: pl.DataFrame | None  # this year's records, with last year's values beside them
    elapsed: float
    benefits: Sequence[Benefit]  # the plan's own, whatever the basis

    @cached_property
    def alternatives(self) -> Alternatives:
        return Alternatives(self.valuer.basis, self.valuer.typical[self.kind], self.elapsed)

    @property
    def records(self) -> pl.DataFrame:
        return self.valuer.typical[self.kind].records

    def worth(self, rows: pl.Series) -> pl.DataFrame:
        return self.valuer.value(self.kind, self.records.filter(among(rows)))

    def moves(
        self, doubts: pl.DataFrame, proposals: pl.DataFrame, now: pl.DataFrame
    ) -> pl.DataFrame:
        """A row for each alternative. `now` has the values of at least the records in doubt.

        `doubts` has `name`, `row`, `field`, and whether `last_year_tells`. `proposals` has `name`,
        `row`, `field` and `proposed`.
        """
        others = [*self._in_doubt(doubts), *self._as_proposed(proposals)]
        gone = doubts.filter(field=WHOLE_RECORD).select("name", "row")
        after = [gone.with_columns(accrued_liability=0, normal_cost=0)]
        if others:
            tried = pl.concat(others, how="diagonal_relaxed")
            after.append(
                self.valuer.value(self.kind, tried.drop("owner")).with_columns(name=tried["owner"])
            )
        both = pl.concat(after, how="diagonal_relaxed").join(now, on="row", suffix="_now")
        moves = both.with_columns(
            move=pl.col("accrued_liability") - pl.col("accrued_liability_now"),
            cost=pl.col("normal_cost") - pl.col("normal_cost_now"),
        )
        return concat_as([moves], MOVES)

    def _owned(self, doubts: pl.DataFrame) -> pl.DataFrame:
        owners = doubts.select("row", owner="name").unique()
        return self.records.filter(among(doubts["row"])).join(owners, on="row")

    def _in_doubt(self, doubts: pl.DataFrame) -> Iterator[pl.DataFrame]:
        for (name,), own in doubts.group_by("field"):
            if name == FORMULA:
                yield self._by_formula(self._owned(own))
            elif name in self.alternatives.bearing:
                last = self._last_years(name, own.filter("last_year_tells")["row"])
                if last.height:
                    known = self._owned(own).join(last, on="row")
                    yield from (
                        _set(known, each) for each in self.alternatives.from_last_year(name)
                    )
                if (unknown := self._owned(own.filter(~among(last["row"])))).height:
                    yield from (_set(unknown, each) for each in self.alternatives.from_others(name))

    def _last_years(self, name: str, rows: pl.Series) -> pl.DataFrame:
        if self.last_year is None or prior_corrected(name) not in self.last_year.columns:
            return rows.clear().to_frame("row")
        return self.last_year.select("row", prior_corrected(name)).filter(among(rows)).drop_nulls()

    def _by_formula(self, records: pl.DataFrame) -> pl.DataFrame:
        formula = Formula(self.benefits, records, self.valuer.basis.valuation_date)
        ratio = formula.benefit() / pl.coalesce(formula.first_benefits.values())
        amount = pl.col("annual_benefit").cast(pl.Float64)
        return _set(records, {"annual_benefit": pl.coalesce(amount * ratio, amount)})

    def _as_proposed(self, proposals: pl.DataFrame) -> Iterator[pl.DataFrame]:
        if proposals.is_empty():
            return
        records = self._owned(proposals)
        for (name,), own in proposals.group_by("field"):
            records = records.join(
                own.select("row", "proposed", owner="name"), on=["row", "owner"], how="left"
            )
            text, field = pl.col("proposed"), FIELDS[name]
            new = (
                text.str.to_date("%Y-%m-%d") if field.type is Type.DATE else text.cast(field.dtype)
            )
            records = records.with_columns(pl.coalesce(new, name).alias(name)).drop("proposed")
        yield with_ages(records, self.valuer)


def with_ages(records: pl.DataFrame, valuer: Valuer) -> pl.DataFrame:
    """After a birth date has been changed."""
    ages = years_since(records["birth_date"], valuer.basis.valuation_date)
    return records.with_columns(age=pl.coalesce(ages, "age"))


def _set(records: pl.DataFrame, values: Mapping[str, pl.Expr]) -> pl.DataFrame:
    return records.with_columns(
        value.cast(FIELDS[name].dtype, strict=False).alias(name) for name, value in values.items()
    )


def summed(moves: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """For each name: its records' ranges added up. As each value may be right, each range has 0."""
    each = moves.group_by("name", "row").agg(
        low=pl.col("move").min(),
        high=pl.col("move").max(),
        weight=(pl.col("move").abs() + pl.col("cost").abs()).max(),
    )
    return (
        each.join(now, on="row", how="left")
        .group_by("name")
        .agg(
            pl.col("weight").sum(),
            records=pl.len(),
            rests_on=pl.col("accrued_liability").sum(),
            low=pl.col("low").clip(upper_bound=0).sum(),
            high=pl.col("high").clip(lower_bound=0).sum(),
        )
    )
