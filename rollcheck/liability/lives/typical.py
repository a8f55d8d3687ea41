"""Typical values among a kind's records, for stand-ins and for ranges."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Records

# For a file in which nobody has the value.
_DEFAULTS = {
    "annual_pay": 50_000, "annual_benefit": 25_000, "service": 10,
}  # fmt: skip
_USUAL_AGES: dict[Kind, int] = {"active": 45, "inactive": 50, "retiree": 72}
_TAILS = (0.05, 0.95)
_MIN_SAMPLE = 5
_MAX_CODES = 4


@dataclass(frozen=True, eq=False)
class Typical:
    kind: Kind
    records: Records  # all that are valued

    def middle(self, name: str) -> tuple[float, str]:
        """Return a field's median, or else a default, with a phrase that says which it is."""
        if name not in self._middles:
            median = (
                self._positive_values(pl.col(name)).median()
                if name in self.records.columns
                else None
            )
            usual = _USUAL_AGES[self.kind] if name == "age" else _DEFAULTS.get(name, 0)
            self._middles[name] = (
                (median, f"the median, {median:,.{0 if median > 200 else 1}f}")
                if isinstance(median, float)
                else (usual, f"{usual:,}, as no record has one")
            )
        return self._middles[name]

    def tails(self, values: pl.Expr, fallback: tuple[float, float]) -> tuple[float, float]:
        """Return the 5th and 95th percentiles of the positive values, or `fallback` if too few."""
        known = self._positive_values(values)
        if known.len() < _MIN_SAMPLE:
            return fallback
        low, high = (known.quantile(share) or 0 for share in _TAILS)
        return low, high

    def commonest(self, name: str) -> list[object]:
        counts = self.records[name].drop_nulls().value_counts(name="n")
        return counts.sort(-pl.col("n").cast(pl.Int64), name)[name].head(_MAX_CODES).to_list()

    @cached_property
    def survivor_percents(self) -> dict[str, float]:
        """Return the most common survivor percent for each option."""
        known = self.records.select("option", percent=pl.col("survivor_percent").cast(pl.Float64))
        usual = known.drop_nulls().group_by("option").agg(pl.col("percent").mode().max())
        return dict(usual.rows())

    @cached_property
    def _middles(self) -> dict[str, tuple[float, str]]:
        return {}

    def _positive_values(self, values: pl.Expr) -> pl.Series:
        found = self.records.select(values.cast(pl.Float64)).to_series()
        return found.filter(found.is_finite() & (found > 0))
