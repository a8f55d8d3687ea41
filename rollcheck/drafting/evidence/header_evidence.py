"""Scores how strongly a header suggests a field."""

import re
from functools import cache
from typing import NamedTuple

from rapidfuzz.distance import OSA

from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.intake.layout.headers import meaning, period_in, synonyms, words
from rollcheck.schemas.fields import FIELDS, Kind
from rollcheck.schemas.plan import PERIOD_WORDS


class Evidence(NamedTuple):
    weight: float
    doubt: str | None  # None where the header plainly names the field


BY_CONTENTS = Evidence(0.2, "by its contents alone")

_YEAR = re.compile(r"(?:(?<!\d)20|(?<![a-z])[fc]y ?)(\d\d)(?:[-/](?:20)?(\d\d))?(?!\d)")
# A header of only these words says when an amount was paid, or how much of it, but not what it is.
_OF_ANY_AMOUNT = {"fiscal", "calendar", "cy", "year", "total", "grand", "actual", "amount", "ytd"}
_OTHER_TIMES = "prior previous original reciprocal beneficiary average min max minimum maximum"
_NOT_AMOUNTS = (
    f"{_OTHER_TIMES} id code type net tax percent zip phone contribution count hours deduction"
)
_NOT_PEOPLE = (
    "department job position agency employer division class title grade location unit plan fund "
    "row index batch union org zip phone check step tier group school district beneficiary "
    "supervisor manager original"
)
# Words that point to a field, and words that rule it out.
# fmt: off
_KEYWORDS = {
    "member_id": ("id key employee member payee retiree", _NOT_PEOPLE),
    "sex": ("sex gender", "beneficiary"),
    "ssn": ("ssn", "beneficiary"),
    "birth_date": ("birth dob born", "beneficiary"),
    "hire_date": (
        "hire hired start entry join joined appointment employment membership seniority service",
        "rehire end termination position job benefit pension retirement run extract pay period",
    ),
    "termination_date": (
        "termination left leave exit quit end separation inactive thru through until",
        "benefit pay paid period probation fiscal contract",
    ),
    "death_date": ("death deceased", "beneficiary"),
    "retirement_date": (
        "retirement start effective commencement pension", "end hire birth employment run extract",
    ),
    "service": (
        "service tenure seniority yos",
        f"{_OTHER_TIMES} purchased military sick id code type line area cost",
    ),
    "annual_pay": (
        "pay salary wage earning compensation rate gross base regular paid",
        f"{_NOT_AMOUNTS} overtime ot bonus other grade step scale leave longevity benefit pension "
        "retirement health extra retro",
    ),
    "annual_benefit": (
        "benefit pension annuity allowance amount payment gross",
        f"{_NOT_AMOUNTS} cola popup health insurance salary pay compensation lump deferred accrued",
    ),
    "deferred_benefit": ("benefit pension annuity accrued", f"{_NOT_AMOUNTS} lump salary pay"),
}
# fmt: on
_PERIODS = set(PERIOD_WORDS.values())
_VAGUE = {"date", "amount", "member", "column", "year", "month"}


@cache
def evidence(header: str, field: str, kind: Kind) -> Evidence | None:
    """Score a header as evidence for a field, or return None if it rules the field out."""
    english = in_english(header)
    named = meaning(header, kind) or meaning(english, kind)
    if named and named.field == field:
        # Overtime and the like are seldom pensionable, so base pay comes before a total.
        is_total = field == "annual_pay" and bool({"total", "gross"} & set(words(english)))
        is_fringe = "benefits" in english  # health cover, as often as not
        return Evidence(3 - named.rank / 1000 - 0.5 * (is_total or is_fringe), None)
    header_words = {*words(english), *re.findall("hours", english)}
    pointing, against = (set(each.split()) for each in _KEYWORDS.get(field, ("", "")))
    as_active = meaning(english, "active")
    if field == "annual_benefit" and as_active and as_active.field == "annual_pay":
        return Evidence(0.5, "though its header says pay")  # a payroll system calls pensions pay
    if named:
        return None
    is_amount = header_words <= _OF_ANY_AMOUNT and (
        year_named_in(header) or header_words & {"total", "ytd"}
    )
    if is_amount and (weight := {"annual_pay": 1.2, "annual_benefit": 1}.get(field)):
        return Evidence(weight, "though its header names no amount")
    if field == "annual_pay" and header_words - {"time"} in ({"regular"}, {"base"}):
        return Evidence(2.6, "by a word in its header")
    if header_words - _VAGUE and _is_misspelt(words(english), field):
        return Evidence(2, "by its spelling")
    if header_words & against or not pointing:
        return None
    if kind == "retiree" and field == "hire_date" and "start" in header_words:
        return None  # it is the pension that starts
    if (
        FIELDS[field].yearly
        and period_in(english)
        and header_words & pointing
        and header_words <= pointing | _PERIODS
    ):
        return Evidence(2.4, None)  # such as "Biweekly Gross"
    if header_words & pointing:
        weight = (
            1.5
            + 0.3 * (period_in(english) == "year")
            + 0.2 * bool(header_words & {"salary", "base"})
        )
        is_past = bool(header_words & {"total", "ytd"}) or {"last", "year"} <= header_words
        is_rate = field == "annual_benefit" and period_in(english) == "month"
        return Evidence(weight + 0.3 * is_rate - 0.4 * is_past, "by a word in its header")
    return None if header_words & _known_keywords() and field not in ("sex", "ssn") else BY_CONTENTS


def year_named_in(header: str) -> int | None:
    """Return the year that a header names: 2025 for "Pay 2025", "FY25" or "2024-25"."""
    if not (found := _YEAR.search(header.lower())):
        return None
    first, second = int(found[1]), int(found[2] or 0)
    return 2000 + (second if second == first + 1 else first)


@cache
def _known_keywords() -> set[str]:
    keywords = (word for pair in _KEYWORDS.values() for each in pair for word in each.split())
    return {*keywords, *(word for synonym in synonyms() for word in synonym)} - _VAGUE


def _is_misspelt(header_words: tuple[str, ...], field: str) -> bool:
    """Return whether the words are a misspelt or truncated synonym of the field."""
    plain = [word for word in header_words if word not in _PERIODS]
    return any(
        _is_close(plain, [word for word in synonym if word not in _PERIODS])
        for synonym, meanings in synonyms().items()
        if any(each.field == field for each in meanings)
    )


def _is_close(header_words: list[str], synonym: list[str]) -> bool:
    def near(word: str, known: str) -> bool:
        if word in _known_keywords():  # "employee" is no slip for "employer"
            return word == known
        cut_short = len(word) >= 4 and known.startswith(word)
        max_typos = 0 if len(known) < 5 else 1 + (len(known) > 8)
        return cut_short or OSA.distance(word, known) <= max_typos

    header_words = [
        word
        for word in header_words
        if word not in ("member", "current", "amount") or word in synonym
    ]
    return (
        len(header_words) == len(synonym) > 0
        and all(any(near(word, known) for known in synonym) for word in header_words)
        and all(any(near(word, known) for word in header_words) for known in synonym)
    )
