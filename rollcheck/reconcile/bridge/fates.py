"""Says what became of each person who is not valued in the kind that a register pays."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.reconcile.years.exits import ExitLists, listed
from rollcheck.reconcile.years.two_years import TwoYears
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.frames.years import ExitList, ToldExits
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.records import among, stack
from rollcheck.schemas.registers import Register, Registers, id_of_person, person_of

_PERSON = ["row", "member_id", "ssn", "name", "birth_date", "payee_type", "retirement_date"]
_FINAL_PAY_LAG = timedelta(days=45)


def refunds_as_exits(registers: Registers) -> ExitList:
    """List those who were refunded, and have had no regular pay or benefit since."""
    refunds = pl.DataFrame(schema={"person": pl.String, "date": pl.Date, "paid": pl.Int64})
    if payments := registers.get("payments"):
        refunds = payments.refunds.filter(pl.col("paid") > 0)
    for each in registers.values():
        paid = refunds.join(each.people.select("person", "last_date", "is_current"), on="person")
        is_back = (
            pl.col("is_current")
            if payments and not payments.is_dated
            else pl.col("last_date") > pl.col("date") + _FINAL_PAY_LAG
        )
        refunds = refunds.filter(~among(paid.filter(is_back, each.is_dated)["person"], "person"))
    blank = pl.lit(None, pl.String)
    return refunds.select(
        member_id="person",
        ssn=blank,
        name=blank,
        birth_date=pl.lit(None, pl.Date),
        date="date",
        undated=False,
    )


@dataclass(frozen=True)
class Fates:
    received: Census
    ledger: Ledger
    years: TwoYears | None
    events: ExitLists
    told: ToldExits

    @property
    def _both_years(self) -> list[Census]:
        return [self.received, *([self.years.prior.corrected] if self.years else [])]

    def deaths(self) -> AnyFrame:
        """Return the `member_id` and `date` of each member, or sole holder of an id, who died."""
        found = []
        for census in (self.ledger.census, *self._both_years):
            people = stack(census, [*_PERSON, "death_date"])
            dated = people.select("row", date="death_date")
            if "deaths" in self.events:
                on_list = listed(people.select(_PERSON), self.events["deaths"], self._both_years)
                dated = pl.concat([dated, on_list.filter(~pl.col("undated")).select("row", "date")])
            is_holder = ~is_dependant(people) | pl.col("member_id").is_unique()
            found.append(
                people.filter(is_holder)
                .join(dated.drop_nulls(), on="row")
                .select("member_id", "date")
            )
        if "deaths" in self.events:
            known = pl.concat(stack(each, ["member_id"])["member_id"] for each in self._both_years)
            strangers = self.events["deaths"].filter(~pl.col("undated"), ~among(known, "member_id"))
            found.append(strangers.select("member_id", "date"))
        return pl.concat(found).drop_nulls().group_by("member_id").agg(pl.min("date"))

    def of(self, register: Register) -> AnyFrame:
        """Return the bridge's `item` for each paid `person`, should they not be valued."""
        gone = "left" if register.name == "payroll" else "ended"
        by_type = "payee_type" in register.present
        left_out = stack(
            self.received, ["row", "member_id", "payee_type"], among(self.ledger.exclusions["row"])
        )
        valued = stack(self.ledger.census, ["member_id", "payee_type"])
        is_retiree = (pl.col("file") == "retiree") & ~is_dependant(valued)
        member_id = id_of_person()
        item = (
            pl.when(
                among(left_out.select(person_of(left_out, by_type=by_type))["person"], "person")
                & ~member_id.is_in(valued.filter(~is_dependant(valued))["member_id"].implode())
            )
            .then(pl.lit("excluded"))
            .when(
                member_id.is_in(valued.filter(is_retiree)["member_id"].implode()) & (gone == "left")
            )
            .then(pl.lit("retired"))
            .when(among(pl.concat(self._ended(register, valued)).drop_nulls(), "person"))
            .then(pl.lit(gone))
            .otherwise(pl.lit("not-in-census"))
        )
        return register.people.select("person", item=item)

    def left_lately(self, register: Register) -> pl.Series:
        """Return the ids of those who left so late that they are rightly on the last report."""
        dates = ["termination_date", "death_date", "benefit_end_date"]
        people = stack(self.received, ["member_id", *dates]).select(
            "member_id", date=pl.max_horizontal(dates)
        )
        exits = pl.concat(
            [people, *(each.select("member_id", "date") for each in self.events.values())]
        )
        return exits.filter(pl.col("date") > register.year.end - _FINAL_PAY_LAG)["member_id"]

    def _ended(self, register: Register, valued: AnyFrame) -> Iterator[pl.Series]:
        """Yield the people whose pay or pension is known to have ended."""
        by_type = "payee_type" in register.present
        yield valued.filter(pl.col("file") != "retiree")["member_id"]
        # A member whose id or pension a survivor has is dead.
        survivors = stack(self.ledger.census, ["member_id", "original_member_id", "payee_type"])
        yield from survivors.filter(payee_type="beneficiary").select(
            "member_id", "original_member_id"
        )
        for events in self.events.values():
            named = events.filter(pl.col("date") <= self.ledger.valuation_date)["member_id"]
            bare = (
                id_of_person()
                .str.strip_chars_start("0")
                .is_in(named.str.strip_chars_start("0").implode())
            )
            yield register.people.filter(bare)["person"]
        settled = pl.col("lump_sum_on") >= pl.col("last_date").fill_null(register.year.start)
        yield register.people.filter(settled)["person"]
        if self.years:
            rows = pl.concat(
                [
                    self.years.comparison.people_before.drop_nulls("exit")["row"],
                    self.told["prior_row"],
                ]
            )
            last = stack(
                self.years.prior.corrected, ["row", "member_id", "payee_type", "termination_date"]
            )
            had_left = pl.col("termination_date").is_not_null() & (pl.col("file") == "active")
            yield last.filter(among(rows) | had_left).select(person_of(last, by_type=by_type))[
                "person"
            ]
