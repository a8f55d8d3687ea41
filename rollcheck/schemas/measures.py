"""The measures, as sql/reconcile/measures.sql defines them."""

import re
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files
from typing import Any, Literal

from rollcheck.schemas.fields import Kind

Measures = dict[str, Decimal]


@dataclass(frozen=True)
class Measure:
    name: str
    label: str
    kind: Kind
    statistic: Literal["count", "sum", "mean"]
    field: str | None
    definition: str

    @property
    def additive(self) -> bool:
        return self.statistic != "mean"


_DEFINITION = re.compile(
    r"-- (?P<label>[^:\n]+): (?P<definition>.+)\n *(?P<statistic>count|sum|mean)"
    r"\((?:\*|(?P<field>\w+))\) FILTER \(file = '(?P<kind>\w+)'\) AS (?P<name>\w+)"
)
_SQL = (files("rollcheck") / "sql/reconcile/measures.sql").read_text(encoding="utf-8")
_FOUND: list[dict[str, Any]] = [each.groupdict() for each in _DEFINITION.finditer(_SQL)]
MEASURES = {each["name"]: Measure(**each) for each in _FOUND}

# What a year's statements report. sql/reconcile/bridge.sql leads to each from the census.
# fmt: off
FLOWS = {each.name: each for each in (
    Measure("covered_payroll", "Covered payroll", "active", "sum", "annual_pay",
            "The year's pay on which contributions are based."),
    Measure("member_contributions", "Members' contributions", "active", "sum", "contributions",
            "What members paid in during the year."),
    Measure("employer_contributions", "Employers' contributions", "active", "sum", None,
            "What employers paid in during the year."),
    Measure("benefit_payments", "Benefit payments", "retiree", "sum", "annual_benefit",
            "All that was paid out in the year, but refunds."),
    Measure("refunds", "Refunds", "retiree", "sum", None,
            "The contributions that were paid back in the year."),
)}
# fmt: on
ALL_MEASURES = MEASURES | FLOWS
