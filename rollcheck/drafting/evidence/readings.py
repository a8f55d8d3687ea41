"""Scores candidate mappings of a table's columns to fields, for a given kind of member."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import polars as pl

from rollcheck.drafting.evidence.amounts import bears_contributions, competes, extra_in, years_off
from rollcheck.drafting.evidence.header_evidence import BY_CONTENTS, Evidence, evidence
from rollcheck.drafting.evidence.sample import TIMES_A_YEAR, Sample, correlation, median, share
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.intake.layout.forms import DATE
from rollcheck.intake.layout.headers import period_in
from rollcheck.intake.values.periods import PLAUSIBLE_MEDIANS
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Kind, Type, fields_of
from rollcheck.schemas.people import NEVER_ISSUED
from rollcheck.ssns import WRITTEN_AS_SSN

_BEAM = 12
# What the cells add to a header's evidence, which is 3 where the header names the field.
_USUAL_DATES, _USUAL_AMOUNTS = 0.3, 0.4
_DISTINCT_IDS, _UNNAMED_IDS, _ROW_NUMBERS, _REPEATED_IDS = 1, 0.5, 0.2, -1
_ALL_BLANK = -2  # scaled by the share of blanks in a column of amounts
# Scores for consistency between columns.
_FOLLOWS_HIRE_DATES, _OUTRUNS_HIRE_DATES, _DATES_OUT_OF_ORDER = 1, -3, -4
_BEARS_CONTRIBUTIONS = 2
_THIS_YEAR, _EACH_YEAR_OFF, _A_YEAR_TO_COME = 0.15, -0.01, -0.2
_EXITS = ("termination_date", "death_date", "benefit_end_date")
# Fields in the order that they are mapped. Only these may be found by their values alone.
_SOUGHT: dict[Kind, tuple[str, ...]] = {
    "active": ("sex", "ssn", "birth_date", "hire_date", "member_id", "annual_pay", "service"),
    "inactive": ("sex", "ssn", "birth_date", "hire_date", "member_id"),
    "retiree": ("sex", "ssn", "birth_date", "retirement_date", "member_id", "annual_benefit"),
}
# Each pair's first date comes at least so many years before its second.
_IN_ORDER = (
    ("birth_date", "hire_date", 12),
    ("birth_date", "retirement_date", 0),
    ("hire_date", "termination_date", 0),
    ("hire_date", "retirement_date", 0),
)


@dataclass(frozen=True)
class Choice:
    header: str
    score: float
    doubt: str | None
    rivals: tuple[str, ...] = ()
    is_borne_out: bool = False  # the cells and the other columns leave no doubt


@dataclass(frozen=True)
class Reading:
    kind: Kind
    choices: dict[str, Choice] = field(default_factory=dict)  # by field
    score: float = 0

    def header(self, name: str) -> str | None:
        return self.choices[name].header if name in self.choices else None


@lru_cache(maxsize=64)
def best_reading(sample: Sample, kind: Kind, lead: Sample | None = None) -> Reading:
    """Find the highest-scoring mapping of columns to fields.

    Beam search lets an early choice be replaced when later columns contradict it. `lead` is the
    active members of the same file, whose columns mean the same for its other kinds.
    """
    settled = best_reading(lead, "active").choices if lead else {}
    # A payee's one start date may be the pension's.
    shared = set(fields_of(kind)) - ({"hire_date"} if kind == "retiree" else set())
    beam = [Reading(kind, {name: each for name, each in settled.items() if name in shared})]
    for name in dict.fromkeys([*_SOUGHT[kind], *fields_of(kind)]):
        if name == "name" or name in beam[0].choices:
            continue
        choices = _choices(sample, name, kind)
        longer = [each for reading in beam for each in _extended(sample, reading, name, choices)]
        beam = sorted([*longer, *beam], key=lambda reading: -reading.score)[:_BEAM]
    best = beam[0]
    checked = {name: _checked(sample, best, name) for name in best.choices if name not in settled}
    return replace(best, choices=best.choices | checked)


def _checked(sample: Sample, reading: Reading, name: str) -> Choice:
    """Check a choice against the columns left over, and raise or lay to rest its doubt."""
    choice, kind = reading.choices[name], reading.kind
    taken = {each.header for each in reading.choices.values()}
    rivals = [each for each in choice.rivals if each not in taken]
    if name in AT_STAKE.values():
        return _checked_amount(sample, choice, rivals, name, kind)

    def weight(header: str) -> float:
        return (evidence(header, name, kind) or BY_CONTENTS).weight

    texts = sample.texts(choice.header)
    rivals = [each for each in rivals if not sample.texts(each).equals(texts)]
    if tied := [each for each in rivals if weight(each) >= weight(choice.header)]:
        return replace(choice, doubt=choice.doubt or f"though it could be '{tied[0]}'")
    if not choice.doubt or weight(choice.header) < 1:
        return choice
    return replace(choice, is_borne_out=_is_borne_out(sample, reading, name, choice.header))


def _is_borne_out(sample: Sample, reading: Reading, name: str, header: str) -> bool:
    """Return whether a column's cells settle what its header only suggests."""
    if name == "member_id":
        is_unique = sample.texts(header).drop_nulls().is_unique().all()
        return is_unique and _id_fit(sample, header, BY_CONTENTS) is not None
    if name == "sex":
        return sample.readable(header, name) > 0.95
    if name == "birth_date":
        return 20 < median(sample.numbers(header, name)) < 95
    return name == "service" and _agreement(sample, reading, name, header) > 0


