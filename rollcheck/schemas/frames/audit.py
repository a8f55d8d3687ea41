"""What an audit finds."""

from typing import Annotated

import polars as pl

from rollcheck.schemas.frames.columns import TEXT, Columns

DIFFERENCES = pl.Schema(
    {
        **dict.fromkeys(("file", "member_id", "status", "field"), TEXT),
        **dict.fromkeys(("raw", "ours", "actuary", "explained_by", "note"), TEXT),
    }
)
Differences = Annotated[pl.DataFrame, Columns(DIFFERENCES)]

BridgeRecords = Annotated[
    pl.DataFrame,
    Columns({"measure": TEXT, "cause": TEXT, "member_id": TEXT, "amount": pl.Decimal(38, 2)}),
]
