"""What the two-year rules know of last year."""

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
    """Last year's valuation carried forward, against this year's."""

    gaps: Gaps  # none is among them that a steward has settled
    totals: Mapping[tuple[Kind, str], float]  # last year's, by measure
    rises: Mapping[Kind, float]  # the usual one, where it was learnt
