"""Whether what is in doubt could move the liability by enough to matter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import polars as pl

from rollcheck.schemas.assumptions import Assumptions
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.liability import DOLLARS, Exposures, Measure

Totals = Mapping[Kind, Mapping[Measure, Decimal]]
_FURTHEST_RATIO = Decimal("0.1")  # from 1


def total_of(totals: Totals, measure: Measure = "accrued_liability") -> Decimal:
    return sum((own[measure] for own in totals.values()), Decimal("0.00"))


@dataclass(frozen=True)
class Reach:
    """How far some exposures could move the accrued liability."""

    low: Decimal  # if all fell that could
    high: Decimal
    gross: Decimal  # each one's larger move, whichever way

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
    untied: Sequence[str] = ()  # the totals that do not tie, and that no proposal would mend

    @cached_property
    def reported(self) -> dict[str, Decimal]:
        return self.assumptions.reported.model_dump(exclude_none=True)

    @cached_property
    def ratios(self) -> dict[str, Decimal]:
        """Ours over the actuary's, for each figure that both have."""
        ours: dict[str, Decimal] = {k: own["accrued_liability"] for k, own in self.totals.items()}
        if "active" in self.totals:
            ours["normal_cost"] = total_of(self.totals, "normal_cost")
        return {name: ours[name] / own for name, own in self.reported.items() if name in ours}

    @cached_property
    def liabilities(self) -> dict[Kind, Decimal]:
        """The actuary's where it is given, and else ours."""
        return {k: self.reported.get(k, own["accrued_liability"]) for k, own in self.totals.items()}

    @property
    def liability(self) -> Decimal:
        return sum(self.liabilities.values(), Decimal("0.00"))

    @cached_property
    def exposures(self) -> Exposures:
        """Scaled to the actuary's figures, and the largest first."""
        scales = {kind: float(1 / ratio) for kind, ratio in self.ratios.items() if ratio > 0}
        scale = pl.col("file").replace_strict(scales, default=1, return_dtype=pl.Float64)
        amounts = pl.col("rests_on", "low", "high").cast(pl.Float64)
        scaled = self.unscaled.with_columns((amounts * scale).round(2).cast(DOLLARS))
        return scaled.sort(-pl.max_horizontal(-pl.col("low"), "high"), "source", "name", "file")

    @property
    def reach(self) -> Reach:
        return Reach.of(self.exposures)

    def share(self, amount: Decimal) -> float | None:
        return round(float(amount / self.liability), 6) if self.liability > 0 else None

    @property
    def withheld(self) -> str | None:
        """Why no judgement can be given, if none can."""
        far = [k for k in KINDS if abs(self.ratios.get(k, Decimal(1)) - 1) > _FURTHEST_RATIO]
        if far:
            return f"our {' and '.join(far)} liability is over 10% from the actuary's"
        absent = {*self.unvalued, *self.reported.keys() - self.totals.keys()}
        if unvalued := [kind for kind in KINDS if kind in absent]:
            return f"the {' and '.join(unvalued)} records are not valued"
        if self.odd_tables:
            return self.odd_tables[0]
        if self.liability <= 0:
            return "there is no liability to compare with"
        if self.unpriced and not self._is_over:
            return "open questions about whole files could be worth anything"
        if self.untied and not self._is_over:
            return f"a total does not tie ({self.untied[0]}), so members or amounts may be missing"
        return None

    @property
    def judgement(self) -> str:
        return "withheld" if self.withheld else "material" if self._is_over else "not material"

    @property
    def _is_over(self) -> bool:
        return self.reach.furthest > self.liability * Decimal(str(self.assumptions.materiality))
