"""Computes how far records' accrued liability could move if uncertain values were different."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from rollcheck.checks.rules.formula import Formula
from rollcheck.liability.lives.facts import ENTRY
from rollcheck.liability.pricing.alternatives import Alternatives
from rollcheck.liability.valuing.valuer import Valuer
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.assumptions import Benefit
from rollcheck.schemas.fields import FIELDS, Kind, Type
from rollcheck.schemas.frames.columns import ROW, TEXT
from rollcheck.schemas.frames.liability import DOLLARS
from rollcheck.schemas.frames.records import Records, prior_corrected
from rollcheck.schemas.records import among, concat_as

# Placeholders for `field`, where what is uncertain is not a single field.
WHOLE_RECORD, FORMULA = "the whole record", "the formula"
# `name` is whatever raises the doubt, such as a question. `cost` is the move in normal cost.
_MOVES = pl.Schema({"name": TEXT, "row": ROW, "move": DOLLARS, "cost": DOLLARS})
_OWNER = ["name", "row"]


@dataclass(frozen=True)
class _Doubt:
    """One uncertain field of some records, with its candidate values."""

    owners: pl.DataFrame  # `name` and `row`
    last_year: pl.DataFrame  # `row`, and any column that the alternatives read
    alternatives: Sequence[Mapping[str, pl.Expr]]

    def with_candidate(self, records: pl.DataFrame, which: int) -> pl.DataFrame:
        is_own = among(self.owners["row"])
        seen = records.join(self.last_year, on="row", how="left", maintain_order="left")
        return records.with_columns(
            seen.select(
                pl.when(is_own)
                .then(value.cast(seen[name].dtype, strict=False))
                .otherwise(name)
                .alias(name)
                for name, value in self.alternatives[which].items()
            )
        )


@dataclass(frozen=True, eq=False)
class Pricer:
    """A calculator of the liability range of uncertain values in one kind's valued records."""

    valuer: Valuer
    kind: Kind
    last_year: Records | None  # this year's records, with last year's values beside them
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

    def prices(
        self,
        concerned: pl.DataFrame,
        doubts: pl.DataFrame,
        proposals: pl.DataFrame,
        now: pl.DataFrame,
    ) -> pl.DataFrame:
        """Return the liability range for each `name`, such as a question or a fill.

        The result has `records`, the liability that `rests_on` them, `low`, `high`, `weight` and
        `effect`.

        `concerned`, `doubts` and `proposals` each have `name` and `row`. `doubts` also has `field`
        and `last_year_tells`, and `proposals` has `field` and `proposed`. `now` has the records'
        current liabilities.
        """
        records = self.records.filter(among(pl.concat([doubts["row"], proposals["row"]])))
        records = records.with_columns(pl.lit(None, pl.Int32).alias(ENTRY))
        in_doubt = list(self._doubts(doubts, records))
        proposed = self._moves(
            [self._apply_proposals(_with_owners(records, proposals), proposals, ["row", "owner"])],
            now,
        )
        trials = [
            each.with_candidate(_with_owners(records, each.owners), which)
            for each in in_doubt
            for which in range(len(each.alternatives))
        ]
        gone = doubts.filter(field=WHOLE_RECORD).select(_OWNER).join(now, on="row")
        moves = [
            proposed,
            self._moves(trials, now),
            gone.with_columns(move=-pl.col("accrued_liability"), cost="normal_cost"),
            concerned.select(*_OWNER, move=0, cost=0),  # as each value may be right
        ]
        each = _extremes(concat_as(moves, _MOVES))
        each = _widened(each, self._joint_extremes(records, in_doubt, proposals, now))
        totals = (
            each.join(now, on="row", how="left")
            .group_by("name")
            .agg(
                pl.col("low", "high", "weight").sum(),
                records=pl.len(),
                rests_on=pl.col("accrued_liability").sum(),
            )
        )
        effects = proposed.group_by("name").agg(effect=pl.col("move").sum())
        return totals.join(effects, on="name", how="left")

    def _moves(self, trials: Sequence[pl.DataFrame], now: pl.DataFrame) -> pl.DataFrame:
        if not trials:
            return _MOVES.to_frame()
        records = pl.concat(trials)
        after = self.valuer.value(self.kind, records.drop("owner")).with_columns(
            name=records["owner"]
        )
        moves = after.join(now, on="row", suffix="_now").with_columns(
            move=pl.col("accrued_liability") - pl.col("accrued_liability_now"),
            cost=pl.col("normal_cost") - pl.col("normal_cost_now"),
        )
        return concat_as([moves], _MOVES)

    def _joint_extremes(
        self,
        records: pl.DataFrame,
        in_doubt: Sequence[_Doubt],
        proposals: pl.DataFrame,
        now: pl.DataFrame,
    ) -> pl.DataFrame:
        """Return the extreme moves of records with several faults, varying all of them at once.

        One fault may hide the effect of another.
        """
        owners = pl.concat([proposals.select(_OWNER).unique(), *(d.owners for d in in_doubt)])
        several = records.filter(among(owners.filter(pl.col("row").is_duplicated())["row"]))
        ends = []
        for which in (0, -1) if several.height else ():
            end = self._apply_proposals(several.with_columns(owner=pl.lit("")), proposals, ["row"])
            for doubt in in_doubt:
                end = doubt.with_candidate(end, which)
            ends.append(end)
        return _extremes(self._moves(ends, now)).drop("name")

    def _doubts(self, doubts: pl.DataFrame, records: pl.DataFrame) -> Iterator[_Doubt]:
        nothing = doubts.select("row").clear()
        for (name,), own in doubts.sort("field").group_by("field", maintain_order=True):
            if name == FORMULA:
                formula = Formula(self.benefits, records, self.valuer.basis.valuation_date)
                ratio = formula.benefit() / pl.coalesce(formula.first_benefits.values())
                due = pl.col("annual_benefit").cast(pl.Float64) * ratio.fill_null(1)
                yield _Doubt(own.select(_OWNER), nothing, [{"annual_benefit": due}])
            elif name in self.alternatives.bearing:
                last = self._prior_values(name, own.filter("last_year_tells")["row"])
                is_known = among(last["row"])
                if (known := own.filter(is_known).select(_OWNER)).height:
                    yield _Doubt(known, last, self.alternatives.from_last_year(name))
                unknown = own.filter(~is_known).select(_OWNER)
                if unknown.height and (others := self.alternatives.from_others(name)):
                    yield _Doubt(unknown, nothing, others)

    def _prior_values(self, name: str, rows: pl.Series) -> pl.DataFrame:
        if self.last_year is None or prior_corrected(name) not in self.last_year.columns:
            return rows.clear().to_frame("row")
        return self.last_year.select("row", prior_corrected(name)).filter(among(rows)).drop_nulls()

    def _apply_proposals(
        self, records: pl.DataFrame, proposals: pl.DataFrame, on: list[str]
    ) -> pl.DataFrame:
        for (name,), own in proposals.rename({"name": "owner"}).group_by("field"):
            text, field = pl.col("proposed"), FIELDS[name]
            new = (
                text.str.to_date("%Y-%m-%d") if field.type is Type.DATE else text.cast(field.dtype)
            )
            records = records.update(own.select(*on, new.alias(name)).unique(on), on=on)
        ages = years_since(records["birth_date"], self.valuer.basis.valuation_date)
        return records.with_columns(age=pl.coalesce(ages, "age"))


