"""Exceptions, and the decisions that answer them."""

from typing import Annotated

import polars as pl

from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.columns import ROW, TEXT, Columns
from rollcheck.schemas.frames.edits import PLACE

STATES = ("open", "filled", "excluded", "corrected", "accepted")
IS_OPEN = pl.col("state") == "open"
# About a file, a line or a group, and not about one record of either year.
IS_WIDE = pl.col("row").is_null() & pl.col("prior_row").is_null()

EXCEPTIONS = pl.Schema(
    {
        **PLACE,
        "prior_row": ROW,  # last year's record, for a member who is no longer there
        "rule": TEXT,
        "severity": TEXT,
        "field": TEXT,
        "value": TEXT,
        "message": TEXT,
        "state": TEXT,
        "by": TEXT,
        "stage": TEXT,
        "at_stake": MONEY,
        "employer": TEXT,
        "division": TEXT,
        "last_value": TEXT,
        "subject": TEXT,  # whom a decision is tied to: an id, or a row's content
        "exception_id": TEXT,
    }
)
Exceptions = Annotated[pl.DataFrame, Columns(EXCEPTIONS)]
# As a rule words them, before the rest is filled in.
PartialExceptions = Annotated[pl.DataFrame, Columns({"message": TEXT}, EXCEPTIONS)]

# Each record that an open exception concerns, also as one of a group.
FLAGS = pl.Schema({"row": ROW, "rule": TEXT, "field": TEXT})
Flags = Annotated[pl.DataFrame, Columns(FLAGS)]

CountsByRule = Annotated[
    pl.DataFrame,
    Columns(
        {"rule": TEXT, "severity": TEXT, **dict.fromkeys(STATES, pl.UInt32())}, {"at_stake": None}
    ),
]

DECISIONS = pl.Schema(
    {
        "decision_id": TEXT,
        "decided_at": pl.Datetime("us"),  # UTC
        "by": TEXT,
        "plan": TEXT,
        "plan_file": TEXT,
        "valuation_date": pl.Date(),
        "exception_id": TEXT,
        "file": TEXT,
        "member_id": TEXT,
        "subject": TEXT,
        "rule": TEXT,
        "field": TEXT,
        "value": TEXT,
        "decision": TEXT,  # accept, correct, exclude or undo
        "corrected_value": TEXT,
        "note": TEXT,
    }
)
# Once a run has used them, they also have a `status`.
Decisions = Annotated[pl.DataFrame, Columns(DECISIONS, {"status": TEXT})]
