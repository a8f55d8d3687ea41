"""Values what an active member is owed on each exit, at the start of each year of service."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rollcheck.liability.basis import Basis
from rollcheck.liability.tables.cohorts import AGES, OLDEST
from rollcheck.liability.valuing.annuities import Annuities
from rollcheck.schemas.assumptions import SEXES, Benefit, Role

SERVICE = AGES


@dataclass(frozen=True)
class Payout:
    """One part of an exit's worth, with how it is paid: at once, or as a pension."""

    worth: np.ndarray
    years_of: Callable[..., np.ndarray] | None = None  # the worth of a pension's years, by `keys`
    keys: tuple[np.ndarray, ...] = ()
    wait: np.ndarray | int = 0  # years until the pension starts

    def times(self, factor: np.ndarray | float) -> "Payout":
        return replace(self, worth=self.worth * factor)


@dataclass(frozen=True)
class Exits:
    """The benefits of some cells, as arrays with a row for each and a column for each year."""

    basis: Basis
    benefit: Benefit
    annuities: Annuities
    sex: np.ndarray
    cohort: np.ndarray
    ages: np.ndarray
    vesting_service: np.ndarray
    pay: np.ndarray  # in each year of service, from 1 in the first

    @cached_property
    def is_vested(self) -> np.ndarray:
        return (self.benefit.vesting or 0) <= self.vesting_service

    def retirement(self) -> list[Payout]:
        return [
            self._retirees_pension.times(
                self.benefit.kept_if_early(self.ages, self.vesting_service)
            )
        ]

    def termination(self) -> list[Payout]:
        return self._or_refund(self._deferred().times(self.is_vested))

    def disability(self) -> list[Payout]:
        pension = self._pension("disabled", self.sex, self.cohort, self.ages)
        return self._or_refund(pension.times(self._has(self.benefit.disability_vesting)))

    def death(self) -> list[Payout]:
        gap = self.basis.assumptions.wife_younger_by
        older_by = np.where(self.sex == SEXES.index("M"), -gap, gap)
        cohort, ages = (np.clip(each + older_by, 0, OLDEST) for each in (self.cohort, self.ages))
        share = self._has(self.benefit.death_vesting) * self.benefit.spouse_percent / 100
        spouses = self._pension("survivor", 1 - self.sex, cohort, ages).times(share)
        return self._or_refund(spouses, self.basis.assumptions.married)

    def _has(self, service: float | None) -> np.ndarray:
        return self.is_vested if service is None else service <= SERVICE

    def _or_refund(self, pension: Payout, share: float = 1) -> list[Payout]:
        """Give the refund, or to a `share` of the members the pension where it is worth more."""
        growth = (1 + self.benefit.credit) ** SERVICE
        refund = self.benefit.contribution * np.cumsum([0, *(self.pay[:-1] / growth[1:])]) * growth
        takers = share * (pension.worth > refund)
        return [pension.times(takers), Payout(refund * (1 - takers))]

    def _pension(self, role: Role, sex: np.ndarray, cohort: np.ndarray, ages: np.ndarray) -> Payout:
        if self.benefit.term_per_year:
            return self._certain(ages)
        factors = self._for_life if role == "retiree" else self.annuities.immediate(role)
        worth = self._earned * factors[sex, cohort, ages]
        return Payout(worth, partial(self.annuities.life_years, role), (sex, cohort, ages))

    @cached_property
    def _for_life(self) -> np.ndarray:
        return self.annuities.immediate("retiree")

    @cached_property
    def _retirees_pension(self) -> Payout:
        return self._pension("retiree", self.sex, self.cohort, self.ages)

    def _deferred(self) -> Payout:
        normal_age = self.benefit.normal_age or 0
        start = np.maximum(self.ages, normal_age)
        wait = start - self.ages
        if self.benefit.term_per_year:
            return replace(self._certain(start), wait=wait).times(self.basis.discount**wait)
        factors = self.annuities.deferred(self._for_life, normal_age)
        return replace(
            self._retirees_pension,
            worth=self._earned * factors[self.sex, self.cohort, self.ages],
            keys=(self.sex, self.cohort, start),
            wait=wait,
        )

    def _certain(self, start: np.ndarray) -> Payout:
        months = np.round(12 * SERVICE * (self.benefit.term_per_year or 0)).astype(int)
        factors = self.annuities.certain_years(AGES[:, None, None], months[:, None]).sum(axis=-1)
        worth = self._earned * factors[start, SERVICE]
        return Payout(worth, self.annuities.certain_years, (start, months))

    @cached_property
    def _earned(self) -> np.ndarray:
        earned = np.cumsum([0, *self.pay[:-1]])
        years = np.minimum(SERVICE, self.benefit.average_years or 1)
        average = (earned - earned[SERVICE - years]) / np.maximum(years, 1)
        return self.benefit.pension(SERVICE, average)
