"""Values active members by the entry age normal method, year by year from entry."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from rollcheck.liability.basis import Basis
from rollcheck.liability.tables.cohorts import AGES, OLDEST
from rollcheck.liability.valuing.annuities import Annuities
from rollcheck.liability.valuing.cells import Axes, KnownFactors, coded, factors_for
from rollcheck.schemas.assumptions import ROLES, SEXES, Benefit
from rollcheck.schemas.frames.liability import Cells

AXES: Axes = ("age", "service")
_SERVICE = AGES


@dataclass(frozen=True)
class Career:
    """Projected careers, as arrays with a row for each cell and a column for each year of service.

    Amounts are for a pay of 1 in the year that starts at the valuation date.
    """

    ages: np.ndarray
    pay: np.ndarray
    may_retire: np.ndarray
    dying: np.ndarray  # the probability within the year, for a member who starts the year
    leaving: np.ndarray  # by retirement if that is allowed, and else by termination
    on_death: np.ndarray  # the benefit's value in the middle of the year
    on_leaving: np.ndarray
    benefits: np.ndarray  # the present value, at the year's start, of all that is to come
    future_pay: np.ndarray
    years_pay: np.ndarray  # the present value of this year's pay alone


def project_careers(basis: Basis, cells: Cells) -> Career:
    """Project pay, decrements and benefits for each cell, year by year from entry.

    The cells must share one [[benefits]] entry and one COLA rate.
    """
    own, benefit = basis.assumptions, basis.benefits[cells["benefit"][0]]
    sex = coded(cells["sex"], SEXES)[:, None]
    cohort, served = (cells[name].to_numpy()[:, None] for name in AXES)
    ages = np.minimum(cohort - served + _SERVICE, OLDEST)
    scale = np.cumprod([1, *(1 + _interpolate(own.pay_rise, _SERVICE[:-1]))])
    is_vested = (benefit.vesting or 0) <= _SERVICE
    early_age = benefit.normal_age if benefit.early_age is None else benefit.early_age
    may_retire = is_vested & (ages >= (early_age or 0))
    if benefit.full_service is not None:
        may_retire |= benefit.full_service <= _SERVICE

    exits = _Exits(
        basis, benefit, Annuities(basis, cells["cola_rate"][0]), sex, cohort, ages, scale
    )
    on_retiring, on_terminating, on_death = (
        each / scale[served] for each in exits.worth(is_vested)
    )
    death_rate = basis.death_rates[ROLES.index("active"), sex, cohort, ages]
    exit_rate = np.where(
        may_retire, _interpolate(own.retirement, ages), _interpolate(own.termination, _SERVICE)
    )
    dying, leaving = death_rate * (1 - exit_rate / 2), exit_rate * (1 - death_rate / 2)
    on_death = _mid_year(on_death)
    on_leaving = np.where(may_retire, _mid_year(on_retiring), _mid_year(on_terminating))

    is_over, half_year = ages >= own.last_age, basis.discount**0.5
    pay = scale / scale[served]
    years_pay = np.where(is_over, 0, pay * (1 - (dying + leaving) / 2) * half_year)
    years_benefits = (dying * on_death + leaving * on_leaving) * half_year
    staying = np.where(is_over, 0, (1 - dying - leaving) * basis.discount)
    return Career(
        ages=ages,
        pay=pay,
        may_retire=may_retire,
        dying=dying,
        leaving=leaving,
        on_death=on_death,
        on_leaving=on_leaving,
        benefits=_rolled_back(np.where(is_over, on_retiring, years_benefits), staying),
        future_pay=_rolled_back(years_pay, staying),
        years_pay=years_pay,
    )


def value_careers(basis: Basis, lives: pl.DataFrame, known: KnownFactors) -> np.ndarray:
    """Return each life's PVB, accrued liability, normal cost and present value of pay."""

    def factors_of(cells: pl.DataFrame) -> np.ndarray:
        factors = np.zeros((cells.height, 4))
        for alike in cells.with_row_index("place").partition_by("benefit", "cola_rate"):
            factors[alike["place"]] = _entry_age_normal(project_careers(basis, alike), alike)
        return factors

    factors = factors_for(lives, ("sex", "benefit", "cola_rate"), AXES, factors_of, known)
    values: np.ndarray = factors * lives.select("amount").to_numpy()
    return values


