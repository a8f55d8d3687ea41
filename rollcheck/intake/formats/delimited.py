"""Delimited text to a grid.

Lines that are provably regular go to polars in one piece. Only the others are split in Python,
so a clean file pays nothing for what a messy one needs.
"""

import io
import re
from collections import Counter
from functools import cache

import polars as pl

from rollcheck.intake.formats import limits
from rollcheck.intake.formats.grid import BROKEN, Grid, numbered
from rollcheck.schemas.received import Remarks

_NAMES = {"\t": "tab", "|": "pipe", ";": "semicolon", ",": "comma"}
_MOST_LINES_IN_A_CELL = 100


def read_delimited(name: str, data: bytes, delimiter: str | None, remarks: Remarks) -> Grid:
    lines = pl.read_lines(data).to_series()
    declared = re.fullmatch(r'"?sep=(.)"?\1*', lines[0].strip(" "), re.IGNORECASE)
    sample = [line for line in _sample(lines) if line.strip()]
    delimiter = delimiter or (declared[1] if declared else _detect_delimiter(sample))
    remarks.note(f"Delimiter: {_NAMES.get(delimiter, delimiter)}.")
    width, _ = _usual_width(sample, delimiter)
    limits.check_columns(name, width)

    regular = _is_regular(lines, delimiter, width, quoted=b'"' in data)
    if regular.all():
        rows = numbered(_parse_regular(data, delimiter, width))
    else:
        rows = _parse_mixed(data, lines, regular, delimiter, width)
    return Grid(name, rows, lines, semicolons=delimiter == ";")


def split(record: str, delimiter: str) -> list[str] | None:
    """A record's cells, or None if a quote is left open."""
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


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    sep = re.escape(delimiter)
    pad = "" if delimiter == " " else " *+"
    return re.compile(
        rf'(?:{pad}"(?P<quoted>(?:[^"]++|"")*+)"{pad}'
        # "Smith, Robert "Bob"": inner quotes that were not doubled
        rf'|"(?P<nested>[^"\n]*+(?:"[^"\n{sep}]++"[^"\n]*+)+?)"'
        # O"Neil and "Bob" Smith: quotes that are part of the text
        rf'|(?P<plain>(?!{pad}")[^{sep}]*+|{pad}"[^"\n{sep}]*+"[^\n{sep}]*+)'
        rf")(?={sep}|\Z)"
    )


def _sample(lines: pl.Series) -> list[str]:
    spread = lines.slice(60).gather_every(max(1, lines.len() // 200))
    return [line[:200_000] for line in (*lines.head(60), *spread)]


def _usual_width(sample: list[str], delimiter: str) -> tuple[int, int]:
    """The commonest number of cells, and how many lines have it."""
    widths = Counter(len(cells) for line in sample if (cells := split(line, delimiter)))
    several = [(count, width) for width, count in widths.items() if width > 1]
    count, width = max(several, default=(0, 1))
    return width, count


def _detect_delimiter(sample: list[str]) -> str:
    usual = {delimiter: _usual_width(sample, delimiter) for delimiter in _NAMES}
    most = max(count for _, count in usual.values())

    def merit(delimiter: str) -> tuple[bool, bool, int]:
        # Names and decimal commas put commas on every line, but not in the header.
        width, count = usual[delimiter]
        headers = (split(line, delimiter) or [] for line in sample[:60])
        headed = any(
            len(cells) >= max(2, width - 1) and not re.search(r"\d{3}", "".join(cells))
            for cells in headers
        )
        return count >= most / 2, headed, width

    return max(_NAMES, key=merit) if most else ","


def _is_regular(lines: pl.Series, delimiter: str, width: int, *, quoted: bool) -> pl.Series:
    if width == 1 or not delimiter.isascii():
        return pl.repeat(False, lines.len(), eager=True)
    line = pl.first()
    if quoted:
        sep = f"\\x{ord(delimiter):02x}"
        cell = f'(?:"(?:[^"]|"")*"|[^"{sep}]*)'
        regular = line.str.contains(f"^(?:{cell}{sep}){{{width - 1}}}{cell}$")
    else:
        regular = line.str.count_matches(delimiter, literal=True) == width - 1
    return lines.to_frame().lazy().select(regular).collect().to_series()


def _parse_regular(data: bytes, delimiter: str, width: int) -> pl.DataFrame:
    schema = {f"c{index}": pl.String for index in range(width)}
    if not data:
        return pl.DataFrame(schema=schema)
    return pl.read_csv(data, has_header=False, separator=delimiter, schema=schema)


def _parse_mixed(
    data: bytes, lines: pl.Series, regular: pl.Series, delimiter: str, width: int
) -> pl.DataFrame:
    with_ends = cache(lambda: data.split(b"\n"))  # a cell keeps the CR of its own line ends
    records: list[tuple[int, int, list[str]]] = []
    continuations: list[int] = []
    irregular = (~regular).arg_true()
    for index, line in zip(irregular, lines.gather(irregular), strict=True):
        if continuations and index <= continuations[-1]:
            continue
        cells = split(line, delimiter)
        if cells is None:
            following = with_ends()[index : index + _MOST_LINES_IN_A_CELL]
            cells, used = _join_lines([each.decode() for each in following], delimiter, width)
            continuations += range(index + 1, index + used)
        kept = (cells or [])[: limits.COLUMNS]
        records.append((index + 1, BROKEN if cells is None else len(cells), kept))

    odd = pl.DataFrame(
        records,
        schema={"line": pl.Int64, "width": pl.Int64, "cells": pl.List(pl.String)},
        orient="row",
    )
    widest = max((len(cells) for _, _, cells in records), default=0)
    odd = odd.select(
        "line",
        "width",
        *(
            pl.col("cells").list.get(index, null_on_oob=True).alias(f"c{index}")
            for index in range(widest)
        ),
    )
    regular = regular.scatter(continuations, False)
    text = io.BytesIO()
    lines.filter(regular).to_frame().write_csv(text, include_header=False, quote_style="never")
    even = numbered(
        _parse_regular(text.getvalue(), delimiter, width), regular.arg_true().cast(pl.Int64) + 1
    )
    return pl.concat([even, odd], how="diagonal").sort("line")


def _join_lines(lines: list[str], delimiter: str, width: int) -> tuple[list[str] | None, int]:
    """Read a quoted cell across lines, unless that would swallow another member's row."""
    whole = 0
    for used, line in enumerate(lines, start=1):
        whole += line.count(delimiter) >= width - 1 > 0
        if whole > 1:
            break
        if used > 1 and '"' in line:
            cells = split("\n".join(lines[:used]).removesuffix("\r"), delimiter)
            if cells and len(cells) <= width + 1:
                return cells, used
    return None, 1
