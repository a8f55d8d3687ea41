"""The frames of the ledger's edits and logs."""

from typing import Annotated

import polars as pl

from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.columns import ROW, TEXT, Columns

PLACE = {"row": ROW, "file": TEXT, "source": TEXT, "line": pl.Int64(), "member_id": TEXT}

_AUTHOR = {"by": TEXT, "reason": TEXT, "cause": TEXT}  # the cause is "fill" or "decision"
_LOGGED = {**_AUTHOR, "step": pl.Int32()}  # the step orders the edits

# What the ledger is asked to do to each row. Where a field is set, `new` is its value.
Edits = Annotated[
    pl.DataFrame,
    Columns({"row": ROW, **_AUTHOR}, {"new": None, "yearly": pl.Boolean(), "decision_id": TEXT}),
]

# `yearly` says that the new amount stands for a whole year, so that nothing may annualise it.
CHANGES = pl.Schema(
    {**PLACE, "field": TEXT, "old": TEXT, "new": TEXT, **_LOGGED, "yearly": pl.Boolean()}
)
Changes = Annotated[pl.DataFrame, Columns(CHANGES)]

EXCLUSIONS = pl.Schema({**PLACE, **_LOGGED})
Exclusions = Annotated[pl.DataFrame, Columns(EXCLUSIONS)]

EFFECTS = pl.Schema({"row": ROW, "measure": TEXT, "amount": MONEY, **_LOGGED})
Effects = Annotated[pl.DataFrame, Columns(EFFECTS)]


# Whether each record's value of a field was "received", "corrected" or "filled", and is yearly.
Origins = Annotated[pl.DataFrame, Columns({"row": ROW, "origin": TEXT, "yearly": pl.Boolean()})]
