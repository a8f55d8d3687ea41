"""Splits a grid that holds several vertically stacked tables."""

from collections.abc import Iterator, Set
from dataclasses import replace

import polars as pl

from rollcheck.intake.formats.grid import Grid
from rollcheck.intake.layout.header_row import recognised
from rollcheck.intake.layout.headers import same_header

# A number, a date or an id. A header may hold a year, but only among words.
_FIGURE = r"^\W*(\d+([^\w ]|$)|[A-Za-z-]{0,4}\d{3,}$)"
_MAX_TEXT_ROWS = 20_000


def cut(grid: Grid, header_row: int | None, expected: Set[str]) -> list[Grid]:
    starts = [] if header_row == 0 else list(_table_starts(grid, header_row or 0, expected))
    if not starts:
        return [grid]
    return [
        replace(grid, rows=grid.rows.filter(pl.col("line").is_between(first, past, "left")))
        for first, past in zip([0, *starts], [*starts, grid.rows["line"][-1] + 1], strict=True)
    ]


def _table_starts(grid: Grid, header_row: int, expected: Set[str]) -> Iterator[int]:
    """Yield the first line of each later table: a new header, with its titles, after data rows."""
    wordy = grid.rows
    for column in grid.cell_columns:
        wordy = wordy.filter(~pl.col(column).str.contains(_FIGURE).fill_null(False))
    current: set[tuple[str, ...]] = set()
    block_start, previous, block_of_current = 0, -1, 0
    lines = grid.rows["line"]
    for line, _, *cells in wordy.head(_MAX_TEXT_ROWS).iter_rows():
        index = lines.search_sorted(line)
        block_start = block_start if index == previous + 1 else line
        previous = index
        names = tuple(same_header(cell) for cell in cells if cell and cell.strip())
        fields = {recognised(cell, expected) for cell in cells if cell} - {None}
        if line != header_row and (len(fields) < 2 or len(fields) * 3 < len(names)):
            continue
        is_new = names not in current and block_start != block_of_current
        if current and is_new and line > header_row:
            yield _first_title_line(wordy, block_start, line)
            current = set()
        current.add(names)
        block_of_current = block_start


def _first_title_line(wordy: pl.DataFrame, block_start: int, header: int) -> int:
    """Return the line at which the titles above a header row start.

    A text row with several cells is not a title, as it may be data from the previous table.
    """
    above = wordy.filter(pl.col("line").is_between(block_start, header, "left"))
    filled = pl.sum_horizontal(pl.exclude("line", "width").str.len_bytes().fill_null(0) > 0)
    full = above.filter(filled > 1)["line"]
    return full[-1] + 1 if full.len() else block_start
