"""Projects the cash flows of the present members, and of those who replace them."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from rollcheck.liability.basis import Basis
from rollcheck.liability.valuing.cash_flows import YEARS, CashFlows, career_flows, pension_flows
from rollcheck.liability.valuing.valuer import Valuer
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.liability import Lives

_RECENT = 5  # years of service


@dataclass(frozen=True)
class Flows:
    """What one kind pays and is paid in each year. Cash moves at mid-year."""

    benefits: np.ndarray
    normal_cost: np.ndarray
    payroll: np.ndarray

    def __add__(self, other: "Flows") -> "Flows":
        return Flows(*(mine + its for mine, its in zip(self.each, other.each, strict=True)))

    def scaled(self, benefits: float, normal_cost: float, payroll: float) -> "Flows":
        return Flows(
            self.benefits * benefits, self.normal_cost * normal_cost, self.payroll * payroll
        )

    @property
    def each(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.benefits, self.normal_cost, self.payroll


NO_FLOWS = Flows(*np.zeros((3, YEARS)))


@dataclass(frozen=True)
class Group:
    present: Flows
    entrants: Flows = NO_FLOWS


def project(valuer: Valuer, kind: Kind, lives: Lives, growth: float) -> Group:
    """Project one kind. Entrants' pay rises by `growth` from each year's intake to the next."""
    basis = valuer.basis
    if kind == "active":
        return _actives(basis, with_pay(valuer, lives), growth)
    refunds = lives.clear()
    if kind == "inactive":  # a balance that is worth more than the pension is taken at once
        worth = valuer.value_lives(kind, lives)["pvb"].cast(pl.Float64)
        is_refund = (lives["balance"] > worth - 0.01).fill_null(False)
        refunds, lives = lives.filter(is_refund), lives.filter(~is_refund)
    flows = pension_flows(basis, lives)
    flows.benefits[0] += math.fsum(refunds["balance"].to_numpy())
    return Group(_as_cash(basis, flows))


def with_pay(valuer: Valuer, lives: AnyFrame) -> AnyFrame:
    """Add each active's `pay`, which is not the amount that a flat pension is valued on."""
    flat = [n for n, each in enumerate(valuer.basis.benefits) if each.is_flat]
    stated = valuer.typical["active"].records["annual_pay"].cast(pl.Float64).fill_null(0)
    is_flat = pl.col("benefit").is_in(flat)
    return lives.with_columns(
        pay=pl.when(is_flat).then(stated).otherwise("amount"), is_flat=is_flat
    )


def _actives(basis: Basis, lives: pl.DataFrame, growth: float) -> Group:
    present = career_flows(basis, lives)
    recent = lives.filter(pl.col("service") < _RECENT)
    recent = recent if recent.height else lives
    served = recent["service"].to_numpy()
    # Each joins again, at the age and on the pay at entry, in today's money.
    on_entry = pl.Series((1 + growth) ** served / np.interp(served, range(YEARS), basis.pay_scale))
    entrants = recent.with_columns(
        age=pl.col("age") - pl.col("service"),
        service=pl.lit(0.0),
        pay=pl.col("pay") * on_entry,
        amount=pl.when("is_flat").then("amount").otherwise(pl.col("amount") * on_entry),
    )
    intake = career_flows(basis, entrants)
    counts = _intakes(present.actives, intake.actives, lives.height)
    risen = counts * (1 + growth) ** (np.arange(YEARS) + 0.5)
    of_benefits = counts if recent["is_flat"].all() else risen
    # An intake at mid-year is half one at the year's start, and half one at its end.
    flows = (
        np.convolve(np.convolve(sizes, [0.5, 0.5]), own)[:YEARS]
        for sizes, own in zip(
            (of_benefits, of_benefits, risen), _as_cash(basis, intake).each, strict=True
        )
    )
    return Group(_as_cash(basis, present), Flows(*flows))


def _intakes(present: np.ndarray, intake: np.ndarray, level: int) -> np.ndarray:
    """Count the intakes in each year that bring the actives back to their level by its end."""
    staying, counts = (intake[:-1] + intake[1:]) / 2, np.zeros(YEARS)
    for year in range(YEARS - 1) if staying[0] else ():
        left = present[year + 1] + counts[:year] @ staying[year:0:-1]
        counts[year] = (level - left) / staying[0]
    return counts


def _as_cash(basis: Basis, flows: CashFlows) -> Flows:
    to_mid_year = basis.discount ** -(np.arange(YEARS) + 0.5)
    return Flows(flows.benefits * to_mid_year, flows.normal_cost * to_mid_year, flows.payroll)
