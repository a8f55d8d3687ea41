"""The usual rise in an amount, estimated from the members who are in both years."""

from dataclasses import dataclass

import numpy as np
import polars as pl

_ORDINARY = (0.08, 0.3)  # the least and the most by which an ordinary rise differs from the median
_QUARTILE = 0.319  # a quarter of a normal distribution is within this many sigmas of its mean


@dataclass(frozen=True)
class Rise:
    rate: float
    deviation: float  # the standard deviation of one member's rise


def usual_rise(growth: pl.Series) -> Rise:
    """Average the rises, without outliers. `growth` is each member's amount over last year's.

    The median would not do: where half of the members get a step, it is one rate or the other.
    """
    rises = growth.drop_nulls().to_numpy() - 1
    if not len(rises):
        return Rise(0, 0)
    median = np.quantile(rises, 0.5, method="lower")
    deviation = float(np.quantile(np.abs(rises - median), 0.25)) / _QUARTILE
    ordinary = rises[np.abs(rises - median) <= np.clip(3 * deviation, *_ORDINARY)]
    return Rise(round(float(np.sort(ordinary).mean()), 9), deviation)
