"""Everything that one year's run is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from rollcheck.checks.catalogue import rules_for
from rollcheck.checks.reported import Reported
from rollcheck.checks.rule import Rule
from rollcheck.intake.exit_lists import events_of
from rollcheck.pipeline.delivery import Delivery
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.bridge.fates import refunds_as_exits
from rollcheck.reconcile.years.exits import ExitLists
from rollcheck.reconcile.years.two_years import Year
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.measures import Measures
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.registers import Registers
from rollcheck.sql.history import StoredRun


@dataclass(frozen=True)
class RunInputs:
    plan: Plan
    delivery: Delivery
    decisions: Decisions  # those in force
    prior: Year | None
    history: Mapping[date, Measures]  # of the earlier valuations in the warehouse
    registers: Registers
    unstored_years: Sequence[Run | StoredRun] = ()  # earlier ones that the warehouse lacks

    @cached_property
    def rules(self) -> dict[str, Rule]:
        return rules_for(self.plan)

    @cached_property
    def received(self) -> Census:
        return {kind: each.records for kind, each in self.delivery.received.items()}

    @cached_property
    def present(self) -> dict[Kind, frozenset[str]]:
        return {kind: each.present for kind, each in self.delivery.received.items()}

    @cached_property
    def exit_lists(self) -> ExitLists:
        day = self.plan.valuation_date
        lists = {name: events_of(name, each, day) for name, each in self.delivery.lists.items()}
        if (refunded := refunds_as_exits(self.registers)).height:
            lists["refunds"] = pl.concat([lists.get("refunds", refunded.clear()), refunded])
        return lists

    @cached_property
    def reported(self) -> Reported:
        last_year = self.prior.corrected if self.prior else {}
        return Reported.of(self.plan, self.registers, self.received, last_year)

    def mask_with(self, valued: Census) -> Mask:
        """Build the SSN mask for the outputs, from the ids and SSNs of both years."""
        earlier = self.prior.corrected if self.prior else {}
        records = [*self.received.values(), *valued.values(), *earlier.values()]
        figures = [
            text.strip()
            for each in self.delivery.received.values()
            for source in each.sources
            for total in source.table.totals
            for header, text in total.cells
            if header not in source.mapping.get("ssn", [])
        ]
        return Mask(lambda: records, figures)
