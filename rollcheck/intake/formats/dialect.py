"""Detects a text file's delimiter and quoting from a sample."""

import re
from collections import Counter

import polars as pl

from rollcheck.intake.formats.csv_cells import is_valid, split

USUAL_DELIMITERS = {"\t": "tab", "|": "pipe", ";": "semicolon", ",": "comma"}
MOST_LINES_IN_A_CELL = 100
# Excel quotes whole lines when it saves a file that it opened as a single column.
WRAPPED = r'^"((?:[^"]|"")*)"[,;\t]*$'

_HEAD = 60
_YEAR_IN_HEADER = r"(?<=[A-Za-z] )20\d\d\b|\b20\d\d(?= [A-Za-z])"
# Letters, digits, and the marks that belong to ids, dates, amounts and names.
_NEVER_DELIMITS = re.compile(r"""[^\W\xfe]|["' \r\n.=()\[\]/-]""")
_WELL_QUOTED = re.compile(r'(?:[^"]*+(?<![\w ])"(?:[^"]++|"")*+"(?![\w ]))*+[^"]*+')


def sample_of(lines: pl.Series) -> list[str]:
    """Return sample records from the top of the file and at even intervals through the rest."""
    top = [line[:200_000] for line in lines.head(10 * _HEAD)]
    records: list[str] = []
    start = 0
    while start < len(top) and len(records) < _HEAD:
        used = _lines_in_record(top[start : start + MOST_LINES_IN_A_CELL])
        records.append("\n".join(top[start : start + used]))
        start += used
    if start == len(records):  # with multi-line cells, an arbitrary line may not be a record
        spread = lines.slice(start).gather_every(max(1, lines.len() // 200))
        records += [line[:200_000] for line in spread]
    return [record for record in records if record.strip()]


def _lines_in_record(lines: list[str]) -> int:
    quotes = 0
    for used, line in enumerate(lines, start=1):
        quotes += line.count('"')
        if quotes % 2 == 0:
            return used if used > 1 and _WELL_QUOTED.fullmatch("\n".join(lines[:used])) else 1
    return 1


def usual_width(sample: list[str], delimiter: str) -> tuple[int, int]:
    """Return the most common number of cells, and how many records have it."""
    widths = Counter(len(cells) for line in sample if (cells := split(line, delimiter)))
    several = [(count, width) for width, count in widths.items() if width > 1]
    count, width = max(several, default=(0, 1))
    return width, count


def detect_delimiter(sample: list[str]) -> str:
    usual = {delimiter: usual_width(sample, delimiter) for delimiter in USUAL_DELIMITERS}
    marks = Counter(mark for record in sample[:_HEAD] for mark in set(record))
    for mark, records in sorted(marks.items()):
        if records * 2 > len(sample[:_HEAD]) and not (mark in usual or _NEVER_DELIMITS.match(mark)):
            width, count = usual_width(sample, mark)
            if count * 2 > len(sample) and _has_header(sample, mark, width):
                usual[mark] = width, count
    most = max(count for _, count in usual.values())

    def rank(delimiter: str) -> tuple[bool, bool, bool, int]:
        width, count = usual[delimiter]
        flawless = count == len(sample) and all(is_valid(each, delimiter) for each in sample)
        # Names and decimal commas put commas on every line, but not in the header.
        has_header_row = _has_header(sample, delimiter, max(2, width - 1))
        return count >= most / 2, has_header_row, flawless and has_header_row, width

    return max(usual, key=rank) if most else ","


def is_wrapped(sample: list[str], delimiter: str | None) -> bool:
    """Return whether whole lines, including the header row, are wrapped in quotes."""
    inner = [found[1].replace('""', '"') for each in sample if (found := re.match(WRAPPED, each))]
    if len(inner) * 5 <= len(sample) * 4:
        return False
    delimiter = delimiter or detect_delimiter(inner)
    width, count = usual_width(inner, delimiter)
    headers = inner if width > 2 else sample[:1]  # "Ames, Jo" under "Name" is one cell
    return count * 2 > len(inner) and any(delimiter in each for each in headers)


def _has_header(sample: list[str], delimiter: str, width: int) -> bool:
    rows = (split(record, delimiter) or [] for record in sample[:_HEAD])
    return any(
        len(cells) >= width
        and not re.search(r"\d{3}", re.sub(_YEAR_IN_HEADER, "", "|".join(cells)))
        for cells in rows
    )
