"""Opens a file of any format as tables of text."""

from collections.abc import Iterable, Set

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.containers import Blob, unpack
from rollcheck.intake.formats.delimited import read_delimited
from rollcheck.intake.formats.fixed_width import read_fixed_width
from rollcheck.intake.formats.parquet import read_parquet
from rollcheck.intake.formats.text import tidy_lines, to_utf8
from rollcheck.intake.formats.workbooks.sheets import open_book
from rollcheck.intake.layout.header_row import unique_names
from rollcheck.intake.layout.headers import kind_named_in, kind_scores, same_header
from rollcheck.intake.layout.table import to_table
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.lines import LINE, LINES
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.received import Remarks, Table


def open_tables(
    name: str, data: bytes, options: FileOptions, kind: Kind | None, expected: Iterable[str] = ()
) -> list[Table]:
    """One table for each file inside. `kind` picks among sheets and an archive's files."""
    named = [header for headers in options.columns.values() for header in headers]
    wanted = {same_header(header) for header in (*named, *expected)}
    blobs = list(unpack(name, data))
    kinds = [kind_named_in(blob.name.removeprefix(name)) for blob in blobs]
    chosen = [blob for blob, own in zip(blobs, kinds, strict=True) if own == kind or not own]
    if not kind or kind not in kinds:
        chosen = blobs
    tables = [_choose(sheets(blob, options, wanted), kind, wanted) for blob in chosen]
    for blob in blobs:
        if blob not in chosen:
            tables[0].remarks.note(f"Not read as {kind}: {blob.name}, named for another kind.")
    return tables


def sheets(blob: Blob, options: FileOptions, wanted: Set[str] = frozenset()) -> dict[str, Table]:
    """A workbook's sheets by name; any other file is one table with no name."""
    return _READERS[blob.format](blob, options, wanted)


def _workbook(blob: Blob, options: FileOptions, wanted: Set[str]) -> dict[str, Table]:
    book = open_book(blob, options.encoding)
    visible = [name for name in book.names if name not in book.hidden]
    tables = {
        name: to_table(grid, options.header_row, wanted, Remarks([f"Sheet: {name}."]))
        for name in (visible if options.sheet is None else [book.find(options.sheet)])
        if (grid := book.grid(name))
    }
    if not tables:
        raise RollcheckError(f"{blob.name}: the sheet is empty. Ask for it to be sent again.")
    return tables


def _parquet(blob: Blob, options: FileOptions, wanted: Set[str]) -> dict[str, Table]:
    headers, cells = read_parquet(blob)
    cells.columns = headers = unique_names([header.strip() for header in headers])
    # As in a spreadsheet, the header is line 1.
    cells = cells.select(pl.int_range(2, pl.len() + 2).alias(LINE), pl.all())
    return {"": Table(blob.name, headers, cells, LINES.to_frame(), LINES.to_frame(), Remarks(), [])}


def _text(blob: Blob, options: FileOptions, wanted: Set[str]) -> dict[str, Table]:
    remarks = Remarks()
    if options.layout:
        return {"": read_fixed_width(blob.name, blob.data, options, remarks)}
    data = tidy_lines(to_utf8(blob.name, blob.data, options.encoding, remarks))
    if not data or data.isspace():
        raise RollcheckError(f"{blob.name}: the file is empty. Ask for it to be sent again.")
    grid = read_delimited(blob.name, data, options.delimiter, remarks)
    return {"": to_table(grid, options.header_row, wanted, remarks)}


_READERS = {
    **dict.fromkeys(("workbook", "xml", "html", "mhtml"), _workbook),
    "parquet": _parquet,
    "text": _text,
}


def _choose(tables: dict[str, Table], kind: Kind | None, wanted: Set[str]) -> Table:
    if len(tables) == 1:
        return next(iter(tables.values()))

    def merit(sheet: str) -> tuple[bool, bool, int]:
        table = tables[sheet]
        scores = kind_scores(table.headers)
        score = scores[kind] if kind else max(scores.values())
        score += len(wanted & {same_header(header) for header in table.headers})
        return score > 1 and table.cells.height > 0, kind_named_in(sheet) == kind, score

    best = max(tables, key=merit)
    rivals = [sheet for sheet in tables if merit(sheet) == merit(best)]
    if len(rivals) > 1:
        raise RollcheckError(
            f"{tables[best].source}: the members could be on any of the sheets "
            f"{', '.join(map(repr, rivals))}. Name one with `sheet` in the plan."
        )
    others = ", ".join(sheet for sheet in tables if sheet != best)
    tables[best].remarks.note(f"Other sheets were not read: {others}. Set `sheet` to change that.")
    return tables[best]
