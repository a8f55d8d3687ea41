"""A finished run: what the reports and the warehouse are written from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.checks.validate import Coverage
from rollcheck.exceptions.faults import FinalFaults
from rollcheck.fills.apply import FillResult
from rollcheck.fills.ledger import Ledger
from rollcheck.funding.result import Funding
from rollcheck.liability.result import Liabilities
from rollcheck.pipeline.delivery import Delivery
from rollcheck.reconcile.bridge.whole import Reconciliation
from rollcheck.reconcile.evidence import Evidence, evidence_for
from rollcheck.reconcile.proofs import Proof
from rollcheck.reconcile.statements import Statement, statement_of
from rollcheck.reconcile.verdict import Verdict
from rollcheck.reconcile.years.movement import Movement
from rollcheck.reconcile.years.two_years import TwoYears
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.exceptions import Decisions, Exceptions, Placements
from rollcheck.schemas.frames.questions import Proposals, Questions, Sizes
from rollcheck.schemas.frames.records import Census, WithPrior
from rollcheck.schemas.frames.years import ColaCheck, Matches
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.measures import Measures
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Received
from rollcheck.schemas.registers import Registers
from rollcheck.sql.history import StoredRun


@dataclass(frozen=True)
class Account:
    """One kind's record counts, from read to valued."""

    read: int
    unreadable: int
    excluded: int
    moved_out: int
    moved_in: int
    added: int
    valued: int
    missing_columns: list[str]


@dataclass(frozen=True)
class Run:
    plan: Plan
    delivery: Delivery
    unstored_years: (
        "Sequence[Run | StoredRun]"  # earlier ones that its warehouse lacks, oldest first
    )
    fingerprint: str
    corrected: Census  # after decisions and before fills; `excluded` marks a steward's exclusions
    ledger: Ledger
    mask: Mask
    rules: Mapping[str, Rule]
    coverage: list[Coverage]
    exceptions: Exceptions
    questions: Questions
    proposals: Proposals
    sizes: Sizes
    faults: FinalFaults
    placements: Placements
    decisions: Decisions  # those in force, with their `status`
    fills: list[FillResult]
    with_prior: WithPrior
    raw: Measures
    valuation: Measures
    verdict: Verdict
    proofs: list[Proof]
    years: TwoYears | None
    movement: Movement | None
    matches: Matches | None
    cola: ColaCheck | None
    history: Mapping[date, Measures]
    liabilities: Liabilities | None  # where the plan has assumptions
    registers: Registers
    reconciliation: Reconciliation
    funding: Funding | None = None

    @property
    def started_at(self) -> datetime:
        return self.delivery.started_at

    @property
    def inputs(self) -> Mapping[str, str]:
        """Return the SHA-256 of each input that was read, by name."""
        return self.delivery.inputs.digests(self.plan)

    @property
    def received(self) -> Mapping[Kind, Received]:
        return self.delivery.received

    @property
    def valued(self) -> Census:
        return {kind: self.ledger.census[kind] for kind in KINDS if kind in self.ledger.census}

    @property
    def raw_census(self) -> Census:
        return {kind: each.records for kind, each in self.received.items()}

    @property
    def rules_run(self) -> list[str]:
        """List the rules that could run on at least one kind."""
        return sorted({each.rule for each in self.coverage if each.why_not is None})

    @property
    def stale_decisions(self) -> Decisions:
        """Return the decisions that have lapsed, and this year's that match no exception."""
        this_year = pl.col("valuation_date") == self.plan.valuation_date
        unmatched = (pl.col("status") == "unmatched") & this_year
        return self.decisions.filter((pl.col("status") == "lapsed") | unmatched)

    @cached_property
    def statements(self) -> list[Statement]:
        return [
            statement_of(each, self.verdict.tie_outs)
            for each in self.reconciliation.bridges.values()
        ]

    @cached_property
    def evidence(self) -> Evidence:
        ties = self.verdict.tie_outs
        return {
            kind: evidence_for(kind, self.received, ties, self.coverage, self.questions)
            for kind in self.valued
        }

    @cached_property
    def accounts(self) -> dict[Kind, Account]:
        accounts = {}
        for kind, records in self.valued.items():
            received = self.received.get(kind)
            accounts[kind] = Account(
                read=received.read if received else 0,
                unreadable=received.unreadable if received else 0,
                excluded=self.ledger.flows[kind, "excluded"],
                moved_out=self.ledger.flows[kind, "moved_out"],
                moved_in=self.ledger.flows[kind, "moved_in"],
                added=self.ledger.flows[kind, "added"],
                valued=records.height,
                missing_columns=self.verdict.missing_columns.get(kind, []),
            )
        return accounts
