"""Normalises column headers, and matches them to fields."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from rollcheck.schemas.fields import FIELDS, KINDS, Kind, Type, first_fields_of
from rollcheck.schemas.plan import PERIOD_WORDS

_SPELLINGS = {
    "id": "no num nbr number identifier ident identification ref reference",
    "date": "dt dte",
    "amount": "amt",
    "service": "svc srv serv",
    "member": "mbr memb mem members",
    "employee": "emp ee empl",
    "employer": "er emplr empr",
    "salary": "sal salaries",
    "compensation": "comp",
    "earning": "earnings earn",
    "wage": "wages",
    "benefit": "ben benefits bnft bft",
    "beneficiary": "bene benef spouse sp ca survivor surv spouses",
    "contribution": "contributions contrib contribs cont contr",
    "accumulated": "accum",
    "balance": "bal",
    "termination": "term terminated",
    "gender": "gndr",
    "credit": "crdt",
    "first": "frst",
    "last": "lst",
    "death": "died",
    "separation": "sep separated",
    "retirement": "ret retire retired",
    "original": "orig initial init",
    "current": "curr cur",
    "average": "avg ave",
    "percent": "pct percentage",
    "credited": "cred",
    "eligibility": "elig",
    "vesting": "vest",
    "option": "opt",
    "division": "div",
    "code": "cd",
    "name": "nm",
    "birth": "brth bth",
    "status": "stat",
    "type": "typ",
    "reason": "rsn",
    "payment": "pmt pymt",
    "total": "tot",
    "fiscal": "fy",
    "valuation": "val",
    "social": "soc",
    "security": "sec",
    "effective": "eff",
    "deferred": "def",
    "enrollment": "enrolment",
}
_EXPANSIONS = {short: word for word, shorts in _SPELLINGS.items() for short in shorts.split()}
_STOP_WORDS = {"of", "the", "in", "at", "as", "for", "per", "and", "with", "to", "s", "usd"}
_FORMAT_HINT = re.compile(r"\b(mm|dd|yyyy|yy|ccyy|mmddyyyy|yyyymmdd|ddmmyyyy|ccyymmdd|\d+)\b")
_OWNER_WORDS = {"member", "employee", "participant", "payee", "retiree", "annuitant", "current"}
_FILLER: dict[Type, set[str]] = {
    Type.MONEY: {"amount", "dollars"},
    Type.TEXT: {"code", "description", "desc"},
    Type.FLAG: {"flag", "indicator", "ind", "y", "n"},
    Type.YEARS: {"year", "month"},
    Type.ID: {"code"},
}
# Words that qualify a field without changing it. A header with one ranks below any without.
_DESCRIPTIVE = {
    "annual_pay": "gross reported covered pensionable earnable creditable fiscal plan regular "
    "actual contract total",
    "annual_benefit": "gross total",
    "deferred_benefit": "estimated normal retirement nrd",
    "service": "earned",
}
_NAME_PARTS = (
    {"last name", "surname", "family name", "lname", "last"},
    {"first name", "given name", "forename", "fname", "first"},
)
_VOCABULARY = {
    *(word for field in FIELDS.values() for word in re.findall(r"\w{2,}", field.headers)),
    *(short for short in _EXPANSIONS if len(short) > 2),
    *("no", "dt", "cd", "first", "amount", "code", "annual", "monthly", "current", "of"),
}


class Meaning(NamedTuple):
    """A field that a header matches, with a rank that sorts the best match first."""

    rank: int
    field: str


@cache
def words(header: str) -> tuple[str, ...]:
    """Split a header into canonical words: 'MBR_BirthDt' gives ('member', 'birth', 'date')."""
    text = unicodedata.normalize("NFKD", header.replace("#", " id ").replace("%", " percent "))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", text).lower()
    text = re.sub(r"\b([a-z])\.(?=[a-z]\b)", r"\1", text)  # D.O.B.
    text = re.sub(r"\b(bi|semi)[- ]", r"\1", _FORMAT_HINT.sub(" ", text.replace("_", " ")))
    text = re.sub(r"\bben (?=dob|birth|sex|gender)", "beneficiary ", text)
    parts = [
        part for word in re.findall(r"[^\W_]+", text) for part in _split_compound(word) or [word]
    ]
    return tuple(
        PERIOD_WORDS.get(part) or _EXPANSIONS.get(part, part)
        for part in parts
        if part not in _STOP_WORDS
    )


@cache
def _split_compound(word: str) -> tuple[str, ...]:
    """Split a run-together word such as "birthdate" into known words, or return ()."""
    if word in _VOCABULARY or word in _EXPANSIONS or word in PERIOD_WORDS:
        return (word,)
    for cut in range(min(len(word), 40) - 2, 1, -1):
        if word[:cut] in _VOCABULARY and len(word) < 40 and (rest := _split_compound(word[cut:])):
            return (word[:cut], *rest)
    return ()


@cache
def synonyms() -> dict[tuple[str, ...], list[Meaning]]:
    index = defaultdict(list)
    for field in FIELDS.values():
        for rank, header in enumerate([field.name, *field.headers.split(", ")]):
            index[tuple(sorted(words(header)))].append(Meaning(rank, field.name))
    return index


@cache
def _known_words() -> set[str]:
    descriptive = " ".join(_DESCRIPTIVE.values()).split()
    return set(PERIOD_WORDS.values()).union(
        descriptive, _OWNER_WORDS, *_FILLER.values(), *synonyms()
    )


@cache
def meaning(header: str, kind: Kind | None = None) -> Meaning | None:
    """Return the field that a header names, ignoring filler words, or None if it names none."""
    header_words = words(header)
    if not header_words or not _known_words().issuperset(header_words):
        return None
    candidates = []
    for field in FIELDS.values():
        if kind is not None and kind not in field.kinds:
            continue
        periods = set(PERIOD_WORDS.values()) if field.yearly else set()
        filler = _FILLER.get(field.type, set())
        neutral = periods | filler | _OWNER_WORDS
        described = neutral | set(_DESCRIPTIVE.get(field.name, "").split())
        for loosened, dropped in enumerate(
            (set(), periods | {"current"}, periods | filler, neutral, described)
        ):
            rest = tuple(sorted(word for word in header_words if word not in dropped))
            if rest == ("rate",) and not period_in(header):
                continue
            candidates += [
                (loosened, Meaning(rank + 100 * (dropped is described), name))
                for rank, name in synonyms().get(rest, [])
                if name == field.name
            ]
    if kind == "retiree" and header_words == ("start", "date"):
        candidates = [each for each in candidates if each[1].field == "retirement_date"]
    return min(candidates)[1] if candidates else None


def period_in(header: str) -> str | None:
    periods = [word for word in words(header) if word in PERIOD_WORDS.values()]
    # "Current Year Monthly Pay" is monthly.
    return next((period for period in periods if period != "year"), periods[0] if periods else None)


def name_parts(headers: Iterable[str]) -> list[str]:
    """Return the last-name and first-name headers, or an empty list unless both are present."""
    plain = {" ".join(sorted(set(words(header)) - _OWNER_WORDS)): header for header in headers}
    parts = [
        next((plain[key] for name in sorted(names) if (key := _sorted(name)) in plain), None)
        for names in _NAME_PARTS
    ]
    return [part for part in parts if part] if all(parts) else []


def _sorted(name: str) -> str:
    return " ".join(sorted(name.split()))


def holds_ssn(header: str) -> bool:
    header_words = set(words(header))
    return bool({"ssn", "tin"} & header_words) or any(
        pair <= header_words for pair in ({"social", "security"}, {"ss", "id"}, {"tax", "id"})
    )


def counts_lives(header: str) -> bool:
    pattern = r"(id |n )?(record |member |life |head )?(count|cnt|headcount|lives|weight|wgt|wt)"
    return bool(re.fullmatch(f"{pattern}|id (member|life)|freq", " ".join(words(header))))


def same_header(header: str) -> str:
    """Normalise a header's case and spacing, to compare a plan's header with a file's."""
    return " ".join(header.casefold().replace("_", " ").split())


def snake_case(header: str) -> str:
    return "_".join(re.findall(r"[^\W_]+", header.lower()))


def kind_named_in(name: str) -> Kind | None:
    """Return the kind that a file name, sheet name or status suggests, if there is just one."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]", " ", name).lower()
    patterns: dict[Kind, str] = {
        "inactive": r"\b(in ?act|non ?act|term|defer|vested|separat|former|dormant)",
        "retiree": r"\b(ret(ire(?!ment)|\b)|payee|annuit|pensioner"
        r"|beneficiar|surviv|disab|in pay|widow)",
        "active": r"(?<!in )(?<!non )\b(act(ive|v|\b)|contributing)",
    }
    found = [kind for kind in KINDS if re.search(patterns[kind], text)]
    return found[0] if len(found) == 1 else None


def kind_scores(headers: Iterable[str]) -> dict[Kind, int]:
    """Count, for each kind, the distinct fields that these headers would map to."""
    listed = list(headers)
    return {
        # An active may have a termination date, but such a column is no sign of actives.
        kind: len(
            {found.field for header in listed if (found := meaning(header, kind))}
            & set(first_fields_of(kind))
        )
        for kind in KINDS
    }
