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
