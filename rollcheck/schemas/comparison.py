"""What the two-year rules know of last year."""

from collections.abc import Mapping, Set
from dataclasses import dataclass

from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.frames.years import PeopleBefore, PeopleNow


@dataclass(frozen=True)
class Comparison:
    elapsed: float  # years
    prior_corrected: Census
    prior_present: Mapping[Kind, Set[str]]
    people_before: PeopleBefore
    people_now: PeopleNow
