"""What a run was asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.sql.history import StoredRun


@dataclass(frozen=True)
class Settings:
    whole_chain: Sequence[Plan]  # the plan that was asked for, then its earlier years
    out: Path | None = None  # None for a run that is only computed: it stores and writes nothing
    decisions: Decisions | None = None  # in place of the warehouse's, to repeat an old run
    repeated: StoredRun | None = None  # that old run, if what it fetched is needed
    years_back: int = 0  # which of the chain's years is being run

    @property
    def chain(self) -> Sequence[Plan]:
        return self.whole_chain[self.years_back :]

    @property
    def plan(self) -> Plan:
        return self.chain[0]

    @property
    def warehouse(self) -> Path:
        """Return the requested plan's warehouse, where its earlier years are stored too."""
        return self.whole_chain[0].warehouse

    @property
    def folders(self) -> list[Path]:
        """List the output folders, besides the default ones, that may show what a run used."""
        return [self.out] if self.out else []

    @property
    def last_year(self) -> "Settings | None":
        return replace(self, years_back=self.years_back + 1) if self.chain[1:] else None
