"""Parses delimited text into a grid.

Well-formed lines are parsed by polars in one call. Only the others are split in Python, so clean
files never take the slow path.
"""

import io
import re
from collections.abc import Iterable
from functools import cache

import polars as pl

from rollcheck.intake.formats import dialect, limits
from rollcheck.intake.formats.csv_cells import is_valid, runs_on, split
from rollcheck.intake.formats.grid import BROKEN, Grid, numbered
from rollcheck.schemas.received import Remarks


def read_delimited(name: str, data: bytes, delimiter: str | None, remarks: Remarks) -> Grid:
    lines = pl.read_lines(data).to_series()
    declared = re.fullmatch(r'"?sep=(.)"?\1*', lines[0].strip(" "), re.IGNORECASE)
    sample = dialect.sample_of(lines)
    if dialect.is_wrapped(sample, delimiter):
        remarks.note("Whole lines are in quotes, and are read without them.")
        inner = lines.str.extract(dialect.WRAPPED).str.replace_all('""', '"', literal=True)
        lines = inner.fill_null(lines)
        data, sample = f"{lines.str.join(chr(10)).item()}\n".encode(), dialect.sample_of(lines)
    delimiter = delimiter or (declared[1] if declared else dialect.detect_delimiter(sample))
    remarks.note(f"Delimiter: {dialect.USUAL_DELIMITERS.get(delimiter, repr(delimiter))}.")
    width, _ = dialect.usual_width(sample, delimiter)
    limits.check_columns(name, width)

    regular = _is_regular(lines, delimiter, width, quoted=b'"' in data)
    if regular.all():
        rows = numbered(_parse_regular(data, delimiter, width))
    else:
        rows = _parse_mixed(data, lines, regular, delimiter, width)
    return Grid(name, rows, lines, semicolons=delimiter == ";")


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
    numbered_cells = cache(lambda: _columns_with_digits(lines.filter(regular), delimiter, width))
    records: list[tuple[int, int, list[str]]] = []
    continuations: list[int] = []
    irregular = (~regular).arg_true()
    for index, line in zip(irregular, lines.gather(irregular), strict=True):
        if continuations and index <= continuations[-1]:
            continue
        cells = split(line, delimiter)
        if cells is None or ('"' in line and runs_on(line, delimiter)):
            following = with_ends()[index : index + dialect.MOST_LINES_IN_A_CELL]
            joined = _join_lines(map(bytes.decode, following), delimiter, numbered_cells())
            # A line that can be read alone is joined to others only if RFC 4180 allows it.
            if joined and (cells is None or is_valid(joined, delimiter)):
                cells = split(joined, delimiter)
                continuations += range(index + 1, index + 1 + joined.count("\n"))
        elif len(cells) == 1 and '""' in line and len(split(cells[0], delimiter) or []) == width:
            cells = split(cells[0], delimiter)  # Excel wrapped only the lines that had quotes
        kept = (cells or [])[: limits.COLUMNS]
        records.append((index + 1, BROKEN if cells is None else len(cells), kept))

    irregular_rows = pl.DataFrame(
        records,
        schema={"line": pl.Int64, "width": pl.Int64, "cells": pl.List(pl.String)},
        orient="row",
    )
    widest = max((len(cells) for _, _, cells in records), default=0)
    irregular_rows = irregular_rows.select(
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
    regular_rows = numbered(
        _parse_regular(text.getvalue(), delimiter, width), regular.arg_true().cast(pl.Int64) + 1
    )
    return pl.concat([regular_rows, irregular_rows], how="diagonal").sort("line")


def _columns_with_digits(regular: pl.Series, delimiter: str, width: int) -> list[bool]:
    """Return, for each column, whether data rows usually have digits in it.

    With no such rows to sample, every column is True.
    """
    rows = [split(line, delimiter) or [] for line in regular.head(100)]
    digits = [[bool(re.search(r"\d", cell)) for cell in row] for row in rows]
    columns = zip(*filter(any, digits), strict=False)
    return [sum(column) * 2 >= len(column) for column in columns] or [True] * width


def _join_lines(lines: Iterable[str], delimiter: str, numbered_cells: list[bool]) -> str | None:
    """Join the lines of a multi-line quoted cell, unless that would absorb another data row."""
    width, members, taken = len(numbered_cells), 0, []
    for line in lines:
        taken.append(line)
        members += _is_like_a_row(line, delimiter, numbered_cells)
        if members > 1:
            break
        if len(taken) > 1 and '"' in line:
            record = "\n".join(taken).removesuffix("\r")
            cells = None if runs_on(record, delimiter) else split(record, delimiter)
            if cells and len(cells) <= width + 1:
                return record
    return None


def _is_like_a_row(line: str, delimiter: str, numbered_cells: list[bool]) -> bool:
    cells = line.split(delimiter)
    digits = sum(bool(re.search(r"\d", cell)) for cell in cells)
    return len(cells) >= len(numbered_cells) > 1 and digits * 2 >= sum(numbered_cells)
