"""Exceptions about the inputs that are no kind's: the lists of exits, and the sources."""

import polars as pl

from rollcheck.schemas.frames.exceptions import EXCEPTIONS, Exceptions, PartialExceptions
from rollcheck.schemas.records import concat_as


def input_exceptions(key: str, faults: PartialExceptions) -> Exceptions:
    """Complete the faults of one input as open errors, whose `file` is its key in the plan."""
    return concat_as([faults], EXCEPTIONS).with_columns(
        file=pl.lit(key),
        severity=pl.lit("error"),
        state=pl.lit("open"),
        stage=pl.lit("received"),
        subject=pl.lit(f"@{key}:") + pl.coalesce("member_id", "message"),
        dated=True,
    )
