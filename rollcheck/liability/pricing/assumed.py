"""Prices the liability that depends on assumed values: those that fills set, and stand-ins."""

from collections.abc import Sequence

import polars as pl

from rollcheck.fills.catalogue import METHODS
from rollcheck.liability.pricing.questions import doubt_key
from rollcheck.liability.pricing.ranges import Pricer
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.frames.liability import EXPOSURES, Exposures
from rollcheck.schemas.plan import Fill
from rollcheck.schemas.records import among, concat_as


def assumed_by_fills(changes: pl.DataFrame, fills: Sequence[Fill]) -> pl.DataFrame:
    """Return the fill's `name`, the `row` and the `field` of each value that a fill assumed."""
    guessing = [fill.name for fill in fills if METHODS[fill.method].assumes]
    merging = [fill.name for fill in fills if fill.method == "merge"]
    is_guess = (pl.col("old").is_null() | pl.col("by").is_in(guessing)) & ~pl.col("by").is_in(
        merging
    )
    stands = pl.col("cause").last().over("row", "field") == "fill"
    guesses = changes.filter(is_guess, stands, cause="fill").unique(["row", "field"], keep="last")
    return guesses.select("row", "field", name="by")


def price_assumed(
    pricer: Pricer, source: str, assumed: pl.DataFrame, values: pl.DataFrame, doubted: pl.Series
) -> Exposures:
    """Return how far one kind's assumed values could move its accrued liability.

    A value whose key is in `doubted` was priced with an open question, and is not priced twice.
    """
    # Every field of an added record is assumed, so its amount is priced as a proxy for them all.
    field = pl.col("field").replace("file", AT_STAKE[pricer.kind])
    own = assumed.with_columns(field).filter(
        among(values["row"]), pl.col("field").is_in(list(pricer.alternatives.bearing))
    )
    if own.is_empty():
        return EXPOSURES.to_frame()
    doubts = own.filter(~doubt_key().is_in(doubted.implode())).with_columns(last_year_tells=True)
    now = values.filter(among(own["row"]))
    prices = pricer.prices(own, doubts, doubts.clear().with_columns(proposed=pl.lit("")), now)
    return concat_as(
        [prices.with_columns(source=pl.lit(source), file=pl.lit(pricer.kind))], EXPOSURES
    )
