"""The data from last year that the two-year rules compare with."""

from collections.abc import Mapping, Set
from dataclasses import dataclass
from datetime import date

from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.frames.years import Gaps, PeopleBefore, PeopleNow


@dataclass(frozen=True)
class Comparison:
    prior_date: date
    elapsed: float  # years
    prior_corrected: Census
    prior_present: Mapping[Kind, Set[str]]
    people_before: PeopleBefore
    people_now: PeopleNow


@dataclass(frozen=True)
class YearsChange:
    """The differences between this year's valuation and last year's, rolled forward."""

    gaps: Gaps  # without those that a steward has resolved
    totals: Mapping[tuple[Kind, str], float]  # last year's, by measure
    rises: Mapping[Kind, float]  # the typical increase, where it could be inferred
