"""Infers which kind of member a table holds, by summing the evidence for each kind."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from rollcheck.drafting.evidence.readings import Reading, best_reading
from rollcheck.drafting.evidence.sample import Sample, median, share
from rollcheck.drafting.evidence.statuses import kind_of_status
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.intake.layout.headers import words
from rollcheck.schemas.fields import KINDS, Kind

# The fields that indicate a kind, with their weights. Most others occur in any kind.
_INDICATOR_FIELDS: dict[Kind, dict[str, float]] = {
    "active": {"annual_pay": 1.5, "fte": 0.7},
    "inactive": {"deferred_benefit": 1.5, "vested": 1},
    "retiree": {"annual_benefit": 1.5, "retirement_date": 1.5}
    | dict.fromkeys(("payee_type", "option", "original_benefit"), 1),
}
_SURE_COLUMN = 2.5  # the score of a column that counts in full
# Columns that only those at work have, in two groups that count separately.
_OF_WORK = (
    r"job|title|position|occupation|department",
    r"overtime|ot\b|hours|earnings? (code|type)",
)
_ANY_AMOUNT = {"amount", "gross", "total", "payment", "year", "month"}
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
            fit = min(1, max(choice.score, 0) / _SURE_COLUMN)
            yield f"'{choice.header}'", weight * fit * _how_telling(name, choice.header)
    has_stopped = kind != "retiree" and _has_stopped_contributing(sample)
    if kind == "active" and "annual_pay" in reading.choices and not has_stopped:
        yield from _signs_of_work(sample, reading)
    if kind == "retiree" and (year := _year_of_retirement(sample)):
        yield f"'{year}'", _INDICATOR_FIELDS[kind]["retirement_date"]
    if has_stopped:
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


def _how_telling(name: str, header: str) -> float:
    """Discount an amount whose header would suit another kind just as well."""
    header_words = set(words(in_english(header)))
    if name == "deferred_benefit" and not header_words & {"deferred", "accrued", "vested"}:
        return 0.7
    return 0.6 if name == "annual_benefit" and header_words <= _ANY_AMOUNT else 1


def _signs_of_work(sample: Sample, reading: Reading) -> Iterator[Sign]:
    for pattern in _OF_WORK:
        present = rf"^(?!.*(last|former|retire)).*\b({pattern})"
        if found := [h for h in sample.table.headers if re.search(present, in_english(h))]:
            yield f"'{found[0]}'", _SUGGESTIVE
    hired = reading.header("hire_date")
    # A bare "Start Date" may be a pension's.
    if (
        hired
        and "start" not in in_english(hired)
        and share(sample.numbers(hired, "hire_date") < 4) > 0.03
    ):
        yield f"the recent dates in '{hired}'", _SUGGESTIVE


def _year_of_retirement(sample: Sample) -> str | None:
    named = (h for h in sample.table.headers if {*words(in_english(h))} == {"retirement", "year"})
    this_year = sample.valuation_date.year
    years = ((header, sample.numbers(header, "service").fill_null(0)) for header in named)
    return next((h for h, own in years if share(own.is_between(1900, this_year)) > 0.7), None)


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