def _checked_amount(
    sample: Sample, choice: Choice, rivals: list[str], name: str, kind: Kind
) -> Choice:
    header = choice.header
    others = [each for each in rivals if competes(sample, header, each, name, kind)]
    if years_off(sample, header):
        return replace(choice, doubt="though it is not of the valuation's year")
    if name == "annual_pay" and bears_contributions(sample, header):
        weights = {h: (evidence(h, name, kind) or BY_CONTENTS).weight for h in (header, *others)}
        if max(weights, key=lambda each: weights[each]) != header:
            return replace(choice, doubt=f"and not '{others[0]}', as contributions follow it")
        if not any(bears_contributions(sample, each) for each in others):
            return replace(choice, is_borne_out=True)
    if others:
        return replace(choice, doubt=f"though it could be '{others[0]}'")
    if name == "annual_pay" and (extra := extra_in(sample, header)):
        return replace(choice, doubt=f"though it may include '{extra}'")
    return choice


def _extended(
    sample: Sample, reading: Reading, name: str, choices: list[Choice]
) -> Iterator[Reading]:
    taken = {choice.header for choice in reading.choices.values()}
    for choice in (each for each in choices if each.header not in taken):
        agreement = _agreement(sample, reading, name, choice.header)
        if choice.doubt is None:
            agreement = max(agreement, 0.5 - choice.score)  # `run` reports the contradiction
        elif name == "service" and choice.doubt == BY_CONTENTS.doubt and agreement <= 0:
            continue  # any numeric code looks like service, so it must track the hire dates
        score = reading.score + choice.score + agreement
        yield Reading(reading.kind, reading.choices | {name: choice}, score)


def _choices(sample: Sample, name: str, kind: Kind) -> list[Choice]:
    scores: dict[str, tuple[float, Evidence]] = {}
    for header in (h for h in sample.table.headers if h not in sample.name_columns):
        header_evidence = evidence(header, name, kind)
        if header_evidence is None or (
            header_evidence == BY_CONTENTS and name not in _SOUGHT[kind]
        ):
            continue
        if (
            sample.texts(header).count()
            and (fit := _fit(sample, header, name, header_evidence)) is not None
        ):
            scores[header] = header_evidence.weight + fit, header_evidence
    ranked = sorted(scores, key=lambda header: -scores[header][0])
    return [
        Choice(header, score, found.doubt, tuple(each for each in ranked[:8] if each != header))
        for header in ranked[:4]
        for score, found in [scores[header]]
    ]


def _fit(sample: Sample, header: str, name: str, header_evidence: Evidence) -> float | None:
    """Score how well a column's cells fit a field, or return None if they cannot be it."""
    declared, texts = FIELDS[name], sample.texts(header).drop_nulls()
    by_values_only, filled = header_evidence == BY_CONTENTS, texts.len() / sample.cells.height
    if by_values_only and filled < 0.7:
        return None
    if name == "sex" and by_values_only:
        return 0 if {"M", "F"} <= set(texts) and sample.readable(header, name) > 0.9 else None
    if declared.codes or declared.type is Type.TEXT:
        return 0
    if name in _EXITS and share(texts.str.contains(DATE)) and sample.share_passed(header):
        # Whatever stands for "still here" in the other rows, these dates say who has gone.
        is_report_date = header_evidence.doubt and filled == 1 and texts.n_unique() == 1
        return None if is_report_date else _USUAL_DATES
    if sample.readable(header, name) < (0.8 if header_evidence.doubt else 0.3):
        return None
    if declared.type is Type.SSN:
        return None if by_values_only and not look_like_ssns(texts) else 0
    if name == "member_id":
        return _id_fit(sample, header, header_evidence)
    if declared.type is Type.DATE:
        dated = texts.str.contains(rf"{DATE}|\d[-/. ]\pL+[-/., ]+\d|^\d{{8}}$")
        low, high = (28, 95) if name == "birth_date" else (0, 28)
        years = sample.numbers(header, name)
        if header_evidence.doubt and name == "birth_date" and median(years) < 15:
            return None
        if (
            header_evidence.doubt and years.n_unique() == 1 and years.len() > 10
        ):  # the date of the report
            return None
        in_range = low < median(years) < high and years.n_unique() > 1
        if header_evidence.doubt and share(dated) < (
            0.9 if by_values_only else 0.5 * (not in_range)
        ):
            return None
        return None if by_values_only and not in_range else _USUAL_DATES * in_range
    if declared.type is Type.MONEY:
        return _amount_fit(sample, header, name, header_evidence)
    if declared.type is Type.YEARS and header_evidence.doubt:
        return (
            0
            if 0 < median(sample.numbers(header, name)) < (40 if by_values_only else 480)
            else None
        )
    return 0


