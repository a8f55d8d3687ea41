"""Writes an export in each format, and reads it back with a library that did not write it."""

import codecs
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import fastexcel
import numpy as np
import polars as pl
from pyarrow import csv, parquet

from rollcheck.reports.exports.columns import Column, ExportError, length_of
from rollcheck.reports.rendering.csv_files import with_formulas_guarded
from rollcheck.reports.rendering.workbooks import EXCEL_ROWS, new_book
from rollcheck.schemas.exports import Export, Format
from rollcheck.schemas.masking import NoMask


@dataclass(frozen=True)
class Contents:
    export: Export
    members: Sequence[Column]
    header: Sequence[Column]  # the control records, which may have no columns
    trailer: Sequence[Column]

    @property
    def line_end(self) -> str:
        return "\r\n" if self.export.line_end == "crlf" else "\n"

    @property
    def values(self) -> pl.DataFrame:
        return pl.DataFrame([each.values for each in self.members])


class Writer(NamedTuple):
    write: Callable[[Contents, Path], None]
    reads_back: Callable[[Contents, Path], bool]  # whether the file holds exactly the contents


def _write_text(contents: Contents, path: Path) -> None:
    above, below = _lines_around(contents)
    path.write_bytes(_encoded(above + _lines(contents, contents.members) + below, contents.export))


def _lines_around(contents: Contents) -> tuple[str, str]:
    """Return the text above the members' lines, and the text below them."""
    names = [
        Column(each.declared, pl.Series([each.declared.name]), None) for each in contents.members
    ]
    above = (contents.header, names if contents.export.has_header else [])
    return "".join(_lines(contents, each) for each in above), _lines(contents, contents.trailer)


def _lines(contents: Contents, columns: Sequence[Column]) -> str:
    export = contents.export
    if not columns:
        return ""
    if export.file_format == "csv":
        return _csv_cells(columns).write_csv(
            include_header=False, separator=export.separator, line_terminator=contents.line_end
        )
    cells = [_padded(each, export) for each in columns]
    return str(pl.select(pl.concat_str(*cells, pl.lit(contents.line_end)).str.join()).item())


def _csv_cells(columns: Sequence[Column]) -> pl.DataFrame:
    cells = pl.DataFrame({str(n): each.texts.replace("", None) for n, each in enumerate(columns)})
    return with_formulas_guarded(cells)


def _padded(column: Column, export: Export) -> pl.Expr:
    texts, declared = column.texts.fill_null(""), column.declared
    room = (declared.width or 0) - length_of(texts, export).cast(pl.Int64)
    if (room < 0).any():  # the members' values have been measured already
        raise ExportError(f"the name {declared.name} does not fit its width in the header.")
    spaces = pl.lit(pl.repeat("", texts.len(), eager=True)).str.pad_end(pl.lit(room))
    align = declared.align or ("left" if column.total is None else "right")
    return pl.lit(texts) + spaces if align == "left" else spaces + pl.lit(texts)


def _encoded(text: str, export: Export) -> bytes:
    try:
        return text.encode(export.encoding)
    except UnicodeEncodeError as error:
        line = text.count("\n", 0, error.start) + 1
        raise ExportError(
            f"its line {line:,} has a letter that {export.encoding} lacks. Choose another "
            "`encoding`, or use strip_accents()."
        ) from None


def _members_lines(contents: Contents, path: Path) -> str | None:
    """Read a text file without its header and trailer, or return None if those are not there."""
    text, (above, below) = (
        path.read_bytes().decode(contents.export.encoding),
        _lines_around(contents),
    )
    is_whole = text.startswith(above) and text.endswith(below)
    return text[len(above) : len(text) - len(below)] if is_whole else None


def _csv_reads_back(contents: Contents, path: Path) -> bool:
    wanted = _csv_cells(contents.members)
    if not (text := _members_lines(contents, path)):
        return text == "" and wanted.is_empty()
    read = csv.read_csv(
        io.BytesIO(text.encode()),
        csv.ReadOptions(column_names=wanted.columns),
        csv.ParseOptions(
            delimiter=contents.export.separator, newlines_in_values=True, ignore_empty_lines=False
        ),
        csv.ConvertOptions(column_types=dict.fromkeys(wanted.columns, "string")),
    )
    return pl.DataFrame(read).equals(wanted.fill_null(""))


def _fixed_reads_back(contents: Contents, path: Path) -> bool:
    if (text := _members_lines(contents, path)) is None:
        return False
    encoding = codecs.lookup(contents.export.encoding).name.removesuffix("-sig")
    widths = [*(each.declared.width for each in contents.members), len(contents.line_end)]
    layout = np.dtype([(str(number), f"S{width}") for number, width in enumerate(widths)])
    data = text.encode(encoding)
    if len(data) != layout.itemsize * contents.members[0].values.len():
        return False
    records = np.frombuffer(data, layout)
    return all(
        pl.Series(np.strings.decode(records[str(number)], encoding), dtype=pl.String)
        .str.strip_chars(" ")
        .equals(column.texts.fill_null("").str.strip_chars(" "))
        for number, column in enumerate(contents.members)
    )


def _write_parquet(contents: Contents, path: Path) -> None:
    contents.values.write_parquet(written := io.BytesIO())
    path.write_bytes(written.getvalue())


def _parquet_reads_back(contents: Contents, path: Path) -> bool:
    return pl.DataFrame(parquet.read_table(path)).equals(contents.values)


def _write_workbook(contents: Contents, path: Path) -> None:
    rows = contents.values
    if rows.height > EXCEL_ROWS:
        raise ExportError(f"a sheet holds only {EXCEL_ROWS:,} records. Choose another `format`.")
    # A list shows every decimal with two places.
    others = {
        c.name: pl.Float64 for c in rows if isinstance(c.dtype, pl.Decimal) and c.dtype.scale != 2
    }
    with new_book(path, NoMask()) as book:
        book.write_list(path.stem, rows.cast(others))  # type: ignore[arg-type]


def _workbook_reads_back(contents: Contents, path: Path) -> bool:
    types: fastexcel.DTypeMap = {
        n: "float" if c.values.dtype.is_numeric() else "string"
        for n, c in enumerate(contents.members)
    }
    sheet = fastexcel.read_excel(path.read_bytes()).load_sheet(0, dtypes=types)
    read, wanted = pl.DataFrame(sheet), contents.values
    if read.shape != wanted.shape:
        return False

    def is_same(cells: pl.Series, values: pl.Series) -> bool:
        if values.dtype.is_numeric():
            return cells.equals(values.cast(pl.String).cast(pl.Float64))
        cells = cells.str.head(10) if values.dtype == pl.Date else cells
        return cells.fill_null("").equals(values.cast(pl.String).fill_null(""))

    return all(map(is_same, read, wanted))


WRITERS: dict[Format | None, Writer] = {
    "csv": Writer(_write_text, _csv_reads_back),
    "fixed": Writer(_write_text, _fixed_reads_back),
    "parquet": Writer(_write_parquet, _parquet_reads_back),
    "xlsx": Writer(_write_workbook, _workbook_reads_back),
}
