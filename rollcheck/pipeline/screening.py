"""Runs the rules over a year's records, joined with the other data that they read."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import polars as pl

from rollcheck.checks.rule import Closing, Context, Rule
from rollcheck.checks.validate import RuleResults, validate
from rollcheck.exceptions.proposals.last_year import doubted_values
from rollcheck.exceptions.register import Screen
from rollcheck.fills.ledger import Ledger
from rollcheck.pipeline.run_inputs import RunInputs
from rollcheck.reconcile.years.exits import listed_deaths, listed_leavers
from rollcheck.reconcile.years.matching import fields_matched_on, match
from rollcheck.reconcile.years.two_years import TwoYears, compare, keys_of
from rollcheck.schemas.decisions import PRIOR_ID
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import FLAGS
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.lookups import beside
from rollcheck.schemas.records import among, stack
from rollcheck.sql.expressions.syntax import prior_columns
from rollcheck.threads import Shared, for_each


@dataclass(frozen=True)
class Screening:
    """The records before any fill, and their comparison with last year's."""

    run_inputs: RunInputs
    corrected: Census  # with those that stewards excluded
    years: TwoYears | None
    included: Census  # without those
    changes_seen: int  # how many of the ledger's changes it includes

    @classmethod
    def of(
        cls, run_inputs: RunInputs, ledger: Ledger, earlier: "Screening | None" = None
    ) -> "Screening":
        """Snapshot the ledger's records, and compare them with last year's.

        The matches of an `earlier` screening are reused, unless an identity field was edited since.
        """
        corrected = {
            kind: pl.concat([ledger.census[kind], *ledger.set_aside.get(kind, ())])
            for kind in run_inputs.received
        }
        years = None
        if prior := run_inputs.prior:
            keys = keys_of(run_inputs.plan, prior)
            edited = ledger.changes["field"].slice(earlier.changes_seen if earlier else 0)
            identifying = ["file", PRIOR_ID, *fields_matched_on(keys)]
            if earlier and earlier.years and not edited.is_in(identifying).any():
                matching = earlier.years.matching
            else:
                matching = match(corrected, prior.corrected, keys, ledger.confirmed_matches)
            years = compare(
                run_inputs.plan,
                corrected,
                prior,
                run_inputs.exit_lists,
                matching,
                run_inputs.decisions,
            )
        return cls(run_inputs, corrected, years, dict(ledger.census), ledger.changes.height)

    @cached_property
    def compared(self) -> Census:
        """Return the included records beside last year's values, or nothing with no last year."""
        if (years := self.years) is None:
            return {}
        return for_each(self.included, lambda k: years.beside_last_year(k, self.included[k]))

    @cached_property
    def doubted_last_year(self) -> AnyFrame:
        """Return the `row` and `field` of each of last year's values that was left in doubt."""
        if (prior := self.run_inputs.prior) is None:
            return FLAGS.to_frame().drop("rule")
        return doubted_values(prior.corrected, prior.left_open, self.run_inputs.rules)

    @property
    def unmatched(self) -> AnyFrame | None:
        """Return the `member_id` of each record in one year only, with its `row` if this year's."""
        if self.years is None:
            return None
        matching, columns = self.years.matching, ["row", "member_id"]
        new = stack(
            self.corrected,
            columns,
            among(matching.now.filter(pl.col("matched_by").is_null())["row"]),
        )
        gone = stack(
            self.years.prior.corrected, columns, among(matching.prior.filter("gone")["row"])
        )
        return pl.concat([new.select(columns), gone.select("member_id")], how="diagonal")

    def with_prior(self, kind: Kind, records: Records, names: Sequence[str]) -> Records:
        """Add the named `prior_` columns, if there is a prior year.

        Otherwise no column is added, and a plan's SQL reads each one as null.
        """
        return self.years.with_prior(kind, records, names) if self.years else records

    def screen(self, ledger: Ledger, stage: str, closing: Closing | None = None) -> Screen:
        """Return a function that runs rules on the ledger's records as they are at each call."""

        def run(rules: list[Rule], only: pl.Series | None) -> RuleResults:
            census = self._with_context(self._records(ledger, rules, stage, only), rules)
            shared = Shared()
            if closing:  # a kind that has no file this year is judged too
                census = {k: v.clear() for k, v in closing.valued_last_year.items()} | census
            corrected, assumed_roles = ledger.corrected_rows, ledger.filled_rows("payee_type")

            def judge(kind: Kind) -> RuleResults:
                context = Context(
                    plan=self.run_inputs.plan,
                    kind=kind,
                    census=census,
                    present=ledger.checkable(kind),
                    received=self.run_inputs.delivery.received.get(kind),
                    comparison=self.years.comparison if self.years else None,
                    everyone=ledger.census,
                    corrected=corrected,
                    assumed_roles=assumed_roles,
                    closing=closing,
                    shared=shared,
                    reported=self.run_inputs.reported,
                    suites=self.run_inputs.delivery.suites,
                )
                return validate(context, rules, stage)

            kinds = [kind for kind, records in census.items() if only is None or records.height]
            return RuleResults.of_all(for_each(kinds, judge).values())

        return run

    def _records(
        self, ledger: Ledger, rules: list[Rule], stage: str, only: pl.Series | None
    ) -> Census:
        census = self.compared if self.years and stage != "valuation" else ledger.census
        if only is not None:
            census = {kind: records.filter(among(only)) for kind, records in census.items()}
        needs_last_year = any((r.two_year or r.reads_last_year) and not r.last for r in rules)
        if self.years and stage == "valuation" and needs_last_year:
            years = self.years
            return {kind: years.like_with_like(kind, rows, ledger) for kind, rows in census.items()}
        return census

    def _with_context(self, census: Census, rules: list[Rule]) -> Census:
        """Add what the lists of exits say, and whatever the plan's own rules read of last year."""
        run_inputs = self.run_inputs
        priors = prior_columns(name for rule in rules for name in rule.covers)
        census = {kind: self.with_prior(kind, records, priors) for kind, records in census.items()}
        lists, names, listed = run_inputs.exit_lists, {rule.name for rule in rules}, []
        if "deaths" in lists and "dead-but-carried" in names:
            years = [
                run_inputs.received,
                *([run_inputs.prior.corrected] if run_inputs.prior else []),
            ]
            listed.append(listed_deaths(census, years, lists["deaths"]))
        if lists.keys() - {"deaths"} and "listed-as-left" in names:
            listed.append(listed_leavers(census, lists, run_inputs.plan.valuation_date))
        return {kind: reduce(beside, listed, records) for kind, records in census.items()}
