"""The frames of an audit's results."""

from typing import Annotated

import polars as pl

from rollcheck.schemas.frames.columns import ROW, TEXT, Columns
from rollcheck.schemas.frames.liability import DOLLARS

_BOTH_LINES = {
    "source": TEXT,
    "line": pl.Int64(),
    "actuary_source": TEXT,
    "actuary_line": pl.Int64(),
}

DIFFERENCES = pl.Schema(
    {
        **dict.fromkeys(("file", "member_id", "status", "field"), TEXT),
        **dict.fromkeys(("raw", "ours", "actuary", "explained_by", "note"), TEXT),
        **dict.fromkeys(("liability_effect", "dollars"), DOLLARS),
        **_BOTH_LINES,
        "paired_by": TEXT,
    }
)
Differences = Annotated[pl.DataFrame, Columns(DIFFERENCES)]

# Each of the actuary's records, and our record that it is paired with.
THEIR_RECORDS = pl.Schema(
    {
        **dict.fromkeys(("file", "member_id", "actuary_id", "paired_by"), TEXT),
        **_BOTH_LINES,
        "row": ROW,
        "their_row": ROW,
    }
)
TheirRecords = Annotated[pl.DataFrame, Columns(THEIR_RECORDS)]

# The actuary's figure for a record, beside ours. `within` is "1%", "5%" or null.
LIABILITY_PAIRS = pl.Schema(
    {
        **dict.fromkeys(("file", "member_id", "measure"), TEXT),
        **dict.fromkeys(("ours", "actuary"), DOLLARS),
        "ratio": pl.Float64(),
        "within": TEXT,
    }
)
LiabilityPairs = Annotated[pl.DataFrame, Columns(LIABILITY_PAIRS)]

BridgeRecords = Annotated[
    pl.DataFrame,
    Columns({"measure": TEXT, "cause": TEXT, "member_id": TEXT, "amount": pl.Decimal(38, 2)}),
]


# Each of the actuary's records, in order: its column names and its values, joined by `SEPARATOR`.
SEPARATOR = "\x1f"
TheirCells = Annotated[pl.DataFrame, Columns({"headers": TEXT, "cells": TEXT})]
