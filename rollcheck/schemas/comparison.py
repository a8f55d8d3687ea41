"""What the two-year rules know of last year."""

from collections.abc import Mapping, Set
from dataclasses import dataclass

import polars as pl

from rollcheck.schemas.fields import Kind
from rollcheck.schemas.records import Census

# Records carry these from last year as last_<field>, beside last_file and matched_by.
COMPARED = (
    "member_id", "birth_date", "sex", "hire_date", "retirement_date", "option", "service",
    "eligibility_service", "annual_pay", "annual_benefit", "contribution_balance", "payee_type",
    "status", "tier", "employer", "division",
)  # fmt: skip


@dataclass(frozen=True)
class Comparison:
    elapsed: float  # years
    last: Census  # as received, after corrections
    last_present: Mapping[Kind, Set[str]]
    # Last year's records: row, file, person, and for those who left, `gone` and any `exit`.
    departures: pl.DataFrame
    # This year's records: row, file, person, matched_by.
    people: pl.DataFrame
