"""Infers which kind of member a table holds, by summing the evidence for each kind."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from rollcheck.drafting.evidence.readings import Reading, best_reading
from rollcheck.drafting.evidence.sample import Sample, median, share
from rollcheck.drafting.evidence.statuses import kind_of_status
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.schemas.fields import KINDS, Kind

# The fields that indicate a kind, with their weights. Most others occur in any kind.
_INDICATOR_FIELDS: dict[Kind, dict[str, float]] = {
    "active": {"annual_pay": 1.5, "fte": 0.7},
    "inactive": {"deferred_benefit": 1.5, "vested": 1},
    "retiree": {"annual_benefit": 1.5, "retirement_date": 1.5}
    | dict.fromkeys(("payee_type", "option", "original_benefit"), 1),
}
_SURE_COLUMN = 2.5  # the score of a column that counts in full
_JOBS = r"^(?!.*(last|former|retire)).*\b(job|title|position|occupation)"
_SUGGESTIVE = 0.7
_STRONG = 2.0  # a file's name, or a lack of pay
_DECISIVE = 3.0  # ages or leaving dates, which outweigh a name
_AGAINST = -1.0
_DOUBTFUL = -0.1  # changes no ranking, but makes the kind a guess
_CLEAR_LEAD, _LEAD_WITH_A_NAME = 1.5, 0.5
_YOUNG, _RETIRED, _TOO_OLD_TO_WORK = 55, 68, 72  # median ages

Sign = tuple[str, float]


@dataclass(frozen=True)
class Judged:
    kind: Kind
    grounds: str
    sure: bool


def judge_kind(sample: Sample, named: Kind | None) -> Judged:
    """Decide which kind of member a table holds, on what grounds, and whether that is certain.

    `named` is the kind in the file's or the sheet's name.
    """
    signs = {kind: dict(_signs(sample, best_reading(sample, kind))) for kind in KINDS}
    by_contents = {kind: sum(own.values()) for kind, own in signs.items()}
    if named:
        signs[named]["its name"] = _STRONG
    best = max(KINDS, key=lambda kind: sum(signs[kind].values()))
    grounds = ", ".join(sign for sign, weight in signs[best].items() if weight > 0)
    if named not in (None, best):
        return Judged(best, f"from {grounds}, though its name says {named}", sure=False)
    # A name may bear out the contents, but never settles a kind without them.
    lead = by_contents[best] - max(by_contents[kind] for kind in KINDS if kind != best)
    sure = lead >= (_LEAD_WITH_A_NAME if named else _CLEAR_LEAD)
    sure &= all(weight >= 0 for weight in signs[best].values())
    return Judged(best, f"from {grounds}" if grounds else "for want of other signs", sure)


def _signs(sample: Sample, reading: Reading) -> Iterator[Sign]:
    kind = reading.kind
    for name, weight in _INDICATOR_FIELDS[kind].items():
        if (choice := reading.choices.get(name)) and _values_confirm(sample, name, choice.header):
            yield f"'{choice.header}'", weight * min(1, max(choice.score, 0) / _SURE_COLUMN)
    jobs = (h for h in sample.table.headers if re.search(_JOBS, in_english(h)))
    if kind == "active" and "annual_pay" in reading.choices and (job := next(jobs, None)):
        yield f"'{job}'", _SUGGESTIVE
    if kind != "retiree" and _has_stopped_contributing(sample):
        yield "its lack of pay or contributions", _STRONG if kind == "inactive" else _DOUBTFUL
    if (left := reading.header("termination_date")) and sample.share_passed(left) > 0.8:
        yield f"the dates in '{left}'", _DECISIVE if kind == "inactive" else _AGAINST
    # Payees are "active" too, and a single letter may stand for anything.
    statuses = sample.codes(status) if (status := reading.header("status")) else []
    if kind != "active" and {each[2:] and kind_of_status(each) for each in statuses} == {kind}:
        yield f"the words in '{status}'", _DECISIVE
    name = "birth_date" if "birth_date" in reading.choices else "age"
    if header := reading.header(name):
        age = median(sample.numbers(header, name))
        yield f"a median age of {age:.0f}", _weight_of_age(age, kind)


def _weight_of_age(age: float, kind: Kind) -> float:
    if kind != "retiree":
        return _DOUBTFUL if age > _TOO_OLD_TO_WORK else 0
    if age >= _RETIRED:
        return _DECISIVE
    return -_STRONG if 0 < age < _YOUNG else 0


def _values_confirm(sample: Sample, name: str, header: str) -> bool:
    """Return whether a column's values confirm it as evidence for a kind.

    Files of active staff can have a Type, a Start Date and an expected retirement date too.
    """
    if name == "payee_type":
        return sample.readable(header, name) >= 0.5
    if name == "retirement_date":
        is_hire_date = best_reading(sample, "active").header("hire_date") == header
        return sample.share_passed(header) >= 0.7 and not is_hire_date
    return True


def _has_stopped_contributing(sample: Sample) -> bool:
    reading = best_reading(sample, "active")
    for name in ("contributions", "annual_pay"):
        if header := reading.header(name):
            return share(sample.numbers(header, name).fill_null(0) > 0) < 0.3
    return False
