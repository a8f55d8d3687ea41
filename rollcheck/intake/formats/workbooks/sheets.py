"""Reads a workbook of any format into a grid for each sheet."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import fastexcel
import polars as pl

from rollcheck.errors import RollcheckError, suggest
from rollcheck.intake.formats import limits
from rollcheck.intake.formats.containers import Blob, damaged
from rollcheck.intake.formats.encrypted import needs_password
from rollcheck.intake.formats.grid import Grid, numbered
from rollcheck.intake.formats.workbooks import markup, xml
from rollcheck.intake.formats.workbooks.ods import Ods
from rollcheck.intake.formats.workbooks.xls import Xls
from rollcheck.intake.formats.workbooks.xlsb import check_extent
from rollcheck.intake.formats.workbooks.xlsx import Xlsx

_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?"}


@dataclass(frozen=True)
class Book:
    source: str
    names: list[str]
    hidden: set[str]
    _read: Callable[[str], Grid | None]

    def grid(self, name: str) -> Grid | None:
        """Read one sheet into a grid, or return None if it is empty."""
        with _as_input_errors(self.source):
            return self._read(name)

    def find(self, sheet: str | int) -> str:
        for number, name in enumerate(self.names, start=1):
            if sheet == number or name.strip().lower() == str(sheet).lower():
                return name
        raise RollcheckError(
            f"{self.source}: there is no sheet '{sheet}'. {suggest(str(sheet), self.names)}"
        )


def open_book(blob: Blob, encoding: str | None = None) -> Book:
    with _as_input_errors(blob.name):
        if blob.format != "workbook":
            typed = blob.format == "xml"
            sheets = (markup.xml_sheets if typed else markup.web_sheets)(blob, encoding)
            return Book(
                blob.name, list(sheets), set(), lambda n: sheets[n].grid(blob.name, typed=typed)
            )
        archive = zipfile.ZipFile(io.BytesIO(blob.data)) if blob.data.startswith(b"PK") else None
        if archive and "content.xml" in archive.namelist():
            ods = Ods(archive)
            return Book(
                blob.name, list(ods.sheets), ods.hidden, lambda n: ods.sheets[n].grid(blob.name)
            )
        reader = fastexcel.read_excel(blob.data)
        careful = _cell_by_cell_reader(blob, archive)
        hidden = careful.hidden if careful else _hidden_sheets(reader)
        return Book(
            blob.name, reader.sheet_names, hidden, partial(_read, blob.name, reader, careful)
        )


def read_sheets(blob: Blob) -> dict[str, Grid]:
    """Return a grid for each visible, non-empty sheet, by name."""
    book = open_book(blob)
    grids = {name: book.grid(name) for name in book.names if name not in book.hidden}
    return {name: grid for name, grid in grids.items() if grid}


@contextmanager
def _as_input_errors(source: str) -> Iterator[None]:
    """Convert the workbook readers' exceptions to input errors that name the file."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError, RollcheckError):
        raise
    except xml.EntityError:
        raise RollcheckError(
            f"{source}: its XML declares entities, which are not read. Save it again from Excel."
        ) from None
    except xml.MalformedError as error:
        if "EntityRef" in error.msg:
            raise RollcheckError(
                f"{source}, line {error.lineno}: its XML has a bare &, which must be written &amp;."
            ) from None
        raise damaged(source, "workbook") from None
    except BaseException as error:  # a damaged file can panic the Rust reader
        if re.search("(?i)password|encrypted", str(error)):
            raise needs_password(source) from None
        raise damaged(source, "workbook") from None


def _cell_by_cell_reader(blob: Blob, archive: zipfile.ZipFile | None) -> Xls | Xlsx | None:
    if archive is None:
        return Xls(blob.data)
    if "xl/workbook.xml" in archive.namelist():
        return Xlsx(archive)
    check_extent(blob.name, archive)
    return None


def _hidden_sheets(reader: fastexcel.ExcelReader) -> set[str]:
    sheets = (reader.load_sheet(name, header_row=None, n_rows=0) for name in reader.sheet_names)
    return {sheet.name for sheet in sheets if sheet.visible != "visible"}


def _read(
    source: str, reader: fastexcel.ExcelReader, careful: Xls | Xlsx | None, name: str
) -> Grid | None:
    serial_1904 = bool(careful and careful.serial_1904)
    if careful and not (isinstance(careful, Xlsx) and careful.is_plain(name)):
        return careful.read(name).grid(source, serial_1904=serial_1904)
    sheet = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    if not sheet.width:
        return None
    limits.check_columns(source, sheet.width)
    cells = pl.DataFrame(sheet) if careful else _with_errors(sheet)
    return Grid(source, numbered(cells), from_workbook=True, serial_1904=serial_1904)


def _with_errors(sheet: fastexcel.ExcelSheet) -> pl.DataFrame:
    """Return a sheet's cells with error values such as #N/A, which fastexcel reads as blank."""
    batch, errors = sheet.to_arrow_with_errors()
    cells = pl.DataFrame(batch)
    for error in errors.errors if errors else []:
        code = re.search(r"Error\((\w+)\)", error.detail)
        text = _ERRORS.get(code[1], f"#{code[1].upper()}!") if code else "#VALUE!"
        cells[error.offset_position] = text
    return cells
