"""The frames of questions and proposed answers. A question is one cause with its exceptions."""

from typing import Annotated

import polars as pl

from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.columns import ROW, TEXT, Columns

MATCH = "may be the same person"  # the cause of a question that proposes a match

# One row for each value that would change. A match has last year's id and this year's.
PROPOSALS = pl.Schema(
    {
        "question_id": TEXT,
        "file": TEXT,
        "line": pl.Int64(),
        "member_id": TEXT,
        "field": TEXT,
        "value": TEXT,
        "proposed": TEXT,
        "evidence": TEXT,
        "row": ROW,
        "prior_row": ROW,  # only in a match
        "blamed": TEXT,  # the field that is asked about; two swapped fields share one
        "slip": TEXT,  # the kind of data-entry error
        "factor": pl.Float64(),  # where the error is one of scale
        "scope": TEXT,  # the employer, division or file that shares the error
    }
)
Proposals = Annotated[pl.DataFrame, Columns(PROPOSALS)]

QUESTIONS = pl.Schema(
    {
        "question_id": TEXT,
        "file": TEXT,
        "member_id": TEXT,
        "field": TEXT,
        "cause": TEXT,  # in a few words, with no member's data
        "severity": TEXT,
        "state": TEXT,
        "members": pl.Int64(),
        "exceptions": pl.Int64(),
        "value": TEXT,
        "proposed": TEXT,
        "evidence": TEXT,
        "at_stake": MONEY,
        "liability_effect": MONEY,
        "question": TEXT,
        "rules": TEXT,
        "line": pl.Int64(),
        "employer": TEXT,
        "answer": TEXT,
        "note": TEXT,
        "answered_by": TEXT,
        "answered_on": pl.Date(),
        "liability_low": MONEY,
        "liability_high": MONEY,
        "material": pl.Boolean(),  # it holds up Ready by its size
        # The rest are not in questions.csv.
        "row": ROW,
        "prior_row": ROW,
        "last_value": TEXT,
        "basis": TEXT,  # a digest of everything that an answer would depend on
    }
)
PUBLISHED = QUESTIONS.names()[: QUESTIONS.names().index("row")]
Questions = Annotated[pl.DataFrame, Columns(QUESTIONS)]

# How far a question's answer could move a measure: count, amount, age, service, sex or liability.
SIZES = pl.Schema(
    {"question_id": TEXT, "file": TEXT, "row": ROW, "measure": TEXT, "move": pl.Float64()}
)
Sizes = Annotated[pl.DataFrame, Columns(SIZES)]
