"""Spreads a group's liability over the years in which it is paid."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from rollcheck.liability.basis import Basis
from rollcheck.liability.tables.cohorts import AGES
from rollcheck.liability.valuing import careers, pensions
from rollcheck.liability.valuing.annuities import surviving
from rollcheck.liability.valuing.cells import summed_by_cell
from rollcheck.liability.valuing.exits import SERVICE, Payout
from rollcheck.liability.valuing.valuer import with_sexes
from rollcheck.schemas.frames.columns import AnyFrame

YEARS = len(AGES)


def _nothing() -> np.ndarray:
    return np.zeros(YEARS)


@dataclass
class CashFlows:
    """Figures for each year from the valuation date."""

    benefits: np.ndarray = field(default_factory=_nothing)  # present values
    normal_cost: np.ndarray = field(default_factory=_nothing)  # likewise
    payroll: np.ndarray = field(default_factory=_nothing)  # as it is paid
    actives: np.ndarray = field(default_factory=_nothing)  # at the year's start


def pension_flows(basis: Basis, lives: AnyFrame) -> CashFlows:
    flows = CashFlows()
    sizes = [each * pl.col("share") for each in pensions.PART_SIZES]
    for cells, sums in summed_by_cell(with_sexes(lives), pensions.KEYS, pensions.AXES, sizes):
        for number, part in enumerate(pensions.project_pensions(basis, cells).parts()):
            flows.benefits += (part * sums[:, [number]]).sum(axis=0)
    return flows


def career_flows(basis: Basis, lives: AnyFrame) -> CashFlows:
    """Project some actives, who have their `pay` beside the `amount` that they are valued on."""
    flows, share = CashFlows(), pl.col("share")
    sizes = [share, share * pl.col("amount"), share * pl.col("pay")]
    for batch, sums in summed_by_cell(with_sexes(lives), careers.KEYS, careers.AXES, sizes):
        for cells in batch.with_row_index("place").partition_by("benefit", "cola_rate"):
            _add_careers(flows, basis, cells, sums[cells["place"]])
    return flows


def _add_careers(flows: CashFlows, basis: Basis, cells: pl.DataFrame, sums: np.ndarray) -> None:
    career, served = careers.project_careers(basis, cells), cells["service"].to_numpy()[:, None]
    heads, amounts, pay = np.hsplit(sums, 3)
    year = np.maximum(SERVICE - served, 0)
    gone = np.where(career.is_over, 1, sum(each.chance for each in career.exits))
    present = surviving(gone * (served <= SERVICE)) * (served <= SERVICE)
    working, worth = present * ~career.is_over, amounts * basis.discount**year

    def by_year(values: np.ndarray) -> np.ndarray:
        return np.bincount(year.ravel(), values.ravel(), YEARS)

    flows.actives += by_year(heads * working)
    flows.payroll += by_year(
        pay * working * (1 - gone / 2) * basis.pay_scale / basis.pay_scale[served]
    )
    flows.normal_cost += by_year(worth * working * career.cost)
    for way in career.exits:
        # An exit at mid-year is half one at the year's start, and half one at its end.
        half = worth * working * way.chance * basis.discount**0.5 / 2
        at_end = np.pad(half[:, :-1], ((0, 0), (1, 0)))
        at_start = half + worth * present * career.is_over * (way is career.retirement)
        for payout in way.payouts:
            if payout.years_of is None:
                flows.benefits += by_year(at_start * payout.worth)
                flows.benefits += np.roll(by_year(at_end * payout.worth), -1)
            else:
                flows.benefits += _spread(payout.times(at_start + at_end), year)


def _spread(pension: Payout, year: np.ndarray) -> np.ndarray:
    """Spread the worth of pensions, which are granted in a `year`, over their years in pay."""
    is_paid = pension.worth != 0
    if pension.years_of is None or not is_paid.any():
        return _nothing()
    first, *keys = (
        np.broadcast_to(each, is_paid.shape)[is_paid]
        for each in (year + pension.wait, *pension.keys)
    )
    shape = [each.max() + 1 for each in keys]
    distinct, place = np.unique(np.ravel_multi_index(keys, shape), return_inverse=True)
    years = pension.years_of(*(each[:, None] for each in np.unravel_index(distinct, shape)))
    years[years.sum(axis=1) == 0, 0] = 1  # past a table's end
    starting = csr_array((pension.worth[is_paid], (first, place)))
    paid = starting @ (years / years.sum(axis=1, keepdims=True))  # by first year, then years since
    when = np.minimum(np.arange(len(paid))[:, None] + AGES, YEARS - 1)
    return np.bincount(when.ravel(), paid.ravel(), YEARS)
