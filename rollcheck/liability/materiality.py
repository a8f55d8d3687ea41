"""Judges whether uncertain data could move the liability by a material amount."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import polars as pl

from rollcheck.schemas.assumptions import Assumptions
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.liability import DOLLARS, Exposures, Measure

Totals = Mapping[Kind, Mapping[Measure, Decimal]]
_RATIO_TOLERANCE = Decimal("0.1")  # how far our ratio to the actuary's figure may be from 1


def total_of(totals: Totals, measure: Measure = "accrued_liability") -> Decimal:
    return sum((own[measure] for own in totals.values()), Decimal("0.00"))


@dataclass(frozen=True)
class Reach:
    """The range by which a set of exposures could move the accrued liability."""

    low: Decimal  # the sum of all possible decreases
    high: Decimal
    gross: Decimal  # the sum of each exposure's larger move, in either direction

    @classmethod
    def of(cls, exposures: Exposures) -> "Reach":
        gross = pl.max_horizontal(-pl.col("low"), "high").sum().alias("gross")
        return cls(*exposures.select(pl.col("low", "high").sum(), gross).row(0))

    @property
    def net(self) -> Decimal:
        return self.low + self.high

    @property
    def furthest(self) -> Decimal:
        return max(-self.low, self.high)


@dataclass(frozen=True)
class Materiality:
    assumptions: Assumptions
    totals: Totals
    unscaled: Exposures
    unvalued: list[Kind]
    unpriced: int  # open questions
    odd_tables: Sequence[str]
    untied: Sequence[str] = ()  # the totals that do not tie, and that no proposal would fix
    is_uncompared: bool = False  # an audit has left something uncompared, or unpriced

    @cached_property
    def reported(self) -> dict[str, Decimal]:
        return self.assumptions.reported.model_dump(exclude_none=True)

    @cached_property
    def ratios(self) -> dict[str, Decimal]:
        """Return the ratio of our figure to the actuary's, for each figure that both have."""
        ours: dict[str, Decimal] = {k: own["accrued_liability"] for k, own in self.totals.items()}
        if "active" in self.totals:
            ours["normal_cost"] = total_of(self.totals, "normal_cost")
        return {
            name: ours[name] / own for name, own in self.reported.items() if own and name in ours
        }

    @cached_property
    def liabilities(self) -> dict[Kind, Decimal]:
        """Return each kind's accrued liability: the actuary's where it is given, or else ours."""
        return {k: self.reported.get(k, own["accrued_liability"]) for k, own in self.totals.items()}

    @property
    def liability(self) -> Decimal:
        return sum(self.liabilities.values(), Decimal("0.00"))

    @cached_property
    def scale(self) -> pl.Expr:
        """Build the factor that takes a row's amount, by its `file`, to the actuary's figures."""
        scales = {kind: float(1 / ratio) for kind, ratio in self.ratios.items() if ratio > 0}
        return pl.col("file").replace_strict(scales, default=1, return_dtype=pl.Float64)

    @cached_property
    def exposures(self) -> Exposures:
        """Return the exposures scaled to the actuary's figures, the largest first."""
        amounts = pl.col("rests_on", "low", "high").cast(pl.Float64)
        scaled = self.unscaled.with_columns((amounts * self.scale).round(2).cast(DOLLARS))
        return scaled.sort(-pl.max_horizontal(-pl.col("low"), "high"), "source", "name", "file")

    @property
    def reach(self) -> Reach:
        return Reach.of(self.exposures)

    def share(self, amount: Decimal) -> float | None:
        return round(float(amount / self.liability), 6) if self.liability > 0 else None

    @property
    def withheld(self) -> str | None:
        """Return the reason that materiality cannot be judged, or None if it can."""
        far = [k for k in KINDS if abs(self.ratios.get(k, Decimal(1)) - 1) > _RATIO_TOLERANCE]
        far += (k for k, own in self.totals.items() if self.reported.get(k) == 0 < own["pvb"])
        if far:
            return f"our {' and '.join(far)} liability is over 10% from the actuary's"
        absent = {
            *self.unvalued,
            *(k for k, n in self.reported.items() if n and k not in self.totals),
        }
        if unvalued := [kind for kind in KINDS if kind in absent]:
            return f"the {' and '.join(unvalued)} records are not valued"
        if self.odd_tables:
            return self.odd_tables[0]
        if self.liability <= 0:
            return "there is no liability to compare with"
        if self.unpriced and not self._is_over:
            return "open questions about whole files could be worth anything"
        if self.is_uncompared and not self._is_over:
            return "the audit could not compare or price everything"
        if self.untied and not self._is_over:
            return f"a total does not tie ({self.untied[0]}), so members or amounts may be missing"
        return None

    @property
    def judgement(self) -> str:
        return "withheld" if self.withheld else "material" if self._is_over else "not material"

    @property
    def _is_over(self) -> bool:
        return self.reach.furthest > self.liability * Decimal(str(self.assumptions.materiality))
