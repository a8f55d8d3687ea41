"""Gives each record the first of several conditions that it meets."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from rollcheck.schemas.frames.records import Records
from rollcheck.sql.expressions.evaluation import evaluate


@dataclass(frozen=True)
class Chosen:
    places: pl.Series  # null where none fits, or where one failed before any did
    failed: dict[int, pl.Series]  # by the condition's place, true or false for each record


def first_fitting(
    conditions: Sequence[str | None], records: Records, valuation_date: date
) -> Chosen:
    """Find the index of the first condition that each record meets. None matches every record."""
    places = pl.repeat(None, records.height, dtype=pl.Int32, eager=True)
    waiting, failed = places.is_null(), {}
    for place, sql in enumerate(conditions):
        if not waiting.any():
            break
        fits = waiting
        if sql is not None:
            result = evaluate(sql, records, valuation_date, condition=True)
            fits, failed[place] = waiting & result.holds, waiting & result.failed
            waiting = waiting & ~result.failed
        places, waiting = places.set(fits, place), waiting & ~fits
    return Chosen(places, failed)
