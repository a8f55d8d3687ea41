"""What an SSN looks like in free text. This module needs no library, so errors can use it too."""

import re
from collections.abc import Container

_GAP = r"[-\u2010-\u2015\u2212_/\\\s]{0,3}"
_WIDER_GAP = r"[-\u2010-\u2015\u2212_/\\\s.,:;|*\u00b7]{1,3}"
# A point or a comma counts only if both gaps are marked, as 102.123456 is a number.
NINE_DIGITS = rf"\d{{3}}(?:{_GAP}\d\d{_GAP}|{_WIDER_GAP}\d\d{_WIDER_GAP})\d{{4}}"

WRITTEN_AS_SSN = rf"^\d{{3}}{_WIDER_GAP}\d\d{_WIDER_GAP}\d{{4}}$"

_NEVER_SSNS = (
    r"(?<![^\W_])(?=\d*[A-Za-z])(?:[XDB]?[0-9a-f]{15,}|S[0-9A-F]{16})(?![^\W_])",  # digests
    r"\b[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}\b",  # a UUID
    r"(?<![\d.])\d+\.(?:\d\d|\d{5,})(?![.,]?\d)",  # an amount, or a float
    r"(?<!\d)(?:000\d{6}|\d{5}0000)(?!\d)",  # padded or round; no such SSN is issued
)
_TOKEN = re.compile(rf"{'|'.join(_NEVER_SSNS)}|(?<!\d)(?P<ssn>{NINE_DIGITS})(?!\d)")


def hide(text: str, ids: Container[str] = ()) -> str:
    """Show only the last four digits of whatever could be an SSN, and is not one of `ids`."""

    def masked(token: re.Match[str]) -> str:
        if token["ssn"] is None or token["ssn"] in ids:
            return token[0]
        return f"***-**-{token['ssn'][-4:]}"

    return _TOKEN.sub(masked, text)
