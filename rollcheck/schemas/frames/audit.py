"""What an audit finds."""

from typing import Annotated

import polars as pl

from rollcheck.schemas.frames.columns import TEXT, Columns
from rollcheck.schemas.frames.liability import DOLLARS

DIFFERENCES = pl.Schema(
    {
        **dict.fromkeys(("file", "member_id", "status", "field"), TEXT),
        **dict.fromkeys(("raw", "ours", "actuary", "explained_by", "note"), TEXT),
        "liability_effect": DOLLARS,
    }
)
Differences = Annotated[pl.DataFrame, Columns(DIFFERENCES)]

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
