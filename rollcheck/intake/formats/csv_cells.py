"""Splits one delimited record into cells, accepting RFC 4180 and common malformed quoting."""

import re
from functools import cache


def split(record: str, delimiter: str) -> list[str] | None:
    """Return a record's cells, or None if a quote is left open."""
    if '"' not in record:
        return record.split(delimiter)
    cells, position = [], 0
    while match := _cell_pattern(delimiter).match(record, position):
        quoted = match["quoted"]
        cells.append(
            (match["plain"] or match["nested"] or "")
            if quoted is None
            else quoted.replace('""', '"')
        )
        position = match.end() + 1
        if position > len(record):
            return cells
    return None


def is_valid(record: str, delimiter: str) -> bool:
    """Return whether a record's quoting follows RFC 4180."""
    return _rfc4180_pattern(delimiter, "").fullmatch(record) is not None


def runs_on(line: str, delimiter: str) -> bool:
    """Return whether a line is valid so far and ends inside a quoted cell."""
    return _rfc4180_pattern(delimiter, '"(?:[^"]++|"")*+').fullmatch(line) is not None


@cache
def _rfc4180_pattern(delimiter: str, last_cell: str) -> re.Pattern[str]:
    sep = re.escape(delimiter)
    cell = f'(?:"(?:[^"]++|"")*+"|[^"\n{sep}]*+)'
    return re.compile(f"(?:{cell}{sep})*+{last_cell or cell}")


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    sep = re.escape(delimiter)
    pad = "" if delimiter == " " else " *+"
    # ="007" is how exports keep Excel from dropping zeros.
    guard = "" if delimiter == "=" else "=?"
    return re.compile(
        rf'(?:{pad}{guard}"(?P<quoted>(?:[^"]++|"")*+)"{pad}'
        # "Smith, Robert "Bob"": inner quotes that were not doubled
        rf'|"(?P<nested>[^"\n]*+(?:"[^"\n{sep}]++"[^"\n]*+)+?)"'
        # O"Neil and "Bob" Smith: quotes that are part of the text
        rf'|(?P<plain>(?!{pad}")[^{sep}]*+|{pad}"[^"\n{sep}]*+"[^\n{sep}]*+)'
        rf")(?={sep}|\Z)"
    )
