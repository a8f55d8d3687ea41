"""The grid that file formats are first read into: rows of text cells with line numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame

# Whitespace, including non-breaking spaces, zero-width characters and direction marks.
BLANKS = " \t\r\n\f\u00a0\u2007\u2009\u202f\u200b\u200e\u200f\ufeff"
BROKEN = -1  # the width of a line whose quotes do not close


class Merge(NamedTuple):
    """The range of a merged cell: its lines, and its columns counted from 0."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(frozen=True)
class Grid:
    source: str
    rows: AnyFrame  # line, width, then cells c0, c1, ...; an empty cell may be null
    lines: pl.Series | None = None  # the text of every line, where the file is text
    from_workbook: bool = False
    serial_1904: bool = False
    semicolons: bool = False
    merges: Sequence[Merge] = ()
    hidden: Sequence[int] = ()  # lines
    struck: Sequence[int] = ()  # lines with text that is struck through

    @property
    def cell_columns(self) -> list[str]:
        return self.rows.columns[2:]

    def text(self) -> pl.Expr:
        """Build an expression for each row's display text: its source line, or its cells joined."""
        if self.lines is not None:
            return pl.lit(self.lines).gather(pl.col("line") - 1)
        return pl.concat_str(self.cell_columns, separator=" | ", ignore_nulls=True)


def numbered(cells: pl.DataFrame, lines: pl.Series | None = None) -> pl.DataFrame:
    """Add `line` and `width` columns to a block of cells, and name the cells c0, c1, ..."""
    return cells.select(
        (pl.int_range(1, pl.len() + 1) if lines is None else pl.lit(lines)).alias("line"),
        pl.repeat(cells.width, pl.len(), dtype=pl.Int64).alias("width"),
        *(pl.nth(index).alias(f"c{index}") for index in range(cells.width)),
    )


def trimmed(cell: pl.Expr) -> pl.Expr:
    """Strip the whitespace around a cell, giving null if nothing is left."""
    text = cell.str.strip_chars(BLANKS)
    return pl.when(text != "").then(text)
