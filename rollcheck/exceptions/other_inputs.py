"""Exceptions about the lists of deaths, refunds and terminations."""

import polars as pl

from rollcheck.intake.exit_lists import list_faults
from rollcheck.schemas.frames.exceptions import EXCEPTIONS, Exceptions
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import concat_as


def list_exceptions(name: str, received: Received) -> Exceptions:
    return concat_as([list_faults(name, received)], EXCEPTIONS).with_columns(
        severity=pl.lit("error"),
        state=pl.lit("open"),
        stage=pl.lit("received"),
        subject=pl.format("@{}:{}", "file", pl.coalesce("member_id", "message")),
        dated=True,
    )
