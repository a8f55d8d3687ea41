"""What every format is first read into: rows of text cells, with true line numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame

# Space as people and programs write it, with the invisible marks that come along.
BLANKS = " \t\r\n\f\u00a0\u2007\u2009\u202f\u200b\u200e\u200f\ufeff"
BROKEN = -1  # the width of a line whose quotes do not close


class Merge(NamedTuple):
    """The lines and the columns, counted from 0, that one cell covers."""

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

    @property
    def cell_columns(self) -> list[str]:
        return self.rows.columns[2:]

    def text(self) -> pl.Expr:
        """Each row as a person would see it."""
        if self.lines is not None:
            return pl.lit(self.lines).gather(pl.col("line") - 1)
        return pl.concat_str(self.cell_columns, separator=" | ", ignore_nulls=True)


def numbered(cells: pl.DataFrame, lines: pl.Series | None = None) -> pl.DataFrame:
    """Give a block of cells a grid's columns."""
    return cells.select(
        (pl.int_range(1, pl.len() + 1) if lines is None else pl.lit(lines)).alias("line"),
        pl.repeat(cells.width, pl.len(), dtype=pl.Int64).alias("width"),
        *(pl.nth(index).alias(f"c{index}") for index in range(cells.width)),
    )


def trimmed(cell: pl.Expr) -> pl.Expr:
    """A cell without the space round it; null if nothing is left."""
    text = cell.str.strip_chars(BLANKS)
    return pl.when(text != "").then(text)
