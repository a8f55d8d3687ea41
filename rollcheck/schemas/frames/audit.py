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
        "finding_id": TEXT,
    }
)
Differences = Annotated[pl.DataFrame, Columns(DIFFERENCES)]

FINDING_WORDS = ("rule", "error", "passed")
_DECIDED = dict.fromkeys(("decision", "note", "decided_by"), TEXT)
FINDINGS = pl.Schema(
    {
        **dict.fromkeys(("finding_id", "file", "field", "description"), TEXT),
        "members": pl.Int64(),
        **dict.fromkeys(("dollars", "liability_effect"), DOLLARS),
        "doubt": TEXT,
        **_DECIDED,
    }
)
Findings = Annotated[pl.DataFrame, Columns(FINDINGS)]
FINDING_DECISIONS = pl.Schema({"finding_id": TEXT, **_DECIDED})
FindingDecisions = Annotated[pl.DataFrame, Columns(FINDING_DECISIONS)]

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

BRIDGE_RECORDS = pl.Schema({"measure": TEXT, "cause": TEXT, "member_id": TEXT, "amount": DOLLARS})
BridgeRecords = Annotated[pl.DataFrame, Columns(BRIDGE_RECORDS)]

# Each of the actuary's records, in order: its column names and its values, joined by `SEPARATOR`.
SEPARATOR = "\x1f"
THEIR_CELLS = pl.Schema({"headers": TEXT, "cells": TEXT})
TheirCells = Annotated[pl.DataFrame, Columns(THEIR_CELLS)]
