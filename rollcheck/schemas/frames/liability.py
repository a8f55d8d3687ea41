"""The frames of records' liabilities, and of the inputs that they depend on."""

from typing import Annotated, Literal

import polars as pl

from rollcheck.schemas.frames.columns import ANY_OTHERS, ROW, TEXT, Columns

Measure = Literal["pvb", "accrued_liability", "normal_cost"]
LIABILITY_MEASURES: dict[Measure, str] = {
    "pvb": "Present value of benefits",
    "accrued_liability": "Accrued liability",
    "normal_cost": "Normal cost",
}
Compared = Literal[Measure, "future_pay"]  # with the actuary's own figures
DOLLARS = pl.Decimal(38, 2)
_NUMBER, _WHOLE = pl.Float64(), pl.Int32()

# All that a record's value depends on, with stand-ins in place.
LIVES = pl.Schema(
    {
        "row": ROW,
        "sex": TEXT,  # null is the mean of a man and a woman
        "age": _NUMBER,
        "service": _NUMBER,
        "amount": _NUMBER,  # the pay (1 if the pension is flat), or a pension
        "balance": _NUMBER,  # an inactive member is worth at least this
        "benefit": _WHOLE,  # the index of its [[benefits]] entry
        "role": TEXT,  # whose mortality it has once in pay
        "starts_at": _WHOLE,  # the age to which a pension is deferred
        "cola_rate": _NUMBER,
        "cola_base": _NUMBER,  # what a simple COLA is paid on, over the present amount
        "waited": _WHOLE,  # whole years of the COLA's waiting period that have passed
        "spouse_sex": TEXT,  # null is the opposite
        "spouse_age": _NUMBER,
        "survivor": _NUMBER,  # as a share of the amount
        "popup": _NUMBER,  # the rise when the spouse dies, likewise
        "months_certain": _WHOLE,
        "months_left": _WHOLE,
        "other_service": _WHOLE,  # whole years that count towards vesting, beyond `service`
    }
)
Lives = Annotated[pl.DataFrame, Columns(LIVES)]
# Lives at whole years, or only those of their columns that factors depend on.
Cells = Annotated[pl.DataFrame, Columns({"sex": TEXT, "age": _WHOLE}, ANY_OTHERS)]

VALUES = pl.Schema([("row", ROW), *((name, DOLLARS) for name in LIABILITY_MEASURES)])
Values = Annotated[pl.DataFrame, Columns(VALUES)]
ValuedLives = Annotated[pl.DataFrame, Columns({**LIVES, **VALUES})]

STAND_INS = pl.Schema({"row": ROW, "field": TEXT, "how": TEXT})
StandIns = Annotated[pl.DataFrame, Columns(STAND_INS)]

StandInCounts = Annotated[
    pl.DataFrame,
    Columns(
        {"file": TEXT, "field": TEXT, "how": TEXT, "records": pl.UInt32(), "rests_on": DOLLARS}
    ),
]

# What each edit did to a record's accrued liability. A move has a row for each of its kinds.
EDIT_EFFECTS = pl.Schema(
    {
        "row": ROW, "file": TEXT, "member_id": TEXT, "field": TEXT, "by": TEXT, "cause": TEXT,
        "decision_id": TEXT, "step": pl.Int32(), "amount": DOLLARS,
    }
)  # fmt: skip
EditEffects = Annotated[pl.DataFrame, Columns(EDIT_EFFECTS)]

# How far each open question, fill or stand-in could move a kind's accrued liability.
EXPOSURES = pl.Schema(
    {
        "source": TEXT,  # "question", "fill", "stand-in" or "finding"
        "name": TEXT,
        "file": TEXT,
        "records": pl.Int64(),
        **dict.fromkeys(("rests_on", "low", "high"), DOLLARS),
    }
)
Exposures = Annotated[pl.DataFrame, Columns(EXPOSURES)]

# A group's plan years, with the assets at each one's end.
PROJECTION = pl.Schema(
    {
        "group": TEXT,
        "year": pl.Int64(),
        **dict.fromkeys(("payroll", "contributions", "benefits", "assets"), DOLLARS),
    }
)
Projection = Annotated[pl.DataFrame, Columns(PROJECTION)]
