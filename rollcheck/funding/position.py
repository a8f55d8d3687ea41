"""Works out the unfunded liability, and the contribution that pays it off."""

import math
from dataclasses import dataclass
from functools import cached_property

from rollcheck.schemas.assumptions import FundingTerms

Depleted = dict[str, int | None]  # for the closed group and the open one; None is never


@dataclass(frozen=True)
class Position:
    """A plan's funding on one basis. A figure is None if it could not be worked out."""

    terms: FundingTerms
    interest: float
    assets: float
    payroll: float | None
    liability: float | None
    normal_cost: float | None
    depleted: Depleted | None = None

    @property
    def unfunded(self) -> float | None:
        return None if self.liability is None else self.liability - self.assets

    @property
    def funded_ratio(self) -> float | None:
        return self.assets / self.liability if self.liability else None

    @cached_property
    def factor(self) -> float:
        """Value the amortisation payments, of which the first is 1."""
        return self._first * sum(self._ratio**year for year in range(self.terms.years))

    @property
    def payment(self) -> float | None:
        return None if self.unfunded is None else self.unfunded / self.factor

    @property
    def contribution(self) -> float | None:
        if self.payment is None or self.normal_cost is None:
            return None
        return self.normal_cost + self.payment

    @property
    def contribution_rate(self) -> float | None:
        return (
            self.contribution / self.payroll
            if self.contribution is not None and self.payroll
            else None
        )

    @property
    def shortfall(self) -> float | None:
        """Return how far the rate in law is under the contribution rate."""
        needed, rate = self.contribution_rate, self.terms.rate
        return None if needed is None or rate is None else needed - rate

    @property
    def period(self) -> float | None:
        """Count the whole years in which the rate in law pays off what is unfunded, or `inf`."""
        rate, unfunded = self.terms.rate, self.unfunded
        if rate is None or unfunded is None or self.normal_cost is None or not self.payroll:
            return None
        if unfunded <= 0:
            return 0
        first_payment = (rate * self.payroll - self.normal_cost) * self._first
        if first_payment <= 0 or (left := 1 - unfunded / first_payment * (1 - self._ratio)) <= 0:
            return math.inf
        years = unfunded / first_payment if self._ratio == 1 else math.log(left, self._ratio)
        return max(1, math.ceil(round(years, 9)))

    def points(self, move: float, *, is_made: bool = False) -> tuple[float | None, float | None]:
        """Return what a move in liability does to the funded ratio and the contribution rate.

        One that `is_made` has led to this position, and any other would start from it.
        """
        before = (self.liability or 0) - move * is_made
        has_ratios = min(before, before + move) > 0
        return (
            self.assets / (before + move) - self.assets / before if has_ratios else None,
            move / self.factor / self.payroll if self.payroll else None,
        )

    @property
    def _ratio(self) -> float:
        return (1 + self.terms.payroll_growth) / (1 + self.interest)

    @property
    def _first(self) -> float:
        return math.pow(1 + self.interest, -0.5 if self.terms.timing == "middle" else 0)
