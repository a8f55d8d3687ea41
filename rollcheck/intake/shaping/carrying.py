"""Forward-fills blank cells, and turns section headings into a column."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.headers import same_header
from rollcheck.intake.layout.mapping import find_column
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.received import Table

_HEADING = pl.lit("section heading")


def carry_down(table: Table, names: Sequence[str]) -> Table:
    if not names:
        return table
    known = set(map(same_header, table.headers))
    own = [find_column(table, n, "carry_down") for n in names if same_header(n) in known]
    new = [name for name in names if same_header(name) not in known]
    if new:
        table = _with_headings(table, new[0])
    for name in new[1:]:  # only one can name the headings
        find_column(table, name, "carry_down")
    if not own:
        return table
    blank = pl.all_horizontal(trimmed(pl.col(header)).is_null() for header in own)
    rest = [trimmed(pl.col(h)).is_null() for h in table.headers if h not in (*own, *new)]
    # A row with nothing of its own only introduces those below it.
    introduces = pl.all_horizontal(len(rest) > 0, *rest) & blank.shift(-1, fill_value=False)
    headings = table.cells.select(introduces).to_series()
    carried = [trimmed(pl.col(header)).alias(header) for header in own]
    cells = table.cells.with_columns(carried)
    # Lines that were skipped as headings belong to the first column.
    if table.headers[0] in own and not new:
        cells = cells.with_columns(_under_headings(table, table.headers[0]))
    cells = cells.with_columns(pl.col(header).forward_fill() for header in own)
    table.remarks.note(f"Blank cells take the value above them in: {', '.join(own)}.")
    return replace(table, cells=cells).without(headings, _HEADING)


def _under_headings(table: Table, header: str) -> pl.Expr:
    """Return the column with each heading's text in the row after it, if that cell is blank."""
    heading = pl.lit(_heading_of_each_row(table, table.headings))
    return (
        trimmed(pl.col(header))
        .fill_null(pl.when(heading.ne_missing(heading.shift(1))).then(heading))
        .alias(header)
    )


def _with_headings(table: Table, name: str) -> Table:
    cells = [trimmed(pl.col(header)) for header in table.headers]
    alone = table.cells.select(
        (pl.sum_horizontal(cell.is_not_null() for cell in cells) == 1) & cells[0].is_not_null()
    ).to_series()
    headings = table.headings | dict(table.cells.filter(alone).select(LINE, cells[0]).rows())
    if not headings:
        find_column(table, name, "carry_down")  # it must be a misspelt header
    table = table.without(alone, _HEADING)
    table.remarks.note(f"Each section's heading is read as the column '{name}'.")
    return replace(
        table,
        headers=[*table.headers, name],
        cells=table.cells.with_columns(_heading_of_each_row(table, headings).alias(name)),
    )


def _heading_of_each_row(table: Table, headings: dict[int, str]) -> pl.Series:
    starts = pl.DataFrame(
        sorted(headings.items()), schema={LINE: pl.Int64, "text": pl.String}, orient="row"
    )
    return table.cells.select(LINE).join_asof(starts, on=LINE)["text"]
