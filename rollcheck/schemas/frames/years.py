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
ListedLeavers = Annotated[pl.DataFrame, Columns({"row": ROW, "listed_exit": TEXT})]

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


# A record of this year or of last, with the cause of leaving that a steward has given.
ToldExits = Annotated[pl.DataFrame, Columns({"row": ROW, "prior_row": ROW, "exit": TEXT})]
# This year's records, with last year's id as a steward has confirmed it.
ConfirmedMatches = Annotated[pl.DataFrame, Columns({"row": ROW, "prior_id": TEXT})]
# Last year's actives who worked part of that year. See `_FOR_RULES` in records.py.
PART_YEARS = pl.Schema(
    {"row": ROW, "last_part_year": pl.Float64(), "last_part_year_guess": pl.Float64()}
)
PartYears = Annotated[pl.DataFrame, Columns(PART_YEARS)]
# The share of a full year's service that each active earned since the year before.
SERVICE_EARNED = pl.Schema({"row": ROW, "earned": pl.Float64()})
ServiceEarned = Annotated[pl.DataFrame, Columns(SERVICE_EARNED)]

# How far each person is from last year's record, carried forward. `row` is the person's first this
# year, and `prior_row` last year. See reconcile/years/gaps.py.
GAPS = pl.Schema(
    {
        "file": TEXT,
        "row": ROW,
        "prior_row": ROW,
        "employer": TEXT,
        "division": TEXT,
        "measure": TEXT,  # count, amount, age, service, sex or transfers
        "gap": pl.Float64(),
        "deviation": pl.Float64(),  # the variation to expect from chance alone
        "leave": pl.Float64(),  # pay lost to leave this year, less that regained from last year's
        "is_asked": pl.Boolean(),  # an open question is about it
    }
)
Gaps = Annotated[pl.DataFrame, Columns(GAPS)]
