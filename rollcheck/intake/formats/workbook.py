"""Workbooks (xlsx, xlsb, xls, ods) to grids."""

import io
import re
import zipfile
from collections import defaultdict
from typing import Any

import fastexcel
import polars as pl

from rollcheck.errors import RollcheckError, suggest
from rollcheck.intake.formats import limits, xlsx_formats
from rollcheck.intake.formats.containers import Blob, damaged, encrypted
from rollcheck.intake.formats.grid import Grid, numbered

_ERRORS = {"Div0": "#DIV/0!", "NA": "#N/A", "Name": "#NAME?"}


def read_sheets(blob: Blob, sheet: str | int | None = None) -> dict[str, Grid]:
    """The named sheet, or else every visible sheet that holds anything."""
    try:
        reader = fastexcel.read_excel(blob.data)
        names = (
            reader.sheet_names if sheet is None else [_find(blob.name, reader.sheet_names, sheet)]
        )
        grids = {}
        for name in names:
            loaded = reader.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if loaded.width and (sheet is not None or loaded.visible == "visible"):
                grids[name] = _grid(blob, loaded)
    except (KeyboardInterrupt, SystemExit, RollcheckError):
        raise
    except BaseException as error:  # a damaged file can panic the Rust reader
        if "password" in str(error).lower():
            raise encrypted(blob.name) from None
        raise damaged(blob.name, "workbook") from None
    if not grids:
        raise RollcheckError(f"{blob.name}: the sheet is empty. Ask for it to be sent again.")
    return grids


def _find(source: str, names: list[str], sheet: str | int) -> str:
    for number, name in enumerate(names, start=1):
        if sheet == number or name.strip().lower() == str(sheet).lower():
            return name
    raise RollcheckError(f"{source}: there is no sheet '{sheet}'. {suggest(str(sheet), names)}")


def _grid(blob: Blob, sheet: fastexcel.ExcelSheet) -> Grid:
    limits.check_columns(blob.name, sheet.width)
    batch, errors = sheet.to_arrow_with_errors()
    cells = pl.DataFrame(batch)
    first_column = sheet.selected_columns[0].absolute_index

    # The reader gives an error cell as blank, and a zero-padded number without its zeros.
    patches: dict[int, dict[int, Any]] = defaultdict(dict)
    for error in errors.errors if errors else []:
        row, column = error.offset_position
        code = re.search(r"Error\((\w+)\)", error.detail)
        patches[column][row] = _ERRORS.get(code[1], f"#{code[1].upper()}!") if code else "#VALUE!"
    serial_1904 = False
    if zipfile.is_zipfile(io.BytesIO(blob.data)):
        with zipfile.ZipFile(io.BytesIO(blob.data)) as archive:
            serial_1904 = xlsx_formats.uses_1904(archive)
            for row, column, text in xlsx_formats.zero_padded(archive, sheet.name):
                patches[column - first_column][row] = text
    for column, texts in patches.items():
        cells.replace_column(column, cells[:, column].scatter(list(texts), list(texts.values())))
    return Grid(blob.name, numbered(cells), from_workbook=True, serial_1904=serial_1904)
