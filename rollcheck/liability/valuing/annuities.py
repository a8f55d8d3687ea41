"""The conventions that every pension shares: monthly payment, and the COLA's steps."""

from dataclasses import dataclass

import numpy as np

from rollcheck.liability.basis import Basis
from rollcheck.liability.tables.cohorts import AGES, OLDEST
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
    is_step = _is_due(terms, ages, years_paid, waited) & (years_paid % terms.every == 0)
    if terms.years is not None:
        is_step &= years_paid <= terms.years
    steps = is_step.cumsum(axis=-1)
    growth: np.ndarray = (1 + rate) ** steps - 1 if terms.compound else rate * steps
    return growth


def cheques(
    terms: FutureCola,
    ages: np.ndarray,
    years_paid: np.ndarray,
    years_on: np.ndarray,
    waited: np.ndarray | int = 0,
) -> np.ndarray:
    """Return each year's 13th cheque, as a share of its pension.

    `years_on` counts from the valuation date.
    """
    is_paid = _is_due(terms, ages, years_paid, waited) & _has_a_cheque(terms, years_on)
    return np.asarray(terms.one_off * is_paid)


def _has_a_cheque(terms: FutureCola, years_on: np.ndarray) -> np.ndarray:
    return (years_on >= 1) & (years_on <= terms.one_off_years)


def _is_due(
    terms: FutureCola, ages: np.ndarray, years_paid: np.ndarray, waited: np.ndarray | int = 0
) -> np.ndarray:
    has_waited = waited + years_paid >= terms.waiting_years
    return np.asarray((years_paid >= 1) & (ages >= terms.minimum_age) & has_waited)


def certain_worth(discount: float, months: np.ndarray) -> np.ndarray:
    """Value a year's first `months` payments of 1 a year, at the year's start."""
    return np.asarray((np.cumsum([0, *discount ** (np.arange(12) / 12)]) / 12)[months])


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
        terms, (worth, years) = self.basis.assumptions.cola, self._from_birth(role)
        years_paid = AGES - AGES[:, None]  # by the age at the start, then the age attained
        paid = (1 + cola_growth(terms, self.cola_rate, AGES, years_paid)) * (years_paid >= 0)
        total = np.einsum("sca,ba->scb", years, paid)
        if terms.one_off:  # by cohort and age attained, `years_paid` is the years from now
            extra = years * terms.one_off * _has_a_cheque(terms, years_paid)
            total += np.einsum("sca,ba->scb", extra, paid * _is_due(terms, AGES, years_paid))
        # Past a table's end only the last year's payments are left.
        last = np.full_like(total, monthly_weights(np.array(12))[0])
        annuity: np.ndarray = np.divide(total, worth, out=last, where=worth > 0)
        return annuity

    def life_years(
        self, role: Role, sex: np.ndarray, cohort: np.ndarray, start: np.ndarray
    ) -> np.ndarray:
        """Return what each year of a life pension is worth, in proportion to the others."""
        terms, ages = self.basis.assumptions.cola, start + AGES
        years = self._from_birth(role)[1][sex, cohort, np.minimum(ages, OLDEST)] * (ages <= OLDEST)
        paid = 1 + cola_growth(terms, self.cola_rate, ages, AGES)
        return np.asarray(years * paid * (1 + cheques(terms, ages, AGES, ages - cohort)))

    def certain_years(self, start: np.ndarray, months: np.ndarray) -> np.ndarray:
        """Value each year of a pension that is paid for so many months, from an age."""
        paid = 1 + cola_growth(self.basis.assumptions.cola, self.cola_rate, start + AGES, AGES)
        discount = self.basis.discount
        return np.asarray(
            certain_worth(discount, np.clip(months - 12 * AGES, 0, 12)) * discount**AGES * paid
        )

    def _from_birth(self, role: Role) -> tuple[np.ndarray, np.ndarray]:
        """Value 1 at each age, and that age's monthly payments, at birth."""
        rates = self.basis.death_rates[ROLES.index(role)]
        worth = surviving(rates) * self.basis.discount**AGES
        of_start, of_end = monthly_weights(np.array(12))
        return worth, worth * (of_start + of_end * (1 - rates) * self.basis.discount)

    def deferred(self, immediate: np.ndarray, to_age: int) -> np.ndarray:
        staying = (1 - self.basis.death_rates[ROLES.index("active")]) * self.basis.discount
        annuity = immediate.copy()
        for age in reversed(range(to_age)):
            annuity[..., age] = staying[..., age] * annuity[..., age + 1]
        return annuity
