"""Rolls the assets forward, and finds the year in which they run out."""

import numpy as np
import polars as pl

from rollcheck.funding.groups import Flows
from rollcheck.funding.position import Depleted, Position
from rollcheck.schemas.frames.liability import DOLLARS, PROJECTION, Projection

HORIZON = 100
_ROUNDING = (
    1e-6  # as a share of the benefits' worth. A fund that is used up exactly is not depleted
)


def roll_assets(
    position: Position, market_value: float, groups: dict[str, Flows], year: int
) -> tuple[Projection, Depleted]:
    """Project each group from the valuation `year`, with cash moving at mid-year."""
    frames, depleted = [], Depleted()
    growth, years = 1 + position.interest, np.arange(HORIZON)
    for name, flows in groups.items():
        benefits, contributions = flows.benefits[years], _contributions(position, flows)
        discount = growth ** -(years + 0.5)
        worth = market_value + np.cumsum((contributions - benefits) * discount)
        is_short = worth < -_ROUNDING * (benefits @ discount)
        depleted[name] = year + 1 + int(is_short.argmax()) if is_short.any() else None
        assets = np.where(is_short, worth, np.maximum(worth, 0)) * growth ** (years + 1)
        amounts = pl.DataFrame(
            [flows.payroll[years], contributions, benefits, assets],
            PROJECTION.names()[2:],
            orient="col",
        )
        frames.append(
            amounts.select(
                pl.lit(name).alias("group"),
                pl.Series("year", year + 1 + years),
                pl.all().round(2).cast(DOLLARS, strict=False),
            )
        )
    return pl.concat(frames), depleted


def _contributions(position: Position, flows: Flows) -> np.ndarray:
    """Return the rate in law on the payroll, or with none, the normal cost and the payments."""
    terms, years = position.terms, np.arange(HORIZON)
    if terms.rate is not None:
        return np.asarray(terms.rate * flows.payroll[years])
    first = (position.payment or 0) * (1 + position.interest) ** (0.5 * (terms.timing == "start"))
    payments = first * (1 + terms.payroll_growth) ** years * (years < terms.years)
    return np.asarray(np.maximum(flows.normal_cost[years] + payments, 0))
