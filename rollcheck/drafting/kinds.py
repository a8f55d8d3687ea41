"""Works out which kind of member a table holds."""

from dataclasses import dataclass

from rollcheck.drafting.readings import Reading, best_reading
from rollcheck.drafting.sample import Sample, median, share
from rollcheck.schemas.fields import KINDS, Kind

# The fields that speak for a kind. Most others could be anyone's.
_MARKS: dict[Kind, tuple[str, ...]] = {
    "active": ("annual_pay",),
    "inactive": ("deferred_benefit", "vested"),
    "retiree": ("annual_benefit", "retirement_date", "payee_type", "option", "original_benefit"),
}
_CLEAR_LEAD = 1.5


@dataclass(frozen=True)
class Judged:
    kind: Kind
    grounds: str
    sure: bool


def judge_kind(sample: Sample, named: Kind | None) -> Judged:
    """`named` is the kind in the file's or the sheet's name."""
    signs = {kind: _signs(sample, best_reading(sample, kind)) for kind in KINDS}
    if named:
        signs[named]["its name"] = 2.0
    scores = {kind: sum(own.values()) for kind, own in signs.items()}
    best, second, _ = sorted(KINDS, key=lambda kind: -scores[kind])
    grounds = ", ".join(sign for sign, weight in signs[best].items() if weight > 0)
    if named not in (None, best):
        return Judged(best, f"from {grounds}, though its name says {named}", sure=False)
    sure = scores[best] - scores[second] >= (0.5 if named else _CLEAR_LEAD)
    sure &= all(weight >= 0 for weight in signs[best].values())
    return Judged(best, f"from {grounds}" if grounds else "for want of other signs", sure)


def _signs(sample: Sample, reading: Reading) -> dict[str, float]:
    kind, signs = reading.kind, {}
    for name in (each for each in _MARKS[kind] if each in reading.choices):
        choice = reading.choices[name]
        if name == "payee_type" and sample.readable(choice.header, name) < 0.5:
            continue
        if (
            name == "retirement_date"
            and share(sample.numbers(choice.header, name).fill_null(-1) >= 0) < 0.7
        ):
            continue
        if (
            name == "retirement_date"
            and best_reading(sample, "active").header("hire_date") == choice.header
        ):
            continue
        weight = 1.5 if name == _MARKS[kind][0] else 1
        signs[f"'{choice.header}'"] = weight * min(1, max(choice.score, 0) / 2.5)
    if kind != "retiree" and _has_stopped_contributing(sample):
        signs["its lack of pay or contributions"] = 2 if kind == "inactive" else -0.1
    if left := reading.header("termination_date"):
        gone = share(sample.numbers(left, "termination_date").fill_null(-1) >= 0)
        if gone > 0.8:
            signs[f"the dates in '{left}'"] = 3 if kind == "inactive" else -1
    for name in ("birth_date", "age"):
        if header := reading.header(name):
            age = median(sample.numbers(header, name))
            if age >= 68:
                signs[f"a median age of {age:.0f}"] = 3 if kind == "retiree" else -0.1 * (age > 72)
            elif 0 < age < 55 and kind == "retiree":
                signs[f"a median age of {age:.0f}"] = -2
            break
    return signs


def _has_stopped_contributing(sample: Sample) -> bool:
    reading = best_reading(sample, "active")
    for name in ("contributions", "annual_pay"):
        if header := reading.header(name):
            return share(sample.numbers(header, name).fill_null(0) > 0) < 0.3
    return False
