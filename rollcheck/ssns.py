"""Finds and masks SSNs in free text. It imports no third-party library, so errors.py can use it."""

import glob
import re
from collections.abc import Container

_DASH = r"\-\u2010-\u2015\u2212"
_GAP = rf"[{_DASH}_/\\\s]{{0,3}}"
_WIDER_GAP = rf"[{_DASH}_/\\\s.,:;|*\u00b7]{{1,3}}"
_FORMS = (
    r"0{1,6}\d{9}",  # padded to a wider field
    # A point or a comma counts only if both gaps are marked, as 102.123456 is a number.
    rf"\d{{3}}(?:{_GAP}\d\d{_GAP}|{_WIDER_GAP}\d\d{_WIDER_GAP})\d{{4}}",
    rf"\d(?:[{_DASH}]?\d){{8}}",  # dashes in any places
    r"\d(?:[ ._/]\d){8}",  # spelt out
    r"\d{3}[ .]\d{3}[ .]\d{3}",
)
NINE_DIGITS = f"(?:{'|'.join(_FORMS)})"

WRITTEN_AS_SSN = rf"^\d{{3}}{_WIDER_GAP}\d\d{_WIDER_GAP}\d{{4}}$"

_NEVER_SSNS = (
    r"(?<![^\W_])(?=\d*[A-Za-z])(?:[XDBQ]?[0-9a-f]{15,}|S[0-9A-F]{16})(?![^\W_])",  # digests
    r"\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b",  # a UUID
    r"(?<![\d.])\d+\.(?:\d\d|\d{5,})(?![.,]?\d)",  # an amount, or a float
    r"(?<![\d.])\d{3}[ .]\d{3}[ .]\d{3},\d\d(?!\d)",  # an amount with a decimal comma
    r"(?<!\d)0*(?:000\d{6}|\d{5}0000)(?!\d)",  # padded or round; no such SSN is issued
    r"(?<!\d)(?:19|20)\d\d(?:-\d\d){0,2}(?=-\d)",  # a date or a year, and then a serial number
    r"(?<!\d)\d\d?-\d\d?-(?:19|20)\d\d(?!\d)",
)
LOOSELY_NINE_DIGITS = r"\d(?:\W{0,2}\d){8}"
# An amount with separators and cents is left alone, as a total may equal an SSN by chance.
_LOOSE_RUN = re.compile(
    r"(?<![\w.,])(?!\d{1,3}(?:,\d{3})+\.\d\d)\d(?:\W{0,2}\d){8,10}(?![\da-df-zA-DF-Z]|[.,]\d)"
)
_TOKEN = re.compile(rf"{'|'.join(_NEVER_SSNS)}|(?<!\d)(?P<ssn>{NINE_DIGITS})(?!\d)")


def hide(text: str, ids: Container[str] = ()) -> str:
    """Mask all but the last four digits of anything that could be an SSN and is not in `ids`."""

    def masked(token: re.Match[str]) -> str:
        if token["ssn"] is None or token["ssn"] in ids:
            return token[0]
        return "***-**-" + re.sub(r"\D", "", token["ssn"])[-4:]

    return _TOKEN.sub(masked, text)


def hide_known(text: str, ssns: Container[str]) -> str:
    """Mask the members' own SSNs, even with unusual separators or extra digits beside them."""

    def masked(run: re.Match[str]) -> str:
        digits = re.sub(r"\D", "", run[0])
        found = next((each for each in (digits[:9], digits[-9:]) if each in ssns), None)
        return f"***-**-{found[-4:]}" if found else run[0]

    return _LOOSE_RUN.sub(masked, text)


def hide_in_path(path: str) -> str:
    """Return the path or, if it could hold an SSN, a masked glob that still finds the file."""

    def wildcards(token: re.Match[str]) -> str:
        return re.sub(r"\d(?=(?:\D*\d){4})", "?", token[0]) if token["ssn"] else token[0]

    return path if hide(path) == path else _TOKEN.sub(wildcards, glob.escape(path))
