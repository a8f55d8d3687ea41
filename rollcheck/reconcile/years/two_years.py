"""Joins this year's records to last year's."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import polars as pl

from rollcheck.checks.rule import Failure
from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import CORRECTED_FIELD, IS_CORRECTION
from rollcheck.fills.ledger import Ledger
from rollcheck.reconcile.years.cola import expected_benefits
from rollcheck.reconcile.years.exits import ExitLists, explain_exits, known_dead
from rollcheck.reconcile.years.matching import Matching
from rollcheck.reconcile.years.part_years import part_years
from rollcheck.reconcile.years.prior_values import prior_values
from rollcheck.schemas.ages import years_apart
from rollcheck.schemas.comparison import Comparison
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.fields import COMPARED, Kind, fields_of
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import PLACEMENTS, Decisions, Placements
from rollcheck.schemas.frames.records import Census, Records, prior_corrected, prior_valued
from rollcheck.schemas.frames.years import PART_YEARS, Matches, PartYears, ServiceEarned
from rollcheck.schemas.lookups import beside, only_with
from rollcheck.schemas.measures import Measures
from rollcheck.schemas.people import PERSONAL_FACTS, are_two_people, personal_fact
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among, concat_as, repeated, stack
from rollcheck.sql.expressions.evaluation import evaluate
from rollcheck.sql.expressions.syntax import (
    ExpressionError,
    columns_in,
    prior_columns,
    visible_columns,
)


@dataclass(frozen=True)
class Year:
    """What the next year needs of a finished one."""

    plan: Plan
    fingerprint: str
    corrected: Census  # as received, after corrections; `excluded` marks a steward's exclusions
    valued: Census
    present: Mapping[Kind, Set[str]]
    earlier_ids: pl.Series  # from the years before this one
    history: Mapping[date, Measures]  # this year's valuation and those before it
    placements: Placements  # of the decisions that it used
    service_earned: ServiceEarned  # empty if it had no prior year itself
    left_open: AnyFrame  # the file, row, rule, field and value of its open exceptions
    note: str | None = None
    stored_at: datetime | None = None  # when its run began, if it came from a warehouse

    @cached_property
    def part_years(self) -> PartYears:
        if "active" not in self.corrected:
            return PART_YEARS.to_frame()
        sent, valued = self.corrected["active"], self.valued["active"]
        return part_years(sent, valued, self.service_earned, self.plan.valuation_date)


@dataclass(frozen=True)
class TwoYears:
    plan: Plan
    prior: Year
    matching: Matching
    comparison: Comparison

    def with_prior(self, kind: Kind, records: Records, names: Sequence[str]) -> Records:
        """Add the named `prior_` columns, which hold last year's values as they were valued."""
        if not names:
            return records
        fields = list(dict.fromkeys(n.removeprefix("prior_") for n in names if n != "prior_file"))
        people = self.matching.now.filter(among(records["row"])).with_columns(file=pl.lit(kind))
        values = prior_values(self.prior.valued, self.matching, people, fields, prior_valued)
        fresh = values.drop(set(values.columns) & set(records.columns) - {"row"})
        return beside(records, fresh)

    def beside_last_year(self, kind: Kind, records: Records) -> Records:
        """Add the columns that the two-year rules read."""
        people = self.matching.now.filter(among(records["row"])).with_columns(file=pl.lit(kind))
        # Of differing rows with one id, none can be said to follow from last year's.
        differing = only_with(records.select("row", "fingerprint"), people.select("row", "person"))
        differing = differing.filter(repeated(differing["person"]))
        differing = differing.filter(pl.col("fingerprint").n_unique().over("person") > 1)
        fields = ["own_id", *(name for name in COMPARED if name in fields_of(kind))]
        values = prior_values(
            {
                kind: own.filter(~pl.col("excluded")) if own["excluded"].any() else own
                for kind, own in self.prior.corrected.items()
            },
            self.matching,
            people.filter(~among(differing["row"])),
            fields,
            prior_corrected,
        )
        matched = beside(records.select("row", "member_id"), people.select("row", "matched_by"))
        extra = beside(matched, values).with_columns(
            seen_before=pl.col("matched_by").is_not_null()
            | among(self.prior.earlier_ids, "member_id")
        )
        records = records.hstack(extra.drop("row", "member_id"))
        if kind == "active":
            last_row = prior_corrected("row")
            return beside(records, self.prior.part_years.rename({"row": last_row}), last_row)
        return self.with_cola(records) if kind == "retiree" else records

    def like_with_like(self, kind: Kind, records: Records, ledger: Ledger) -> Records:
        """Add last year's columns for the two-year rules, with valued figures beside filled ones.

        It differs from `beside_last_year` only where a fill has set this year's value.
        """
        filled = ledger.changes.filter(among(records["row"]), cause="fill")
        names = sorted({*filled["field"].unique()} & {*COMPARED} & {*fields_of(kind)})
        records = self.beside_last_year(kind, records)
        records = self.with_prior(kind, records, [prior_valued(name) for name in names])
        return records.with_columns(
            pl.when(among(filled.filter(field=name)["row"]))
            .then(pl.coalesce(prior_valued(name), prior_corrected(name)))
            .otherwise(prior_corrected(name))
            .alias(prior_corrected(name))
            for name in names
        )

    def followed(self, received: Census, decisions: Decisions) -> Placements:
        """Map each of last year's decisions to this year's rows of the person it was about."""
        if (placed := self.prior.placements).is_empty():
            return PLACEMENTS.to_frame()
        people = placed.join(self.matching.prior, on="row").select(*PLACEMENTS, "person")
        now = self.matching.now.select("person", row_now="row")
        pairs = people.join(now, on="person", how="left")
        for census, key, suffix in (
            (self.prior.corrected, "row", ""),
            (received, "row_now", "_now"),
        ):
            facts = stack(census, ["row", *PERSONAL_FACTS], among(pairs[key]))
            facts = facts.select(
                pl.col("row").alias(key),
                *(personal_fact(n).alias(n + suffix) for n in PERSONAL_FACTS),
            )
            pairs = pairs.join(facts, on=key, how="left")
        # A value that was corrected last year differs from the one that is still being sent.
        corrected = placed.join(decisions.filter(IS_CORRECTION), on="decision_id")
        another = are_two_people(
            (pl.col(name) != pl.col(f"{name}_now"))
            & ~among(corrected.filter(CORRECTED_FIELD.eq(name))["row"])
            for name in PERSONAL_FACTS
        )
        rows = pairs.with_columns(row=pl.when(~another).then("row_now"))
        unplaced = placed.filter(pl.col("row").is_null()).with_columns(status=pl.lit("unplaced"))
        return concat_as([rows, unplaced], PLACEMENTS)

    def cola_failures(self, compared: Census) -> Iterator[Failure]:
        terms = self.plan.cola_terms
        if terms is None or "retiree" not in compared:
            return
        if not terms.groups:
            return
        payees = compared["retiree"].filter(pl.col(prior_corrected("file")) == "retiree")
        for number, group in enumerate(terms.groups, start=1):
            seen = self.with_prior("retiree", payees, prior_columns(columns_in(group.where)))
            failed = evaluate(group.where, seen, self.plan.valuation_date, condition=True).failed
            if failed.any():
                yield Failure(
                    "retiree", f"cola.groups[{number}]", group.where, payees.filter(failed)
                )

    def with_cola(self, payees: Records) -> Records:
        if (terms := self.plan.cola_terms) is None:
            return payees
        try:
            visible = visible_columns("retiree", payees)
            read = [name for group in terms.groups for name in columns_in(group.where, visible)]
            expected = expected_benefits(
                terms,
                self.with_prior("retiree", payees, prior_columns(read)),
                self.plan.valuation_date,
                self.comparison.elapsed,
            )
        except ExpressionError as error:
            raise RollcheckError(f"{self.plan.path}: cola.groups: {error}") from None
        return payees.hstack(expected.drop("row"))


