"""The views of open and accepted exceptions that fills query."""

from dataclasses import dataclass

import polars as pl

from rollcheck.checks.rule import Rule
from rollcheck.exceptions.register import Register, Screen
from rollcheck.fills.ledger import Ledger
from rollcheck.schemas.frames.exceptions import Flags


@dataclass(frozen=True)
class LiveFaults:
    """The exceptions during a run. A stale rule is rerun before its exceptions are returned."""

    register: Register
    ledger: Ledger
    screen: Screen

    def open_under(self, rule: str) -> Flags:
        return self._open([each for each in self.register.rules.values() if each.name == rule])

    def open_on_values(self) -> Flags:
        return self._open([each for each in self.register.rules.values() if not each.across])

    def accepted(self) -> Flags:
        return self.register.accepted()

    def _open(self, rules: list[Rule]) -> Flags:
        self.register.refresh(rules, self.ledger, self.screen, after_fills=True)
        flags = self.register.flags(self.ledger)
        return flags.filter(pl.col("rule").is_in([rule.name for rule in rules]))


@dataclass(frozen=True)
class FinalFaults:
    """The exceptions at the end of a run, which a fill added to the plan would see."""

    open: Flags
    accepted_ones: Flags

    def open_under(self, rule: str) -> Flags:
        return self.open.filter(rule=rule)

    def open_on_values(self) -> Flags:
        return self.open

    def accepted(self) -> Flags:
        return self.accepted_ones
