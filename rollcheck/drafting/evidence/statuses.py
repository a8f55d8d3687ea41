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
_STILL_EMPLOYED = r"\b(leave|suspen\w+|probation\w*|seasonal|(full|part) time)\b"
_ENDED = r"(?i)deceas|dead|died|death|refund|withdr|ended|expired|closed|stopped|cancel"
_SOMEONE_IS_STILL_OWED = r"(?i)surviv|benef|spous|widow|child|pending|due|await|not |non|partial"
_PENSION_STOPPED = r"(?i)inactive|terminat|ceased"


def kind_of_status(status: str) -> Kind | None:
    text = in_english(status)
    if re.search(_STILL_EMPLOYED, text):
        return kind_named_in(text) or "active"
    return _CODES.get(status.lower()) or kind_named_in(text)


def is_owed_nothing(status: str, kind: Kind | None = None) -> bool:
    text = in_english(status)
    ended = re.search(_ENDED, text) or (kind == "retiree" and re.search(_PENSION_STOPPED, text))
    return bool(ended) and not re.search(_SOMEONE_IS_STILL_OWED, text)


def is_unclear(status: str, kind: Kind) -> bool:
    """Return whether a status leaves it unclear if the member should be valued as this kind."""
    if is_owed_nothing(status, kind):
        return False
    if kind == "retiree":
        return bool(re.search(f"{_ENDED}|suspend", status))
    unknown_code = kind == "active" and len(status) < 3 and not kind_of_status(status)
    return unknown_code or bool(re.search(_ENDED, status))
