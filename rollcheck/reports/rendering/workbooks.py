"""Writes exhibits and lists as formatted Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import polars as pl
import xlsxwriter

from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Figure, text
from rollcheck.reports.rendering.sheet_rows import SPARE_COLUMNS, WRAPS_OVER, with_rows
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.masking import Mask

EXCEL_ROWS = 1_048_575  # under the header
HEADER = {"bold": True, "bg_color": "#1F2933", "font_color": "#FFFFFF", "valign": "vcenter"}
TO_FILL_IN = {"bg_color": "#FFF9E5", "border": 1, "border_color": "#E1E5EA", "num_format": "@"}


class Workbook:
    """An xlsxwriter workbook in which text is never a formula, a link or a number."""

    def __init__(self, target: io.BytesIO, mask: Mask) -> None:
        self.mask = mask
        # In memory, so that members' data is not left in temporary files.
        options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
        self.workbook = xlsxwriter.Workbook(target, options)
        self.workbook.set_properties({"created": datetime(2000, 1, 1)})  # the same bytes every time
        # The rows to insert when the workbook is closed, by their sheet's path in the archive.
        self.lists: dict[str, tuple[pl.DataFrame, Sequence[str]]] = {}
        self._formats: dict[tuple[tuple[str, object], ...], Any] = {}

    def format(self, **properties: object) -> Any:
        key = tuple(sorted(properties.items()))
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format(properties)
        return self._formats[key]

    def sheet(self, name: str) -> Any:
        base = name = re.sub(r"[\[\]:*?/\\']", " ", name)[:31].strip() or "Sheet"
        taken = {sheet.name.lower() for sheet in self.workbook.worksheets()} | {"history"}
        while name.lower() in taken:
            taken.remove(name.lower())
            name = f"{base[:26]} ({len(self.workbook.worksheets()) + 1})"
        sheet = self.workbook.add_worksheet(name)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        return sheet

    def write_exhibits(self, name: str, exhibits: Sequence[Exhibit]) -> None:
        sheet, row = self.sheet(name), 0
        sheet.hide_gridlines(2)
        widths: dict[int, int] = {}
        for exhibit in self.mask(exhibits):
            sheet.write_string(row, 0, exhibit.title or name, self.format(bold=True, font_size=12))
            for column, header in enumerate(exhibit.headers):
                align = "right" if exhibit.is_numeric(column) else "left"
                sheet.write(row + 1, column, header, self.format(**HEADER, align=align))
                longest = max(
                    len(text(cells[column])) for cells in (exhibit.headers, *exhibit.rows)
                )
                widths[column] = max(widths.get(column, 0), min(longest + 3, 70))
            row += 2
            for index, cells in enumerate(exhibit.rows):
                style = {"bold": True, "top": 1} if exhibit.is_strong(index) else {}
                for column, cell in enumerate(cells):
                    self._write_cell(sheet, row, column, cell, style, first_row=row - index)
                row += 1
            sheet.write(row, 0, exhibit.note, self.format(italic=True, font_color="#5B6773"))
            row += 2
        for column, width in widths.items():
            sheet.set_column(column, column, width)

    def write_list(
        self,
        name: str,
        rows: AnyFrame,
        widths: Mapping[str, int] | None = None,
        to_fill_in: Sequence[str] = (),
        of_the_field: Sequence[str] = (),
    ) -> Any:
        """Add a sheet of rows under a frozen, filtered header row, and return the sheet.

        Rows beyond Excel's limit are dropped. Text in the columns `of_the_field` is written as the
        type of each row's `field`.
        """
        sheet, rows = self.sheet(name), self.mask(rows.head(EXCEL_ROWS))
        for column, series in enumerate(rows.iter_columns()):
            style: dict[str, object] = dict(TO_FILL_IN) if series.name in to_fill_in else {}
            if series.dtype.is_decimal():
                style = {"num_format": "#,##0.00"}
            elif series.dtype == pl.Date:
                style = {"num_format": "yyyy-mm-dd"}
            elif series.name in of_the_field:
                style = {"align": "right"}
            width = (widths or {}).get(series.name, max(12, len(series.name) + 4))
            wrapped = self.format(**style, valign="top", text_wrap=width > WRAPS_OVER)
            sheet.set_column(column, column, width, wrapped)
            sheet.write_string(0, column, series.name, self.format(**HEADER))
        for column, form in enumerate(SPARE_COLUMNS.values() if of_the_field else (), rows.width):
            sheet.set_column(column, column, None, self.format(num_format=form, valign="top"))
        self.lists[f"xl/worksheets/sheet{sheet.index + 1}.xml"] = rows, of_the_field
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, rows.height, rows.width - 1)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        return sheet

    def _write_cell(
        self,
        sheet: Any,
        row: int,
        column: int,
        cell: Cell,
        style: Mapping[str, object],
        first_row: int,
    ) -> None:
        if isinstance(cell, int):
            cell = Figure(cell, "count")
        if isinstance(cell, Figure):
            number = self.format(**style, num_format=cell.excel_format)
            if cell.formula:
                formula = cell.formula.format(
                    above=row - 1, previous=row, row=row + 1, next=row + 2, first=first_row + 1
                )
                sheet.write_formula(row, column, formula, number, float(cell.value))
            else:
                sheet.write_number(row, column, float(cell.value), number)
        else:
            align = "right" if cell in ("*", "withheld") else "left"
            sheet.write(row, column, text(cell), self.format(**style, align=align))


@contextmanager
def new_book(path: Path, mask: Mask) -> Iterator[Workbook]:
    contents = io.BytesIO()
    book = Workbook(contents, mask)
    yield book
    book.workbook.close()
    path.parent.mkdir(parents=True, exist_ok=True)
    finished = io.BytesIO()
    with zipfile.ZipFile(contents) as laid_out, zipfile.ZipFile(finished, "w") as archive:
        for part in laid_out.infolist():
            data = laid_out.read(part)
            if part.filename in book.lists:
                data = with_rows(data.decode(), *book.lists[part.filename])
            archive.writestr(part, data, zipfile.ZIP_DEFLATED, compresslevel=1)
    path.write_bytes(finished.getvalue())
