"""Frames that link this year's records with last year's."""

from typing import Annotated

import polars as pl

from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.columns import ROW, TEXT, Columns
from rollcheck.schemas.frames.records import EXPECTED_BENEFITS

# `person` is the same number in both years for the same person.
_PERSON = {"row": ROW, "file": TEXT, "person": ROW}

PeopleNow = Annotated[pl.DataFrame, Columns({**_PERSON, "matched_by": TEXT})]
# Last year's records. Once exits are explained, those who are `gone` may have an `exit`.
PeopleBefore = Annotated[pl.DataFrame, Columns({**_PERSON, "gone": pl.Boolean()}, {"exit": TEXT})]

Matches = Annotated[pl.DataFrame, Columns({"row": ROW, "prior_row": ROW, "matched_by": TEXT})]

# A list of deaths, refunds or terminations.
ExitList = Annotated[
    pl.DataFrame,
    Columns(
        {
            "member_id": TEXT,
            "ssn": TEXT,
            "name": TEXT,
            "birth_date": pl.Date(),
            "date": pl.Date(),
            "undated": pl.Boolean(),
        }
    ),
]
ListedDeaths = Annotated[
    pl.DataFrame, Columns({"row": ROW, "listed_death": pl.Date(), "listed_undated": pl.Boolean()})
]

ColaCheck = Annotated[
    pl.DataFrame,
    Columns(
        {
            "line": pl.Int64(),
            "member_id": TEXT,
            **EXPECTED_BENEFITS,
            "last_annual_benefit": MONEY,
            "annual_benefit": MONEY,
            "difference": pl.Decimal(38, 2),
            "flagged": pl.Boolean(),
        }
    ),
]


# Last year's records, with the cause of leaving that a steward has given.
ToldExits = Annotated[pl.DataFrame, Columns({"row": ROW, "exit": TEXT})]
# This year's records, with last year's id as a steward has confirmed it.
ConfirmedMatches = Annotated[pl.DataFrame, Columns({"row": ROW, "prior_id": TEXT})]
