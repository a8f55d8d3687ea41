"""The frames of exceptions, changes and exclusions."""

import polars as pl

from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.records import ROW

_PLACE = {
    "row": ROW,
    "file": pl.String(),
    "source": pl.String(),
    "line": pl.Int64(),
    "member_id": pl.String(),
}

# `row` is null for a group's fault or an unreadable line, and negative for last year's record.
EXCEPTIONS = pl.Schema(
    {
        **_PLACE,
        "rule": pl.String(),
        "severity": pl.String(),
        "field": pl.String(),
        "value": pl.String(),
        "message": pl.String(),
        "state": pl.String(),
        "by": pl.String(),
        "stage": pl.String(),
        "at_stake": MONEY,
        "employer": pl.String(),
        "division": pl.String(),
        "last_value": pl.String(),
        "subject": pl.String(),  # whom a decision is tied to: an id, or a row's content
        "exception_id": pl.String(),
    }
)

# `step` orders the edits; `cause` is "fill" or "decision".
_EDIT = {"by": pl.String(), "reason": pl.String(), "cause": pl.String(), "step": pl.Int32()}
CHANGES = pl.Schema(
    {**_PLACE, "field": pl.String(), "old": pl.String(), "new": pl.String(), **_EDIT}
)
EXCLUSIONS = pl.Schema({**_PLACE, **_EDIT})
EFFECTS = pl.Schema({"row": ROW, "measure": pl.String(), "amount": MONEY, **_EDIT})

DECISIONS = pl.Schema(
    {
        "decision_id": pl.String(),
        "decided_at": pl.Datetime("us"),  # UTC
        "by": pl.String(),
        "plan": pl.String(),
        "plan_file": pl.String(),
        "valuation_date": pl.Date(),
        "exception_id": pl.String(),
        "file": pl.String(),
        "member_id": pl.String(),
        "subject": pl.String(),
        "rule": pl.String(),
        "field": pl.String(),
        "value": pl.String(),
        "decision": pl.String(),  # accept, correct, exclude or undo
        "corrected_value": pl.String(),
        "note": pl.String(),
    }
)

STATES = ("open", "filled", "excluded", "corrected", "accepted")
IS_OPEN = pl.col("state") == "open"


def ranked(exceptions: pl.DataFrame, most: int | None = None) -> pl.DataFrame:
    """Open ones first, faults of whole files and groups at the top, then by dollars at stake."""
    order = exceptions.select(
        open=IS_OPEN,
        wide=pl.col("row").is_null(),
        stake=pl.col("at_stake").cast(pl.Float64).fill_null(0),
        index=-pl.int_range(pl.len()),
    )
    top = order if most is None else order.top_k(most, by=order.columns)
    return exceptions[-top.sort(order.columns, descending=True)["index"]]
