"""Runs the rules over a year's records, with all that they need to know beside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from rollcheck.checks.rule import Context, Rule
from rollcheck.checks.validate import RuleResults, validate
from rollcheck.fills.ledger import Ledger
from rollcheck.pipeline.given import Given
from rollcheck.reconcile.years.exits import listed_deaths
from rollcheck.reconcile.years.two_years import TwoYears, compare
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.plan import OwnRule
from rollcheck.schemas.records import among
from rollcheck.sql.expressions import columns_in, prior_columns


@dataclass(frozen=True)
class Screening:
    """The records before any fill, and how they stand to last year's."""

    given: Given
    corrected: Census  # with those that stewards excluded
    years: TwoYears | None
    compared: Census  # without those, and with last year's values beside them

    @classmethod
    def of(cls, given: Given, ledger: Ledger) -> "Screening":
        corrected = {
            kind: pl.concat([ledger.census[kind], *ledger.set_aside.get(kind, ())])
            for kind in given.received
        }
        if given.prior is None:
            return cls(given, corrected, None, {})
        years = compare(given.plan, corrected, given.prior, given.exit_lists)
        compared = {
            kind: years.beside_last_year(kind, rows) for kind, rows in ledger.census.items()
        }
        return cls(given, corrected, years, compared)

    def with_prior(self, kind: Kind, records: Records, names: Sequence[str]) -> Records:
        """With no prior year no column is added, and a plan's SQL finds each one blank."""
        return self.years.with_prior(kind, records, names) if self.years else records

    def run(
        self, rules: list[Rule], ledger: Ledger, stage: str, only: pl.Series | None = None
    ) -> RuleResults:
        """`only` limits the check to some rows, for rules that judge each row by itself."""
        census = self.compared if self.compared and stage != "valuation" else ledger.census
        if only is not None:
            census = {kind: records.filter(among(only)) for kind, records in census.items()}
        census = self._with_context(census, rules)
        results = RuleResults()
        shared: dict[str, pl.DataFrame] = {}
        for kind in census:
            context = Context(
                self.given.plan,
                kind,
                census,
                ledger.present[kind],
                self.given.delivery.received.get(kind),
                self.years.comparison if self.years else None,
                shared,
            )
            validate(context, rules, stage, results)
        return results

    def _with_context(self, census: Census, rules: list[Rule]) -> Census:
        """Add the deaths file's dates, and whatever the plan's own rules read of last year."""
        given = self.given
        priors = prior_columns(
            name
            for settings in given.plan.rules.values()
            if "where" in settings.extras
            for name in columns_in(OwnRule(**settings.extras).where)
        )
        census = {kind: self.with_prior(kind, records, priors) for kind, records in census.items()}
        if "deaths" not in given.exit_lists or all(r.name != "dead-but-carried" for r in rules):
            return census
        years = [given.received, *([given.prior.corrected] if given.prior else [])]
        deaths = listed_deaths(census, years, given.exit_lists["deaths"])
        return {
            kind: records.join(deaths, on="row", how="left", maintain_order="left")
            for kind, records in census.items()
        }
