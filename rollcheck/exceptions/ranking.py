"""The order in which exceptions are shown."""

import polars as pl

from rollcheck.schemas.frames.exceptions import IS_OPEN, IS_WIDE, STATES, CountsByRule, Exceptions


def ranked(exceptions: Exceptions, most: int | None = None) -> Exceptions:
    """Sort exceptions: open first, then those on files and groups, then by dollars at stake."""
    order = exceptions.select(
        open=IS_OPEN,
        wide=IS_WIDE,
        stake=pl.col("at_stake").cast(pl.Float64).fill_null(0),
        index=-pl.int_range(pl.len()),
    )
    top = order if most is None else order.top_k(most, by=order.columns)
    return exceptions[-top.sort(order.columns, descending=True)["index"]]


def by_rule(exceptions: Exceptions) -> CountsByRule:
    """Count each rule's exceptions by state.

    Rules with open exceptions come first, errors before warnings, then by open dollars at stake.
    """
    return (
        exceptions.group_by("rule")
        .agg(
            pl.col("severity").min(),
            *((pl.col("state") == state).sum().alias(state) for state in STATES),
            at_stake=pl.col("at_stake").filter(IS_OPEN).sum(),
        )
        .sort(pl.col("open") == 0, "severity", -pl.col("at_stake"), "rule")
    )
