"""Each measure's one definition and one label."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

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


# fmt: off
_MEASURES = (
    Measure("active_count", "Active members", "active", "count", None, "Active records."),
    Measure("inactive_count", "Inactive members", "inactive", "count", None, "Inactive records."),
    Measure("retiree_count", "Payees", "retiree", "count", None,
            "Records of retirees, disabled members, beneficiaries and alternate payees."),
    Measure("active_payroll", "Active payroll", "active", "sum", "annual_pay",
            "The sum of active members' yearly pay."),
    Measure("annual_benefits", "Yearly benefits", "retiree", "sum", "annual_benefit",
            "The sum of payees' yearly benefits."),
    Measure("contributions", "Member contributions", "active", "sum", "contributions",
            "The sum of active members' contributions for the year."),
    Measure("average_age", "Average age", "active", "mean", "age",
            "The mean exact age at the valuation date, over active members with an age."),
    Measure("average_service", "Average service", "active", "mean", "service",
            "The mean years of service, over active members with service."),
)
# fmt: on

MEASURES = {measure.name: measure for measure in _MEASURES}
