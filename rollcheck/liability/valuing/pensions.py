"""Values pensions in pay and deferred pensions, year by year."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from rollcheck.liability.basis import Basis
from rollcheck.liability.tables.cohorts import AGES, OLDEST
from rollcheck.liability.valuing.annuities import (
    certain_worth,
    cheques,
    cola_growth,
    monthly_weights,
    surviving,
)
from rollcheck.liability.valuing.cells import Axes, KnownFactors, coded, factors_for
from rollcheck.schemas.assumptions import ROLES, SEXES, Role
from rollcheck.schemas.frames.liability import Cells

AXES: Axes = ("age", "spouse_age")
KEYS = (
    "sex", "role", "starts_at", "cola_rate", "waited", "spouse_sex", "months_certain",
    "months_left",
)  # fmt: skip
# The member's pension, the survivor's and the pop-up; then the COLA's rises on each.
PART_SIZES = [
    pl.col("amount") * base * share
    for base in (1, pl.col("cola_base"))
    for share in (1, pl.col("survivor"), pl.col("popup"))
]
_YEARS = AGES  # from the valuation date


@dataclass(frozen=True)
class Pension:
    """Projected pensions, as arrays with a row for each cell and a column for each year."""

    ages: np.ndarray
    death_rate: np.ndarray
    member: np.ndarray  # the probability that the member is alive at the year's start
    survivor: np.ndarray  # that only the spouse is
    alone: np.ndarray  # that only the member is
    discount: np.ndarray
    growth: np.ndarray
    cheque: np.ndarray
    of_start: np.ndarray  # the weights of the payments that depend on being alive
    of_end: np.ndarray
    certain: np.ndarray  # the present value of the guaranteed payments

    def worth(self, chance: np.ndarray) -> np.ndarray:
        """Return the present value of each year's payments of 1, made with probability `chance`."""
        discounted = self.discount * chance
        next_year = np.pad(discounted[:, 1:], ((0, 0), (0, 1)))
        years: np.ndarray = self.of_start * discounted + self.of_end * next_year
        return years

    def parts(self) -> Iterator[np.ndarray]:
        """Yield the yearly worth of each part of a pension, in the order of `PART_SIZES`."""
        level = (
            self.worth(self.member) + self.certain,
            *map(self.worth, (self.survivor, self.alone)),
        )
        return (part * by * (1 + self.cheque) for by in (1, self.growth) for part in level)


def project_pensions(basis: Basis, cells: Cells) -> Pension:
    def column(name: str) -> np.ndarray:
        return cells[name].to_numpy()[:, None]

    def rates(role: Role | np.ndarray, sex: str, age: str) -> np.ndarray:
        table = ROLES.index(role) if isinstance(role, str) else role
        attained = np.minimum(column(age) + _YEARS, OLDEST)
        place = table, coded(cells[sex], SEXES)[:, None], column(age), attained
        return np.asarray(basis.death_rates[place])

    ages = column("age") + _YEARS
    years_paid = _YEARS - np.maximum(column("starts_at") - column("age"), 0)
    in_pay = rates(coded(cells["role"], ROLES)[:, None], "sex", "age")
    death_rate = np.where(years_paid < 0, rates("active", "sex", "age"), in_pay)
    member = surviving(death_rate)
    while_married = rates("retiree", "spouse_sex", "spouse_age")
    both = member * surviving(while_married)
    widowed = both * death_rate * (1 - while_married)
    after = rates("survivor", "spouse_sex", "spouse_age")
    survivor = np.zeros_like(member)
    for year in _YEARS[:-1]:
        survivor[:, year + 1] = survivor[:, year] * (1 - after[:, year]) + widowed[:, year]

    months = np.clip(column("months_left") - 12 * _YEARS, 0, 12) * (years_paid >= 0)
    sure = np.minimum(np.clip(column("months_certain") - 12 * _YEARS, 0, 12), months)
    (of_start, of_end), (sure_start, sure_end) = monthly_weights(months), monthly_weights(sure)
    discount = np.broadcast_to(basis.discount**_YEARS, ages.shape)
    terms = basis.assumptions.cola
    return Pension(
        ages=ages,
        death_rate=death_rate,
        member=member,
        survivor=survivor,
        alone=member - both,
        discount=discount,
        growth=cola_growth(terms, column("cola_rate"), ages, years_paid, column("waited")),
        cheque=cheques(terms, ages, years_paid, _YEARS, column("waited")),
        of_start=of_start - sure_start,
        of_end=of_end - sure_end,
        certain=discount * certain_worth(basis.discount, sure),
    )


def value_pensions(basis: Basis, lives: pl.DataFrame, known: KnownFactors) -> np.ndarray:
    """Return the present value of each life's pension."""

    def factors_of(cells: pl.DataFrame) -> np.ndarray:
        return np.column_stack(
            [each.sum(axis=1) for each in project_pensions(basis, cells).parts()]
        )

    level, rises = np.hsplit(factors_for(lives, KEYS, AXES, factors_of, known), 2)
    shares = lives.select(pl.lit(1.0), "survivor", "popup").to_numpy()
    annuities = ((level + rises * lives.select("cola_base").to_numpy()) * shares).sum(axis=1)
    values: np.ndarray = annuities * lives["amount"].to_numpy()
    return values
