"""Works out which kind of member a table holds, by adding up the signs of each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from rollcheck.drafting.evidence.readings import Reading, best_reading
from rollcheck.drafting.evidence.sample import Sample, median, share
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.schemas.fields import KINDS, Kind

# The fields that speak for a kind, with their weights. Most others could be anyone's.
_MARKS: dict[Kind, dict[str, float]] = {
    "active": {"annual_pay": 1.5},
    "inactive": {"deferred_benefit": 1.5, "vested": 1},
    "retiree": {"annual_benefit": 1.5, "retirement_date": 1.5}
    | dict.fromkeys(("payee_type", "option", "original_benefit"), 1),
}
_SURE_COLUMN = 2.5  # the score of a column that counts in full
_JOBS = r"^(?!.*(last|former|retire)).*\b(job|title|position|occupation)"
_SUGGESTIVE = 0.7
_TELLING = 2.0  # a file's name, or a lack of pay
_DECISIVE = 3.0  # ages or leaving dates, which outweigh a name
_AGAINST = -1.0
_UNSETTLING = -0.1  # changes no ranking, but makes the kind a guess
_CLEAR_LEAD, _LEAD_WITH_A_NAME = 1.5, 0.5
_YOUNG, _RETIRED, _TOO_OLD_TO_WORK = 55, 68, 72  # median ages

Sign = tuple[str, float]


@dataclass(frozen=True)
class Judged:
    kind: Kind
    grounds: str
    sure: bool


def judge_kind(sample: Sample, named: Kind | None) -> Judged:
    """`named` is the kind in the file's or the sheet's name."""
    signs = {kind: dict(_signs(sample, best_reading(sample, kind))) for kind in KINDS}
    if named:
        signs[named]["its name"] = _TELLING
    scores = {kind: sum(own.values()) for kind, own in signs.items()}
    best, second, _ = sorted(KINDS, key=lambda kind: -scores[kind])
    grounds = ", ".join(sign for sign, weight in signs[best].items() if weight > 0)
    if named not in (None, best):
        return Judged(best, f"from {grounds}, though its name says {named}", sure=False)
    sure = scores[best] - scores[second] >= (_LEAD_WITH_A_NAME if named else _CLEAR_LEAD)
    sure &= all(weight >= 0 for weight in signs[best].values())
    return Judged(best, f"from {grounds}" if grounds else "for want of other signs", sure)


def _signs(sample: Sample, reading: Reading) -> Iterator[Sign]:
    kind = reading.kind
    for name, weight in _MARKS[kind].items():
        if (choice := reading.choices.get(name)) and _bears_out(sample, name, choice.header):
            yield f"'{choice.header}'", weight * min(1, max(choice.score, 0) / _SURE_COLUMN)
    jobs = (h for h in sample.table.headers if re.search(_JOBS, in_english(h)))
    if kind == "active" and "annual_pay" in reading.choices and (job := next(jobs, None)):
        yield f"'{job}'", _SUGGESTIVE
    if kind != "retiree" and _has_stopped_contributing(sample):
        yield "its lack of pay or contributions", _TELLING if kind == "inactive" else _UNSETTLING
    if (left := reading.header("termination_date")) and _share_passed(sample, left) > 0.8:
        yield f"the dates in '{left}'", _DECISIVE if kind == "inactive" else _AGAINST
    name = "birth_date" if "birth_date" in reading.choices else "age"
    if header := reading.header(name):
        age = median(sample.numbers(header, name))
        yield f"a median age of {age:.0f}", _weight_of_age(age, kind)


def _weight_of_age(age: float, kind: Kind) -> float:
    if kind != "retiree":
        return _UNSETTLING if age > _TOO_OLD_TO_WORK else 0
    if age >= _RETIRED:
        return _DECISIVE
    return -_TELLING if 0 < age < _YOUNG else 0


def _bears_out(sample: Sample, name: str, header: str) -> bool:
    """Staff files have a Type, a Start Date and a date of expected retirement too."""
    if name == "payee_type":
        return sample.readable(header, name) >= 0.5
    if name == "retirement_date":
        is_hire_date = best_reading(sample, "active").header("hire_date") == header
        return _share_passed(sample, header) >= 0.7 and not is_hire_date
    return True


def _share_passed(sample: Sample, header: str) -> float:
    """Of all rows, those whose date is not after the valuation date."""
    return share((sample.numbers(header, "hire_date") >= 0).fill_null(False))


def _has_stopped_contributing(sample: Sample) -> bool:
    reading = best_reading(sample, "active")
    for name in ("contributions", "annual_pay"):
        if header := reading.header(name):
            return share(sample.numbers(header, name).fill_null(0) > 0) < 0.3
    return False
