"""Death rates for each birth cohort, after loads, setbacks and improvement."""

import numpy as np

from rollcheck.liability.tables.library import Tables
from rollcheck.liability.tables.rates import RateTable
from rollcheck.schemas.assumptions import ROLES, SEXES, Assumptions, Role, Sex

OLDEST = 131  # nobody outlives this age
AGES = np.arange(OLDEST + 1)


def death_rates(assumptions: Assumptions, tables: Tables, year: int) -> np.ndarray:
    """Return death rates indexed by role, sex, age in the valuation `year`, and attained age."""
    rates = np.ones((len(ROLES), len(SEXES), len(AGES), len(AGES)))
    for s, sex in enumerate(SEXES):
        improved = np.ones(rates.shape[2:])
        if assumptions.improvement:
            scale = tables[f"improvement.{sex}"]
            improved = _improvement(scale, assumptions.improvement.base_year, year)
        for r, role in enumerate(ROLES):
            base = _base_rates(assumptions, tables, role, sex)
            rates[r, s] = np.nan_to_num(np.minimum(base * improved, 1), nan=1)
    rates[..., OLDEST] = 1
    return rates


def _base_rates(assumptions: Assumptions, tables: Tables, role: Role, sex: Sex) -> np.ndarray:
    """Return a role's death rates by age, after its load and setback but before improvement.

    They are NaN past the table's last age, so that improvement cannot reduce a certain death.
    """
    given = assumptions.mortality.given
    role = role if role in given else "retiree"
    table, spec = tables[f"mortality.{role}.{sex}"], given[role]
    ages = AGES - spec.setback.get(sex, 0)
    own = table.rates[np.clip(ages, table.first_age, table.last_age) - table.first_age, 0]
    rates = np.where(ages > table.last_age, np.nan, own * spec.load.get(sex, 1))
    if role == "active" or "active" not in given:
        return rates
    active = _base_rates(assumptions, tables, "active", sex)
    return np.where((ages < table.first_age) & ~np.isnan(active), active, rates)


def _improvement(scale: RateTable, base_year: int, year: int) -> np.ndarray:
    """Return the factor on the base year's death rate, for each cohort and age."""
    years = np.arange(min(year - OLDEST, base_year), max(year + OLDEST, base_year) + 1)
    by_age = np.clip(AGES - scale.first_age, 0, len(scale.rates) - 1)
    by_year = np.clip(years - (scale.first_year or 0), 0, scale.rates.shape[1] - 1)
    products = np.cumprod(1 - scale.rates[np.ix_(by_age, by_year)], axis=1)
    since_base = products / products[:, [base_year - years[0]]]
    reached_in = year + AGES - AGES[:, None]
    improved: np.ndarray = since_base[AGES, reached_in - years[0]]
    return improved