def keys_of(plan: Plan, prior: Year) -> list[tuple[str, ...]]:
    specs = [spec for each in (plan, prior.plan) for own in each.files.values() for spec in own]
    return list(dict.fromkeys(tuple(spec.key) for spec in specs if spec.key))


def compare(
    plan: Plan,
    census: Census,
    prior: Year,
    events: ExitLists,
    matching: Matching,
    decisions: Decisions,
) -> TwoYears:
    """Build the comparison of two matched years, with the known cause of each exit.

    `census` is this year after corrections, including the records that stewards excluded.
    """
    gone = matching.prior.filter("gone")["row"]
    exits = explain_exits(gone, prior.corrected, census, events, plan.valuation_date)
    told = decisions.filter(pl.col("decision").is_in(EXITS)).select("decision_id", exit="decision")
    left_out = stack(prior.corrected, ["row", "excluded"], pl.col("excluded") & among(gone))
    told = prior.placements.filter(among(left_out["row"])).join(told, on="decision_id")
    exits = pl.concat([exits, told.select("row", "exit")])
    # One of a person's records may explain them all.
    explained = exits.join(matching.prior, on="row").select("person", "exit")
    if plan.decrements:  # a death counts as experience, even while the record is still sent
        dead = known_dead(census, [census, prior.corrected], events, plan.valuation_date)
        carried = matching.now.filter(among(dead)).select("person", exit=pl.lit("died"))
        explained = pl.concat([explained, carried])
    by_person = explained.group_by("person").agg(pl.col("exit").min())
    comparison = Comparison(
        prior_date=prior.plan.valuation_date,
        elapsed=years_apart(prior.plan.valuation_date, plan.valuation_date),
        prior_corrected=prior.corrected,
        prior_present=prior.present,
        people_before=beside(matching.prior, by_person, "person"),
        people_now=matching.now,
    )
    return TwoYears(plan, prior, matching, comparison)


def matches_in(compared: Census) -> Matches:
    """List each matched row with last year's row, from the result of `beside_last_year`."""
    return pl.concat(
        records.select("row", prior_row=prior_corrected("row"), matched_by="matched_by")
        for records in compared.values()
    ).drop_nulls("matched_by")
