"""Reads an OpenDocument spreadsheet cell by cell. Empty rows and cells are run-length encoded."""

import re
from collections.abc import Iterator
from zipfile import ZipFile

from rollcheck.intake.formats import limits
from rollcheck.intake.formats.workbooks import xml
from rollcheck.intake.formats.workbooks.number_formats import shown
from rollcheck.intake.formats.workbooks.sparse import NOT_CALCULATED, SparseSheet

_CELLS = ("{*}table-cell", "{*}covered-table-cell")
_PADDED_ID = re.compile(r"0\d+|[A-Z]{1,4}-?\d+|\d+(-\d+)+")
_MAX_CELLS = 100_000_000  # a repeated cell takes no room in the file


class Ods:
    def __init__(self, archive: ZipFile) -> None:
        self.sheets: dict[str, SparseSheet] = {}
        self.hidden: set[str] = set()
        self._cells = 0
        self._struck_styles: set[str] = set()
        self._column_styles: list[str] = []
        if "styles.xml" in archive.namelist():
            with archive.open("styles.xml") as file:
                for element in xml.parse(file).iterfind("{*}styles/{*}style"):
                    self._learn_style(element)
        hidden_styles, sheet, line = set(), SparseSheet(), 1
        with archive.open("content.xml") as file:
            for element in xml.stream(file, "style", "table-column", "table-row", "table"):
                about, name = xml.attributes(element), xml.name_of(element)
                if name == "style":
                    self._learn_style(element)
                    if any(xml.attributes(each).get("display") == "false" for each in element):
                        hidden_styles.add(about.get("name"))
                elif name == "table-column":
                    count = min(int(about.get("number-columns-repeated", 1)), limits.COLUMNS)
                    self._column_styles += [about.get("default-cell-style-name", "")] * count
                elif name == "table-row":
                    lines = range(line, line + int(about.get("number-rows-repeated", 1)))
                    filled = self._put_row(sheet, element, lines)
                    if filled and about.get("visibility", "visible") != "visible":
                        sheet.hidden += lines
                    line = lines.stop
                else:
                    self.sheets[about["name"]] = sheet
                    if about.get("style-name") in hidden_styles:
                        self.hidden.add(about["name"])
                    sheet, line, self._column_styles = SparseSheet(), 1, []

    def _learn_style(self, style: xml.Element) -> None:
        about = xml.attributes(style)
        stated = (xml.attributes(each).get("text-line-through-style") for each in style)
        own = next(filter(None, stated), None)
        if own != "none" and (own or about.get("parent-style-name") in self._struck_styles):
            self._struck_styles.add(about.get("name", "-"))

    def _is_struck(self, row: xml.Element, cell: xml.Element, column: int) -> bool:
        if not self._struck_styles:
            return False
        style = (
            xml.attributes(cell).get("style-name")
            or xml.attributes(row).get("default-cell-style-name")
            or "".join(self._column_styles[column : column + 1])
        )
        spans = (xml.attributes(each).get("style-name") for each in cell.iterfind("{*}p//{*}span"))
        return not self._struck_styles.isdisjoint([style, *spans])

    def _put_row(self, sheet: SparseSheet, row: xml.Element, lines: range) -> bool:
        """Add a row's cells to the sheet on each of `lines`, and return whether it had any."""
        before, column = self._cells, 0
        for cell in row.iterchildren(*_CELLS):
            about = xml.attributes(cell)
            columns = range(column, column + int(about.get("number-columns-repeated", 1)))
            column = columns.stop
            if xml.name_of(cell) != "table-cell" or not (text := _text(cell, about)):
                continue
            self._cells += len(lines) * len(columns)
            if self._cells > _MAX_CELLS:
                raise MemoryError
            down, across = (int(about.get(f"number-{n}-spanned", 1)) for n in ("rows", "columns"))
            sheet.span(lines[0], columns[0], down - 1, across - 1)
            struck = self._is_struck(row, cell, columns[0])
            for line in lines:
                for each in columns:
                    sheet.put(line, each, text, struck=struck)
        return self._cells > before


def _text(cell: xml.Element, about: dict[str, str]) -> str:
    displayed = "\n".join("".join(_pieces(each)) for each in cell.iterchildren("{*}p"))
    if "date-value" in about:
        return about["date-value"].replace("T", " ")
    if "boolean-value" in about:
        return about["boolean-value"]
    if "value" in about and about.get("value-type") != "error":
        plain = shown(float(about["value"]), "")
        # The file keeps what the format shows, which matters only where that is an id.
        is_id = _PADDED_ID.fullmatch(displayed) and about.get("value-type") == "float"
        digits = re.sub(r"\D", "", displayed).lstrip("0")
        return displayed if is_id and digits == plain else plain
    if "formula" in about and "value-type" not in about:
        return NOT_CALCULATED
    return "#VALUE!" if displayed.startswith("Err:") and "formula" in about else displayed


def _pieces(element: xml.Element) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        name = xml.name_of(child)
        yield from (" ",) if name in ("s", "tab", "line-break") else _pieces(child)
        yield child.tail or ""
