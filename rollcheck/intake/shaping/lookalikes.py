"""Detects whether a value that a filter skips is a near match for one that it selects."""

import re

from rapidfuzz import fuzz

_NEGATIONS = {"not", "non", "no", "un", "in", "ex", "former", "prior"}
_MISSPELT = 85  # rapidfuzz's ratio, out of 100


def looks_like(skipped: str, wanted: str) -> bool:
    """Return whether a skipped value looks like a variant spelling of a wanted one.

    FY2025 and FY25 match 2025; "Active - on leave", "Act" and "Actve" match "Active".
    """
    ours, theirs = _parts(skipped), _parts(wanted)
    if not ours or not theirs or _NEGATIONS & (ours ^ theirs):
        return False
    if theirs <= ours or (ours < theirs and _numbers(ours) == _numbers(theirs)):
        return True
    if years := {each for each in _numbers(theirs) if re.fullmatch(r"(19|20)\d\d", each)}:
        return years == _numbers(theirs) and _numbers(ours) in (years, {y[2:] for y in years})
    if len(ours) > 1 or len(theirs) > 1 or _numbers(ours | theirs):
        return False
    short, long = sorted((*ours, *theirs), key=len)
    if long.removesuffix(short) in _NEGATIONS:
        return False
    is_abbreviated = long.startswith(short) and len(long) > 3
    return is_abbreviated or (len(short) > 3 and fuzz.ratio(short, long) >= _MISSPELT)


def _parts(value: str) -> set[str]:
    return {part.lstrip("0") or "0" for part in re.findall(r"[^\W\d_]+|\d+", value.lower())}


def _numbers(parts: set[str]) -> set[str]:
    return {part for part in parts if part.isdigit()}
