"""Interprets the words in a status column."""

import re

from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.intake.layout.headers import kind_named_in
from rollcheck.schemas.fields import Kind

_CODES: dict[str, Kind] = {
    **dict.fromkeys(("a", "act", "alta", "l", "loa", "current", "employed", "working"), "active"),
    **dict.fromkeys(("i", "ina", "t", "v", "tv", "vt", "dv", "nv", "ceased", "left"), "inactive"),
    **dict.fromkeys(("r", "b", "p", "s", "ben", "dis"), "retiree"),
}
_STILL_EMPLOYED = r"\b(leave|suspen\w+|probation\w*|seasonal|(full|part) time|[fp]t)\b"
_HAS_LEFT = r"\b(laid off|layoff|discharged|dismissed|quit)\b"
_ENDED = r"(?i)deceas|dead|died|death|refund|withdr|ended|expired|closed|stopped|cancel"
_SOMEONE_IS_STILL_OWED = r"(?i)surviv|benef|spous|widow|child|pending|due|await|not |non|partial"
_PENSION_STOPPED = r"(?i)inactive|terminat|ceased"


def kind_of_status(status: str) -> Kind | None:
    text = in_english(status)
    if re.search(_STILL_EMPLOYED, text):
        return kind_named_in(text) or "active"
    if re.search(_HAS_LEFT, text):
        return "inactive"
    return _CODES.get(status.lower()) or kind_named_in(text)


def is_plain_status(status: str) -> bool:
    """Return whether a status is the very word for a kind, and so needs no confirming."""
    plain = r"active|inactive|terminated|deferred|(terminated|deferred) vested|retired|retiree"
    return re.fullmatch(plain, status.lower()) is not None


def flag_means(header: str) -> str | None:
    """Return the status that a yes stands for, in a yes/no column such as "Terminated?"."""
    text = re.sub(
        r"\b(is|has|flag|ind|indicator|yn|n|employee|member|currently)\b", "", in_english(header)
    ).strip()
    return (
        text
        if len(text.split()) == 1 and (is_owed_nothing(text) or (text[2:] and kind_of_status(text)))
        else None
    )


def is_owed_nothing(status: str, kind: Kind | None = None) -> bool:
    text = in_english(status)
    ended = re.search(_ENDED, text) or (kind == "retiree" and re.search(_PENSION_STOPPED, text))
    return bool(ended) and not re.search(_SOMEONE_IS_STILL_OWED, text)


def is_unclear(status: str, kind: Kind, beside: list[str]) -> bool:
    """Return whether a status leaves it unclear if the member should be valued as this kind.

    Any unknown word does, if a status `beside` it is the one that means active.
    """
    if is_owed_nothing(status, kind):
        return False
    if kind == "retiree":
        return bool(re.search(f"{_ENDED}|(?i:suspend|hold)", status))
    stands_out = len(status) < 3 or any(kind_named_in(each) == "active" for each in beside)
    is_unknown = kind == "active" and stands_out and not kind_of_status(status)
    return is_unknown or bool(re.search(_ENDED, status))
