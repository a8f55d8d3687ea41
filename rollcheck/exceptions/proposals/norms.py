"""Typical values for a kind's members, estimated from their own records."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from rollcheck.schemas.ages import DAYS_PER_YEAR
from rollcheck.schemas.fields import FIELDS, Kind, Type
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import column_or_null

AMOUNTS = (
    "annual_pay", "contributions", "annual_benefit", "contribution_balance", "deferred_benefit",
)  # fmt: skip
DATES = ("birth_date", "hire_date", "retirement_date", "termination_date")
UNCHANGING = ("birth_date", "hire_date", "retirement_date", "sex", "payee_type", "option")
_SAMPLE = 20_000
_MIN_RECORDS = 3
_USUAL_RISE = 0.03
_YEARLY_MEDIANS = {"annual_pay": (8_000, 300_000), "annual_benefit": (2_000, 200_000)}
TYPICAL = {"annual_pay": 50_000, "annual_benefit": 25_000}
_END_OF_SERVICE = {"inactive": "termination_date", "retiree": "retirement_date"}


def facts_of(records: AnyFrame) -> pl.DataFrame:
    """Select both years' values that slips and witnesses read, with amounts as floats."""

    def value(column: str, name: str) -> pl.Expr:
        dtype = pl.Float64() if FIELDS[name].type is Type.MONEY else FIELDS[name].dtype
        return column_or_null(records, column).cast(dtype).alias(column)

    names = dict.fromkeys((*AMOUNTS, *DATES, *UNCHANGING, "service", "beneficiary_birth_date"))
    return records.select(
        "row", "line", "member_id", "employer", "division", "tier",
        *(value(column, name) for name in names for column in (name, prior_corrected(name))),
        value("expected_benefit", "annual_benefit"),
    )  # fmt: skip


def years_from(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    return (end - start).dt.total_days() / DAYS_PER_YEAR


def log_ratio(top: pl.Expr, bottom: pl.Expr) -> pl.Expr:
    """Return the logarithm of a ratio, or null unless both sides are positive."""
    return pl.when(top > 0, bottom > 0).then((top / bottom).log())


@dataclass(frozen=True)
class Spread:
    centre: float
    width: float  # nearly all lie within this of the centre


@dataclass(frozen=True)
class Norms:
    plan: Plan
    kind: Kind
    records: AnyFrame  # all of the kind, with last year's values where there is a last year
    elapsed: float

    @property
    def valuation_date(self) -> date:
        return self.plan.valuation_date

    @property
    def career(self) -> pl.Expr:
        """Return the years from hire to leaving, or to the valuation date."""
        end = _END_OF_SERVICE.get(self.kind)
        return years_from(pl.col("hire_date"), pl.col(end) if end else pl.lit(self.valuation_date))

    @cached_property
    def growth(self) -> Mapping[str, Spread]:
        """Estimate the centre and width of each amount's log growth since last year."""
        usual = Spread(_USUAL_RISE * self.elapsed, 0.1)
        return {
            name: self._spread(
                log_ratio(pl.col(name), pl.col(prior_corrected(name))), (-0.4, 0.4), usual, 0
            )
            for name in AMOUNTS
        }

    @cached_property
    def service_step(self) -> Spread:
        usual = Spread(self.elapsed if self.kind == "active" else 0, 0.1)
        step = pl.col("service") - pl.col(prior_corrected("service"))
        return self._spread(step, (usual.centre - 0.5, usual.centre + 0.5), usual, 0.02)

    @cached_property
    def service_is_whole(self) -> bool:
        return bool(self._sample.select((pl.col("service") % 1 == 0).mean() > 0.95).item())

    @cached_property
    def service_gap(self) -> Spread:
        return self._spread(pl.col("service") - self.career, (-3, 3), Spread(0, 1), 0.1)

    @cached_property
    def contribution_rate(self) -> pl.Expr:
        """Return the plan's contribution rate if it gives one, or else each tier's median."""
        stated = (
            self.plan.rules["contribution-rate"].extras
            if "contribution-rate" in self.plan.rules
            else {}
        )
        rate = pl.col("contributions") / pl.col("annual_pay")
        rates = self._sample.select("tier", rate=rate).filter(pl.col("rate").is_between(0.005, 0.3))
        tiers = rates.drop_nulls().group_by("tier").agg(pl.col("rate").median(), pl.len())
        by_tier = dict(tiers.filter(pl.col("len") >= _MIN_RECORDS).select("tier", "rate").rows())
        usual = rates["rate"].median() if rates.height >= _MIN_RECORDS else None
        if stated.get("rate") or stated.get("by_tier"):
            by_tier, usual = stated.get("by_tier", {}), stated.get("rate")
        by_tier = {tier: float(each) for tier, each in by_tier.items()}
        default = None if usual is None else float(str(usual))
        return pl.col("tier").replace_strict(by_tier, default=default, return_dtype=pl.Float64)

    @cached_property
    def contribution_gap(self) -> Spread:
        gap = log_ratio(pl.col("contributions"), pl.col("annual_pay") * self.contribution_rate)
        return self._spread(gap, (-0.3, 0.3), Spread(0, 0.002), 0.002)

    def usual(self, name: str) -> float:
        """Return a plausible median for an amount, even if the whole column is wrongly scaled."""
        low, high = _YEARLY_MEDIANS[name]
        medians = self._sample.select(pl.col(prior_corrected(name), name).median()).row(0)
        return float(
            next((each for each in medians if each and low <= each <= high), TYPICAL[name])
        )

    @cached_property
    def _sample(self) -> pl.DataFrame:
        return facts_of(self.records.gather_every(max(1, self.records.height // _SAMPLE)))

    def _spread(
        self, values: pl.Expr, sane: tuple[float, float], default: Spread, narrowest: float
    ) -> Spread:
        found = self._sample.select(values).to_series()
        found = found.filter(found.is_between(*sane))
        centre = found.median()
        if found.len() < _MIN_RECORDS or not isinstance(centre, float):
            return default
        return Spread(centre, max(narrowest, 3 * ((found - centre).abs().quantile(0.75) or 0)))