def _with_owners(records: pl.DataFrame, owners: pl.DataFrame) -> pl.DataFrame:
    """Join records to their owners' names, in a column `owner`.

    It cannot be `name`, which in a record is the person's name.
    """
    return records.join(owners.select("row", owner="name").unique(), on="row")


def _extremes(moves: pl.DataFrame) -> pl.DataFrame:
    return moves.group_by(_OWNER).agg(
        low=pl.col("move").min().clip(upper_bound=0),
        high=pl.col("move").max().clip(lower_bound=0),
        weight=(pl.col("move").abs() + pl.col("cost").abs()).max(),
    )


def _widened(each: pl.DataFrame, together: pl.DataFrame) -> pl.DataFrame:
    """Widen each fault's range by an equal share of its record's interaction effect.

    That effect is how far the record's faults move it together, beyond the sum of their own moves.
    """
    both = each.join(together, on="row", suffix="_together")

    def share(name: str) -> pl.Expr:
        beyond = pl.col(f"{name}_together").abs() - pl.col(name).abs().sum().over("row")
        return (beyond.clip(lower_bound=0) / pl.len().over("row")).cast(DOLLARS)

    widened = both.select(
        *_OWNER,
        low=pl.col("low") - share("low"),
        high=pl.col("high") + share("high"),
        weight=pl.col("weight") + share("weight"),
    )
    return pl.concat([each.filter(~among(together["row"])), widened])
