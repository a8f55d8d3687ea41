"""Decides when two values count as equal, and detects a column's precision."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.plan import AuditOptions

_YEARS_TOLERANCE = 0.005  # valuation files give years to two decimals
_MONEY_STEPS = (1000, 500, 100, 50, 25, 12, 10, 5, 1, 0.12)
_OTHER_STEPS = (5, 1, 0.5, 0.25, 0.1, 1 / 12, 0.05, 0.01, 0.001, 0.0001)
_FEWEST_DISTINCT = 4  # fewer round values are constants, and no sign of rounding


def type_of(name: str) -> Type:
    return FIELDS[name].type if name in FIELDS else Type.MONEY


def allowance(name: str, options: AuditOptions) -> float:
    return float(options.tolerance.get(name, _YEARS_TOLERANCE * (type_of(name) is Type.YEARS)))


def agrees(name: str, ours: pl.Expr, theirs: pl.Expr, options: AuditOptions) -> pl.Expr:
    """Test two values for null-safe equality, within the field's tolerance."""
    allowed, share = allowance(name, options), float(options.relative_tolerance.get(name, 0))
    close = pl.lit(False)
    if type_of(name) is Type.SSN:
        close = (ours.str.starts_with("*") | theirs.str.starts_with("*")) & (
            ours.str.tail(4) == theirs.str.tail(4)
        )
    elif type_of(name) is Type.DATE and allowed:
        close = (ours - theirs).dt.total_days().abs() <= allowed
    elif allowed or share:
        limit = pl.max_horizontal(allowed, theirs.cast(pl.Float64).abs() * share)
        close = (ours - theirs).cast(pl.Float64).abs().round(6) <= limit
    return ours.eq_missing(theirs) | close.fill_null(False)


def finest_step(name: str) -> float:
    return 0.01 if type_of(name) is Type.MONEY else 1e-6


def step_of(name: str, values: pl.Series, share: float = 0.9) -> float:
    """Return the largest step of which at least `share` of the distinct values are multiples."""
    distinct = values.drop_nulls().head(5000).cast(pl.Float64).unique().to_numpy()
    steps: Sequence[float] = _MONEY_STEPS if type_of(name) is Type.MONEY else _OTHER_STEPS
    for step in steps:
        slack = 6e-5 if step == 1 / 12 else 1e-7  # twelfths are written to a few decimals
        on_step = (np.abs(distinct - np.round(distinct / step) * step) < slack).sum()
        if on_step >= max(_FEWEST_DISTINCT, len(distinct) * share):
            return step
    return finest_step(name)
