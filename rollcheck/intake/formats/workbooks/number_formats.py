"""Renders a numeric cell as text. Its number format is applied only for dates and ids."""

import re
from datetime import datetime, timedelta
from functools import cache

_PIECE = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|(General|.)', re.IGNORECASE)
_CURRENCIES = {"R", "USD", "CAD", "AUD", "NZD", "EUR", "GBP", "CHF", "RM", "DM", "MXN", "BRL"}
_LAST_SERIAL = 2_958_465  # 9999-12-31


def shown(number: float, code: str, *, serial_1904: bool = False) -> str:
    if _is_date(code) and 0 <= number < _LAST_SERIAL + 1:
        # Excel counts a 29 February 1900 that did not exist.
        epoch = datetime(1904, 1, 1) if serial_1904 else datetime(1899, 12, 30 + (number < 60))
        seconds = min(round(number * 86_400), _LAST_SERIAL * 86_400 - 1462 * 86_400 * serial_1904)
        return str(epoch + timedelta(seconds=seconds))
    if number >= 0 and number.is_integer() and (mask := id_mask(code)):
        places = mask.count("{}")
        digits = str(int(number)).zfill(places)
        spare = len(digits) - places + 1
        return mask.format(digits[:spare], *digits[spare:])
    return f"{number:.9f}".rstrip("0").rstrip(".")


@cache
def _is_date(code: str) -> bool:
    symbols = "".join(piece[3] or "" for piece in _PIECE.finditer(code.split(";")[0]))
    return bool(re.search("(?i)[dmy]", symbols)) and not re.search(r"(?i)\[[hms]+\]|[#?]|^0", code)


@cache
def id_mask(code: str) -> str | None:
    """Convert an id's number format to a template, such as "E"000 to 'E{}{}{}'.

    Return None for a format that shows a quantity or a date.
    """
    mask = ""
    for piece in _PIECE.finditer(code.split(";")[0]):
        symbol, literal = piece[3] or "", piece[1] or piece[2] or ""
        if symbol in (".", ",", "%", "?", "@") or {"{", "}"} & set(symbol + literal):
            return None
        mask += "{}" if symbol.lower() in ("0", "general") else symbol.replace("#", "") + literal
    if "{}" not in mask and "#" in code:
        mask += "{}"
    prefix = mask.partition("{}")[0]
    lettered = re.fullmatch(r"[A-Z]{1,4}-?", prefix) and prefix not in _CURRENCIES
    is_id = "{}" in mask and (lettered or mask.count("{}") > 1)
    return mask if is_id and not _is_date(code) and "E+" not in mask else None
