"""The conventions that every pension shares: monthly payment, and the COLA's steps."""

from dataclasses import dataclass

import numpy as np

from rollcheck.liability.basis import Basis
from rollcheck.liability.tables.cohorts import AGES
from rollcheck.schemas.assumptions import ROLES, FutureCola, Role


def monthly_weights(months: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the weights of a year's start and end, for its first `months` payments in advance.

    Twelve payments give 13/24 and 11/24.
    """
    of_end = months * (months - 1) / 288
    return months / 12 - of_end, of_end


def cola_growth(
    terms: FutureCola,
    rate: np.ndarray | float,
    ages: np.ndarray,
    years_paid: np.ndarray,
    waited: np.ndarray | int = 0,
) -> np.ndarray:
    """Return the cumulative COLA increase on a pension of 1 by each year, along the last axis.

    `years_paid` counts from the valuation date, or from the first payment if that is later.
    """
    is_step = (years_paid >= 1) & (ages >= terms.minimum_age)
    is_step &= waited + years_paid >= terms.waiting_years
    if terms.years is not None:
        is_step &= years_paid <= terms.years
    steps = is_step.cumsum(axis=-1)
    growth: np.ndarray = (1 + rate) ** steps - 1 if terms.compound else rate * steps
    return growth


def surviving(death_rates: np.ndarray) -> np.ndarray:
    """Return the probability of being alive at the start of each year, along the last axis."""
    alive = np.ones_like(death_rates)
    alive[..., 1:] = np.cumprod(1 - death_rates[..., :-1], axis=-1)
    return alive


@dataclass(frozen=True)
class Annuities:
    """Factors for future pensions of 1 a year, each indexed by sex, cohort and attained age."""

    basis: Basis
    cola_rate: float

    def immediate(self, role: Role) -> np.ndarray:
        rates = self.basis.death_rates[ROLES.index(role)]
        worth = surviving(rates) * self.basis.discount**AGES
        of_start, of_end = monthly_weights(np.array(12))
        years = worth * (of_start + of_end * (1 - rates) * self.basis.discount)
        years_paid = AGES - AGES[:, None]  # by the age at the start, then the age attained
        growth = cola_growth(self.basis.assumptions.cola, self.cola_rate, AGES, years_paid)
        total = np.einsum("sca,ba->scb", years, (1 + growth) * (years_paid >= 0))
        # Past a table's end only the last year's payments are left.
        annuity: np.ndarray = np.divide(
            total, worth, out=np.full_like(total, of_start), where=worth > 0
        )
        return annuity

    def deferred(self, immediate: np.ndarray, to_age: int) -> np.ndarray:
        staying = (1 - self.basis.death_rates[ROLES.index("active")]) * self.basis.discount
        annuity = immediate.copy()
        for age in reversed(range(to_age)):
            annuity[..., age] = staying[..., age] * annuity[..., age + 1]
        return annuity
