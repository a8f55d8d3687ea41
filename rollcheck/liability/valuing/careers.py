"""Values active members year by year from entry, by entry age normal or projected unit credit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from rollcheck.liability.basis import Basis, rates_at
from rollcheck.liability.tables.cohorts import OLDEST
from rollcheck.liability.valuing.annuities import Annuities
from rollcheck.liability.valuing.cells import Axes, KnownFactors, coded, factors_for
from rollcheck.liability.valuing.exits import SERVICE, Exits, Payout
from rollcheck.schemas.assumptions import ROLES, SEXES, Assumptions
from rollcheck.schemas.frames.liability import Cells

AXES: Axes = ("age", "service")
KEYS = ("sex", "benefit", "cola_rate", "other_service")


@dataclass(frozen=True)
class Exit:
    chance: np.ndarray  # within the year, for a member who starts the year
    payouts: Sequence[Payout]

    @property
    def at_start(self) -> np.ndarray:
        return np.asarray(sum(each.worth for each in self.payouts))

    @property
    def at_mid_year(self) -> np.ndarray:
        worth = self.at_start
        return np.asarray((worth + np.pad(worth[:, 1:], ((0, 0), (0, 1)), "edge")) / 2)


@dataclass(frozen=True)
class Career:
    """Projected careers, as arrays with a row for each cell and a column for each year of service.

    Amounts are for a pay of 1 in the year that starts at the valuation date. A flat pension's cost
    is spread over a level pay of 1.
    """

    ages: np.ndarray
    pay: np.ndarray
    may_retire: np.ndarray
    is_over: np.ndarray  # all retire at the year's start
    retirement: Exit
    death: Exit
    others: Sequence[Exit]  # termination, and any disability
    benefits: np.ndarray  # the present value, at the year's start, of all that is to come
    future_pay: np.ndarray
    years_pay: np.ndarray  # the present value of this year's pay alone
    accrued: np.ndarray
    cost: np.ndarray

    @property
    def exits(self) -> list[Exit]:
        return [self.death, self.retirement, *self.others]


def project_careers(basis: Basis, cells: Cells) -> Career:
    """Project pay, decrements and benefits for each cell, year by year from entry.

    The cells must share one [[benefits]] entry and one COLA rate.
    """
    own, benefit = basis.assumptions, basis.benefits[cells["benefit"][0]]
    sex = coded(cells["sex"], SEXES)[:, None]
    cohort, served, other = (cells[name].to_numpy()[:, None] for name in (*AXES, "other_service"))
    ages, counted = np.minimum(cohort - served + SERVICE, OLDEST), SERVICE + other
    scale = np.ones(len(SERVICE)) if benefit.is_flat else basis.pay_scale
    annuities = Annuities(basis, cells["cola_rate"][0])
    owed = Exits(basis, benefit, annuities, sex, cohort, ages, counted, scale)
    early_age = benefit.normal_age if benefit.early_age is None else benefit.early_age
    may_retire = owed.is_vested & (ages >= (early_age or 0))
    if benefit.full_service is not None:
        may_retire |= benefit.full_service <= counted

    def exit_by(chance: np.ndarray, payouts: list[Payout]) -> Exit:
        return Exit(chance, [each.times(1 / scale[served]) for each in payouts])

    dying, leaving, disabled = _competing(
        basis.death_rates[ROLES.index("active"), sex, cohort, ages],
        np.where(may_retire, rates_at(own.retirement, ages), _termination_rates(own, ages)),
        rates_at(own.disability, ages),
    )
    death, retirement = (
        exit_by(dying, owed.death()),
        exit_by(leaving * may_retire, owed.retirement()),
    )
    others = [exit_by(leaving * ~may_retire, owed.termination())]
    others += [exit_by(disabled, owed.disability())] if own.disability else []

    is_over, half_year, gone = ages >= own.last_age, basis.discount**0.5, dying + leaving + disabled
    pay = scale / scale[served]
    years_pay = np.where(is_over, 0, pay * (1 - gone / 2) * half_year)
    in_the_year = sum(each.chance * each.at_mid_year for each in (death, retirement, *others))
    years_benefits = np.where(is_over, retirement.at_start, in_the_year * half_year)
    staying = np.where(is_over, 0, (1 - gone) * basis.discount)
    benefits, future_pay = _rolled_back(years_benefits, staying), _rolled_back(years_pay, staying)
    if own.method == "unit-credit":
        accrued, cost = _unit_credit(years_benefits, staying, is_over)
    else:
        accrued, cost = _entry_age_normal(benefits, future_pay, years_pay)
    return Career(
        ages, pay, may_retire, is_over, retirement, death, others, benefits, future_pay, years_pay,
        accrued, cost,
    )  # fmt: skip


def value_careers(basis: Basis, lives: pl.DataFrame, known: KnownFactors) -> np.ndarray:
    """Return each life's PVB, accrued liability, normal cost and present value of pay."""

    def factors_of(cells: pl.DataFrame) -> np.ndarray:
        factors = np.zeros((cells.height, 4))
        for alike in cells.with_row_index("place").partition_by("benefit", "cola_rate"):
            c, now = (
                project_careers(basis, alike),
                (np.arange(alike.height), alike["service"].to_numpy()),
            )
            figures = (c.benefits, c.accrued, c.cost, c.future_pay)
            factors[alike["place"]] = np.column_stack([each[now] for each in figures])
        return factors

    factors = factors_for(lives, KEYS, AXES, factors_of, known)
    values: np.ndarray = factors * lives.select("amount").to_numpy()
    return values


def _termination_rates(own: Assumptions, ages: np.ndarray) -> np.ndarray:
    by_service = rates_at(own.termination, SERVICE)
    if own.termination_by_age is None:
        return by_service
    is_select = max(own.termination or [-1]) >= SERVICE
    return np.where(is_select, by_service, rates_at(own.termination_by_age, ages))


def _competing(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> list[np.ndarray]:
    """Turn three rates into chances, with each spread evenly over the year."""
    orders = ((a, b, c), (b, a, c), (c, a, b))
    return [own * (1 - (one + two) / 2 + one * two / 3) for own, one, two in orders]


def _entry_age_normal(
    benefits: np.ndarray, future_pay: np.ndarray, years_pay: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    pay = future_pay[:, :1]
    rate = np.divide(benefits[:, :1], pay, out=np.zeros_like(pay), where=pay > 0)
    return benefits - rate * future_pay, rate * years_pay


def _unit_credit(
    years_benefits: np.ndarray, staying: np.ndarray, is_over: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Share each exit's worth evenly over the service up to that exit."""
    shares = years_benefits / np.where(is_over, np.maximum(SERVICE, 1), SERVICE + 0.5)
    for_a_year = _rolled_back(shares, staying)
    accrued = np.where(is_over, years_benefits, for_a_year * SERVICE)
    return accrued, np.where(is_over, 0, for_a_year - shares / 2)


def _rolled_back(yearly: np.ndarray, staying: np.ndarray) -> np.ndarray:
    """Accumulate present values backward: each year's own, plus the next's for those who stay."""
    total = yearly.copy()
    for year in reversed(SERVICE[:-1]):
        total[:, year] += staying[:, year] * total[:, year + 1]
    return total