def _entry_age_normal(career: Career, cells: pl.DataFrame) -> np.ndarray:
    now = np.arange(cells.height), cells["service"].to_numpy()
    benefits, pay = career.benefits[:, 0], career.future_pay[:, 0]
    rate = np.divide(benefits, pay, out=np.zeros_like(pay), where=pay > 0)
    pvb, to_come = career.benefits[now], career.future_pay[now]
    return np.column_stack([pvb, pvb - rate * to_come, rate * career.years_pay[now], to_come])


@dataclass(frozen=True)
class _Exits:
    basis: Basis
    benefit: Benefit
    annuities: Annuities
    sex: np.ndarray
    cohort: np.ndarray
    ages: np.ndarray
    pay: np.ndarray  # in each year of service, from 1 in the first

    def worth(self, is_vested: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Value retirement, termination and death at the start of each service year."""
        benefit, at = self.benefit, (self.sex, self.cohort, self.ages)
        pension, refund = benefit.accrual(_SERVICE) * self._average_pay(), self._refund()
        for_life = self.annuities.immediate("retiree")
        deferred = self.annuities.deferred(for_life, benefit.normal_age or 0)
        retiring = pension * benefit.kept_if_early(self.ages, _SERVICE) * for_life[at]
        terminating = np.maximum(refund, is_vested * pension * deferred[at])
        spouses = is_vested * pension * benefit.spouse_percent / 100 * self._spouses_annuity()
        dying = refund + self.basis.assumptions.married * np.maximum(spouses - refund, 0)
        return retiring, terminating, dying

    def _average_pay(self) -> np.ndarray:
        earned = np.cumsum([0, *self.pay[:-1]])
        years = np.minimum(_SERVICE, self.benefit.average_years or 1)
        average: np.ndarray = (earned - earned[_SERVICE - years]) / np.maximum(years, 1)
        return average

    def _refund(self) -> np.ndarray:
        growth = (1 + self.benefit.credit) ** _SERVICE
        paid_in = np.cumsum([0, *(self.pay[:-1] / growth[1:])])
        refund: np.ndarray = self.benefit.contribution * paid_in * growth
        return refund

    def _spouses_annuity(self) -> np.ndarray:
        gap = self.basis.assumptions.wife_younger_by
        older_by = np.where(self.sex == SEXES.index("M"), -gap, gap)
        cohort, ages = (np.clip(each + older_by, 0, OLDEST) for each in (self.cohort, self.ages))
        annuity: np.ndarray = self.annuities.immediate("survivor")[1 - self.sex, cohort, ages]
        return annuity


def _interpolate(rates: Mapping[int, float] | None, years: np.ndarray) -> np.ndarray:
    """Interpolate linearly between a table's entries, holding the end rates level beyond them."""
    at, values = zip(*sorted((rates or {0: 0}).items()), strict=True)
    return np.asarray(np.interp(years, at, values))


def _mid_year(values: np.ndarray) -> np.ndarray:
    middle: np.ndarray = (values + np.pad(values[:, 1:], ((0, 0), (0, 1)), "edge")) / 2
    return middle


def _rolled_back(yearly: np.ndarray, staying: np.ndarray) -> np.ndarray:
    """Accumulate present values backward: each year's own, plus the next's for those who stay."""
    total = yearly.copy()
    for year in reversed(_SERVICE[:-1]):
        total[:, year] += staying[:, year] * total[:, year + 1]
    return total
