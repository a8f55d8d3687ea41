"""The frames of exceptions, and of the decisions that answer them."""

from typing import Annotated

import polars as pl

from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.columns import ROW, TEXT, Columns
from rollcheck.schemas.frames.edits import PLACE

STAGES = ("received", "corrected", "valuation")
STATES = ("open", "filled", "excluded", "corrected", "accepted")
IS_OPEN = pl.col("state") == "open"
IS_LIVE = pl.col("state").is_in(["open", "accepted"])  # the fault is still there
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
        "covered": TEXT,  # the record's other values that the rule checked
        "dated": pl.Boolean(),  # an acceptance holds for this valuation date only
        "question_id": TEXT,
    }
)
Exceptions = Annotated[pl.DataFrame, Columns(EXCEPTIONS)]
# Exceptions as a rule returns them, before the other columns are filled in.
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
        "decision": TEXT,  # see schemas/decisions.py
        "corrected_value": TEXT,
        "note": TEXT,
        # Release 0.1.0 stored none of the rest.
        "corrected_field": TEXT,
        "replaces": TEXT,  # the value that a correction takes the place of
        "role": TEXT,  # set where the id, with this role, identified the record
        "basis": TEXT,  # a digest of what else the question showed
        "stage": TEXT,  # what it was made on: "received", "corrected" or "valuation"
        "question_id": TEXT,
        "answer": TEXT,  # what was said, where this entry is part of an answer to a whole question
    }
)
FIRST_DECISION_COLUMNS = DECISIONS.names()[: DECISIONS.names().index("note") + 1]
# Once a run has applied the decisions, they also have a `status` and a `remark`.
Decisions = Annotated[pl.DataFrame, Columns(DECISIONS, {"status": TEXT, "remark": TEXT})]

# A decision for each record that it is about. `row` is null where it is about none.
PlacedDecisions = Annotated[pl.DataFrame, Columns({**DECISIONS, "row": ROW, "status": TEXT})]
PLACEMENTS = pl.Schema({"decision_id": TEXT, "row": ROW, "status": TEXT})
Placements = Annotated[pl.DataFrame, Columns(PLACEMENTS)]

# Exceptions of a stored run, with what a decision on each must record.
StoredQuestions = Annotated[pl.DataFrame, Columns({**EXCEPTIONS, "role": TEXT, "basis": TEXT})]
