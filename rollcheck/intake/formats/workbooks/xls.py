"""Reads an xls file cell by cell, keeping the merges and formats that fastexcel drops."""

import io

import xlrd

from rollcheck.intake.formats.workbooks.number_formats import shown
from rollcheck.intake.formats.workbooks.sparse import SparseSheet


class Xls:
    def __init__(self, data: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=data,
            formatting_info=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,  # Excel opens such exports without a warning
            logfile=io.StringIO(),
        )
        self.serial_1904 = bool(self._book.datemode)
        self.hidden = {sheet.name for sheet in self._book.sheets() if sheet.visibility}
        self._struck_fonts = {n for n, font in enumerate(self._book.font_list) if font.struck_out}
        self._struck_styles = {
            n
            for n, style in enumerate(self._book.xf_list)
            if style.font_index in self._struck_fonts
        }

    def read(self, name: str) -> SparseSheet:
        source, sheet = self._book.sheet_by_name(name), SparseSheet()
        for row in range(source.nrows):
            for column, cell in enumerate(source.row(row)):
                runs = source.rich_text_runlist_map.get((row, column), ())
                struck = cell.xf_index in self._struck_styles or any(
                    font in self._struck_fonts for _, font in runs
                )
                sheet.put(row + 1, column, self._text(cell), struck=struck)
        for top, past_bottom, left, past_right in source.merged_cells:
            sheet.span(top + 1, left, past_bottom - top - 1, past_right - left - 1)
        sheet.hidden = [row + 1 for row, about in source.rowinfo_map.items() if about.hidden]
        return sheet

    def _text(self, cell: xlrd.sheet.Cell) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "true" if cell.value else "false"
        if cell.ctype == xlrd.XL_CELL_DATE:
            return shown(cell.value, "yyyy", serial_1904=self.serial_1904)
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            own = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
            code = (own.format_str or "") if own else ""
            return shown(float(cell.value), code, serial_1904=self.serial_1904)
        return str(cell.value)