def look_like_ssns(texts: pl.Series) -> bool:
    """Tell whether cells are punctuated as SSNs, or are nine digits that all could be one.

    A system's own numbers run in sequence, and so share their first digits.
    """
    digits = texts.drop_nulls()
    could_be = digits.str.contains(r"^\d{9}$") & ~digits.str.contains(NEVER_ISSUED)
    is_spread = digits.str.head(3).n_unique() >= max(5, min(20, digits.len() / 2))
    return texts.str.contains(WRITTEN_AS_SSN).all() or (could_be.all() and is_spread)


def _id_fit(sample: Sample, header: str, header_evidence: Evidence) -> float | None:
    """Score a column as the member id, or return None if it cannot be one.

    An id differs between people, and repeats only where the name does.
    """
    ids = sample.whole([header]).to_series().drop_nulls()
    if header_evidence.doubt and share(ids.head(3000).str.contains(r"^[A-Za-z-]*\d[\w-]*$")) < 0.95:
        return None
    distinct = ids.n_unique()
    identifies = distinct > ids.len() * 0.9
    if sample.name_columns and not identifies:
        # A row that continues the one above may give the id alone.
        rows = sample.whole([header, *sample.name_columns]).drop_nulls(
            [header, sample.name_columns[0]]
        )
        identifies = 0 < rows.n_unique() < distinct * 1.1
    if header_evidence == BY_CONTENTS:
        plain = header in sample.table.headers[:2] and not ids.str.contains(DATE).any()
        return _UNNAMED_IDS if identifies and plain else None
    if not identifies:
        could_be_pay_lines = distinct * 60 > ids.len()  # weekly ones, at the most
        plainly_named = not (header_evidence.doubt or sample.name_columns)
        return _REPEATED_IDS if could_be_pay_lines and plainly_named else None
    counts_rows = (
        ids.cast(pl.Int64, strict=False).diff().drop_nulls().eq(1).all() and ids[0] in "01"
    )
    return _ROW_NUMBERS if counts_rows else _DISTINCT_IDS


def _amount_fit(sample: Sample, header: str, name: str, header_evidence: Evidence) -> float | None:
    amounts = sample.numbers(header, name)
    paid = amounts.filter(amounts > 0)
    is_year = share(paid.is_between(1950, 2100)) > 0.9 and "rate" not in in_english(header)
    least = 300 if header_evidence == BY_CONTENTS else 5
    if header_evidence.doubt and (is_year or median(paid) < least):
        return None
    gaps = round(4 - 4 * paid.len() / amounts.len()) / 4
    off = years_off(sample, header)
    timely = 0 if off is None else _THIS_YEAR if off == 0 else _EACH_YEAR_OFF * abs(off)
    timely += _A_YEAR_TO_COME * ((off or 0) > 0)
    if name not in PLAUSIBLE_MEDIANS:
        return timely - gaps
    score = timely + _ALL_BLANK * gaps
    if name == "annual_pay" and bears_contributions(sample, header):
        score += _BEARS_CONTRIBUTIONS
    if sample.typed(header, name)["period"].count():
        return score + _USUAL_AMOUNTS
    low, high = PLAUSIBLE_MEDIANS[name]
    period = period_in(in_english(header))
    plausible = low <= median(paid) * TIMES_A_YEAR[period or "year"] <= high
    # A yearly amount needs no guess at the hours, and a full column leaves nobody out.
    return score + _USUAL_AMOUNTS * (plausible and period != "hour")


def _agreement(sample: Sample, reading: Reading, name: str, header: str) -> float:
    def column(each: str) -> pl.Series | None:
        own = header if each == name else reading.header(each)
        return sample.numbers(own, each) if own else None

    score = 0.0
    for first, second, gap in (pair for pair in _IN_ORDER if name in pair):
        earlier, later = column(first), column(second)
        if earlier is not None and later is not None:
            score += _DATES_OUT_OF_ORDER * (share(earlier - later < gap) > 0.5)
    if name == "service" and (tenure := column("hire_date")) is not None:
        service = sample.numbers(header, name)
        related = correlation(service, tenure)
        follows = related > 0.6 and share((service - tenure).abs() < 3) > 0.5
        outruns = related < 0.3 and share(service > tenure + 3) > 0.25
        score += _FOLLOWS_HIRE_DATES if follows else _OUTRUNS_HIRE_DATES * outruns
    return score
