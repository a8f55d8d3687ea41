"""Copies a merged cell's value to each data row that it covers."""

from collections import defaultdict

import polars as pl

from rollcheck.intake.formats.grid import Grid


def with_merged_cells(grid: Grid, members: pl.DataFrame, header_line: int) -> pl.DataFrame:
    by_column = defaultdict(list)
    for merge in grid.merges:
        if header_line < merge.top < merge.bottom:
            by_column[f"c{merge.left}"].append((merge.top, merge.bottom))
    for column, spans in by_column.items():
        merges = pl.DataFrame(sorted(spans), schema=["line", "bottom"], orient="row")
        merges = merges.join(
            grid.rows.select("line", merged=column), on="line", maintain_order="left"
        )
        covering = members.select("line").join_asof(merges, on="line")
        values = covering.select(pl.when(pl.col("line") <= pl.col("bottom")).then("merged"))
        # What was in a cell before it was merged may still be in the file, hidden.
        members = members.with_columns(pl.coalesce(values.to_series(), column).alias(column))
    return members
