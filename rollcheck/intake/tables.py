"""Opens a file of any format as tables of text."""

from collections.abc import Iterable, Set
from dataclasses import replace
from functools import partial

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.choosing import choose
from rollcheck.intake.controls import flag_if_cut_off
from rollcheck.intake.formats.containers import Blob, unpack
from rollcheck.intake.formats.delimited import read_delimited
from rollcheck.intake.formats.fixed_width import read_fixed_width
from rollcheck.intake.formats.parquet import read_parquet
from rollcheck.intake.formats.text import tidy_lines, to_utf8
from rollcheck.intake.formats.workbooks.sheets import Book, open_book
from rollcheck.intake.layout.header_row import unique_names
from rollcheck.intake.layout.headers import kind_named_in, same_header
from rollcheck.intake.layout.table import continuation, to_table
from rollcheck.intake.shaping.carrying import carry_down
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.lines import LINE, LINES
from rollcheck.schemas.plan import FileOptions, FileSpec
from rollcheck.schemas.received import Place, Remarks, Table


def open_tables(
    name: str, data: bytes, options: FileOptions, kind: Kind | None, expected: Iterable[str] = ()
) -> list[Table]:
    """Return one kind's tables from a file, across its sheets or the files of its archive."""
    named = [header for headers in options.columns.values() for header in headers]
    wanted = {same_header(header) for header in (*named, *expected)}
    blobs = list(unpack(name, data, options.password if isinstance(options, FileSpec) else None))
    kinds = [kind_named_in(blob.name.removeprefix(name)) for blob in blobs]
    chosen = [blob for blob, own in zip(blobs, kinds, strict=True) if own == kind or not own]
    if not kind or kind not in kinds:
        chosen = blobs
    tables = [
        carry_down(table, options.carry_down)
        for blob in chosen
        for table in choose(sheets(blob, options, wanted), options, kind, wanted)
    ]
    for blob in blobs:
        if blob not in chosen:
            tables[0].remarks.note(f"Not read as {kind}: {blob.name}, named for another kind.")
            tables[0].passed_over[Place(blob.name)] = partial(_every_table, blob)
    return tables


def _every_table(blob: Blob) -> list[Table]:
    return [each for table in sheets(blob, FileOptions()).values() for each in table.with_below]


def sheets(blob: Blob, options: FileOptions, wanted: Set[str] = frozenset()) -> dict[str, Table]:
    """Return a workbook's tables by sheet name. Any other file gives one table, named ""."""
    tables = _READERS[blob.format](blob, options, wanted)
    return {name: replace(table, place=Place(blob.name, name)) for name, table in tables.items()}


def _workbook(blob: Blob, options: FileOptions, wanted: Set[str]) -> dict[str, Table]:
    book = open_book(blob, options.encoding)
    named = list(dict.fromkeys(map(book.find, options.named_sheets)))
    opened = named or [name for name in book.names if name not in book.hidden]
    tables: dict[str, Table] = {}
    for name in opened:
        if (grid := book.grid(name)) is None:
            continue
        last = next(reversed(tables.values()), None)
        if last and options.header_row != 0 and (continued := continuation(grid, name, last)):
            last.below.append(continued)
            continue
        remarks = Remarks([f"Sheet: {name}."])
        tables[name] = to_table(grid, options.header_row, wanted, remarks, name)
    if not tables:
        raise RollcheckError(f"{blob.name}: the sheet is empty. Ask for it to be sent again.")
    next(iter(tables.values())).passed_over.update(
        (Place(blob.name, name), partial(_on_sheet, book, name))
        for name in book.names
        if name not in opened
    )
    return tables


def _on_sheet(book: Book, name: str) -> list[Table]:
    if (grid := book.grid(name)) is None:
        return []
    return to_table(grid, None, set(), Remarks(), name).with_below


def _parquet(blob: Blob, options: FileOptions, wanted: Set[str]) -> dict[str, Table]:
    return {"": plain_table(blob.name, *read_parquet(blob))}


def plain_table(name: str, headers: list[str], cells: pl.DataFrame) -> Table:
    """Make a table of cells that are known to be only rows, with no title, total or footnote."""
    cells.columns = headers = unique_names([header.strip() for header in headers])
    # As in a spreadsheet, the header is line 1.
    cells = cells.select(pl.int_range(2, pl.len() + 2).alias(LINE), pl.all())
    return Table(
        name, headers, cells, LINES.to_frame(), LINES.to_frame(), Remarks(), [], place=Place(name)
    )


def _text(blob: Blob, options: FileOptions, wanted: Set[str]) -> dict[str, Table]:
    remarks = Remarks()
    if options.layout:
        return {"": read_fixed_width(blob.name, blob.data, options, remarks)}
    text = to_utf8(blob.name, blob.data, options.encoding, remarks)
    has_line_end, data = text.endswith((b"\n", b"\r", b"\x1a")), tidy_lines(text)
    if not data or data.isspace():
        raise RollcheckError(f"{blob.name}: the file is empty. Ask for it to be sent again.")
    grid = read_delimited(blob.name, data, options.delimiter, remarks)
    table = to_table(grid, options.header_row, wanted, remarks)
    if not has_line_end:
        flag_if_cut_off(table.with_below[-1], grid.rows["line"][-1])
    return {"": table}


_READERS = {
    **dict.fromkeys(("workbook", "xml", "html", "mhtml"), _workbook),
    "parquet": _parquet,
    "text": _text,
}
