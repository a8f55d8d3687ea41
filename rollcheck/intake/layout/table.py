"""Turns a grid into a table of data rows, and records why every other line was left out."""

from collections.abc import Set
from dataclasses import replace

import polars as pl

from rollcheck.errors import first_few
from rollcheck.intake.formats import limits
from rollcheck.intake.formats.grid import BLANKS, Grid, trimmed
from rollcheck.intake.layout.forms import like_members
from rollcheck.intake.layout.header_row import Header, find_header, unique_names
from rollcheck.intake.layout.merged_cells import with_merged_cells
from rollcheck.intake.layout.row_kinds import classify, expected_width, headings, unlabelled_total
from rollcheck.intake.layout.stacked import cut
from rollcheck.schemas.frames.lines import LINE, LINES
from rollcheck.schemas.received import Place, Remarks, Table, TotalRow


def to_table(
    grid: Grid, header_row: int | None, expected: Set[str], remarks: Remarks, sheet: str = ""
) -> Table:
    """Return the grid's first table, with any further tables in its `below`."""
    first, *others = cut(grid, header_row, expected)
    below = [
        _table_under_header(
            find_header(g, None, expected), g, Remarks(), Place(g.source, sheet, g.rows["line"][0])
        )
        for g in others
    ]
    header = find_header(first, header_row, expected)
    return replace(
        _table_under_header(header, first, remarks, Place(grid.source, sheet)), below=below
    )


def continuation(grid: Grid, sheet: str, table: Table) -> Table | None:
    """Read a headerless sheet as the continuation of `table`, or return None if it is not one."""
    columns = grid.cell_columns
    if len(columns) != len(table.headers) or table.cells.is_empty():
        return None
    members = table.cells.rename(dict(zip(table.headers, columns, strict=True)))
    top = grid.rows.filter(pl.coalesce(columns).is_not_null()).head(1)
    if like_members(top, members, columns).is_empty():
        return None
    remarks = Remarks([f"Sheet: {sheet}, under the header of '{table.place.sheet}'."])
    header = Header(table.headers, [table.headers], 0, 0)
    continued = _table_under_header(header, grid, remarks, Place(grid.source, sheet))
    return replace(continued, source=f"{grid.source}[{sheet}]")


def _table_under_header(header: Header, grid: Grid, remarks: Remarks, place: Place) -> Table:
    limits.check_columns(grid.source, len(header.names))
    if header.first_line > 1 or len(header.rows) > 1:
        two_rows = f"lines {header.first_line} and " if len(header.rows) > 1 else "line "
        remarks.note(f"Header: {two_rows}{header.last_line}.")
    columns = grid.cell_columns[: len(header.names)]
    above = grid.rows.filter(pl.col("line") < header.first_line)
    body = grid.rows.slice(int((grid.rows["line"] <= header.last_line).sum()))
    _check_cell_lengths(grid)

    width = expected_width(grid, body, header)
    non_data = classify(grid, body, above, header, width)
    members = (
        body.filter(~pl.col("line").is_in(non_data["line"].implode())) if non_data.height else body
    )
    total_rows = non_data.filter(pl.col("reason") == "total")
    unlabelled = unlabelled_total(members, columns)
    if unlabelled.height:
        members = members.head(-1)
        total_rows = pl.concat([total_rows, unlabelled], how="diagonal").sort("line")

    unmerged, members = members, with_merged_cells(grid, members, header.last_line)
    if hidden := members["line"].filter(members["line"].is_in(list(grid.hidden))).to_list():
        lines = first_few(hidden)
        remarks.note(f"Hidden rows are read like any other. There are {len(hidden):,}: {lines}.")
    if struck := members["line"].filter(members["line"].is_in(list(grid.struck))).to_list():
        remarks.flag(
            "column-implausible",
            None,
            f"{place}, struck through",
            f"{place}: text is struck through on {len(struck):,} of its rows (line "
            f"{first_few(struck)}), which are read like any other. Delete or exclude those that "
            "were meant to go, or accept this if they stand.",
        )

    if header.is_like_a_member:
        remarks.flag(
            "unread-members",
            None,
            f"{place}, the header",
            f"{place}: line {header.last_line} is read as the header, but looks like a member. "
            "Set `header_row` to the header's line, or to 0 if there is none.",
        )
    if (unread := like_members(above, members, columns)["line"]).len():
        remarks.flag(
            "unread-members",
            None,
            f"{place}, above the header",
            f"{place}: {unread.len():,} rows above the header, from line {unread[0]}, look like "
            "members and were not read. Move them under the header, or correct `header_row`.",
        )
    titled = [above, non_data.filter(pl.col("reason").is_in(["note", "repeated title"]))]

    names = dict(zip(columns, unique_names(header.names), strict=True))
    kept = [
        column
        for column, name in zip(columns, header.names, strict=True)
        if name or members.select(trimmed(pl.col(column)).count()).item()
    ]

    def listed(rows: pl.DataFrame, reason: pl.Expr) -> pl.DataFrame:
        return rows.select("line", reason=reason, text=grid.text()).cast(LINES)

    return Table(
        source=grid.source,
        headers=[names[column] for column in kept],
        cells=members.select(
            pl.col("line").alias(LINE), *(pl.col(c).alias(names[c]) for c in kept)
        ),
        skipped=pl.concat(
            [
                listed(above, pl.lit("above the header")),
                listed(non_data.filter(~pl.col("unreadable")), pl.col("reason")),
                listed(unlabelled, pl.lit("total")),
            ]
        ).sort("line"),
        unreadable=listed(non_data.filter("unreadable"), pl.col("reason")),
        remarks=remarks,
        totals=[
            TotalRow(
                row["line"],
                [
                    (names.get(column) if row["width"] == width else None, row[column])
                    for column in grid.cell_columns
                    if (row[column] or "").strip(BLANKS)
                ],
            )
            for row in total_rows.iter_rows(named=True)
        ],
        from_workbook=grid.from_workbook,
        serial_1904=grid.serial_1904,
        semicolons=grid.semicolons,
        place=place,
        merged={
            names[column]: members["line"].filter(members[column].ne_missing(unmerged[column]))
            for column in (kept if grid.merges else [])
        },
        headings={
            line: text
            for rows in titled
            for line, text in headings(rows, grid.cell_columns).items()
        },
    )


def _check_cell_lengths(grid: Grid) -> None:
    limit = limits.CELL_CHARACTERS
    if grid.lines is not None and not (grid.lines.str.len_bytes() > limit).any():
        return
    long = grid.rows.filter(pl.any_horizontal(pl.col(grid.cell_columns).str.len_chars() > limit))
    if long.height:
        raise limits.cell_too_long(grid.source, long["line"][0])
