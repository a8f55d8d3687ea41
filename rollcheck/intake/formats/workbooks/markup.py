"""Reads the formats that HR systems export as .xls: HTML, MHTML and Excel 2003 XML."""

import codecs
import email.errors
import io
import re
from collections.abc import Iterator

from rollcheck.intake.formats.containers import Blob, damaged, wrong_type
from rollcheck.intake.formats.text import to_utf8
from rollcheck.intake.formats.workbooks import xml
from rollcheck.intake.formats.workbooks.number_formats import shown
from rollcheck.intake.formats.workbooks.pages import page_to_sheet
from rollcheck.intake.formats.workbooks.sparse import NOT_CALCULATED, SparseSheet
from rollcheck.schemas.received import Remarks

_DECLARED = re.compile(rb"""(?i)(?:charset|encoding)\s*=\s*["']?([\w-]+)""")


def web_sheets(blob: Blob, encoding: str | None) -> dict[str, SparseSheet]:
    """Read an HTML page or an MHTML archive into one sheet per page.

    As in Excel, all of a page's tables go on the same sheet.
    """
    pages = _archived_pages(blob) if blob.format == "mhtml" else [("Sheet1", blob.data, None)]
    sheets = {
        name: page_to_sheet(blob.name, _as_utf8(blob.name, page, encoding or own))
        for name, page, own in pages
    }
    if not any(sheet.columns for sheet in sheets.values()):
        raise wrong_type(blob.name, "a web page with no table in it")
    return sheets


def _archived_pages(blob: Blob) -> Iterator[tuple[str, bytes, str | None]]:
    archive = email.message_from_bytes(blob.data.removeprefix(codecs.BOM_UTF8).lstrip())
    if any(isinstance(each, email.errors.CloseBoundaryNotFoundDefect) for each in archive.defects):
        raise damaged(blob.name, "web archive")
    pages = [part for part in archive.walk() if part.get_content_type() == "text/html"]
    pages = [page for page in pages if "tabstrip" not in page.get("Content-Location", "")]
    for number, page in enumerate(pages, start=1):
        if isinstance(contents := page.get_payload(decode=True), bytes):
            yield f"Sheet{number}", contents, page.get_content_charset()


def _as_utf8(name: str, data: bytes, encoding: str | None) -> bytes:
    """Convert markup to UTF-8, trusting a declared encoding only if it is a legacy code page.

    Exports often declare UTF-8 or ASCII wrongly.
    """
    declared = _DECLARED.search(data[:2048])
    encoding_name = encoding or (declared[1].decode() if declared else "")
    is_utf8 = data.decode(errors="ignore").encode() == data
    code_page = re.fullmatch(r"(?i)(windows-|cp)125\d|iso-8859-([2-9]|1[0-6])", encoding_name)
    return to_utf8(name, data, encoding_name if code_page and not is_utf8 else None, Remarks())


def xml_sheets(blob: Blob, encoding: str | None) -> dict[str, SparseSheet]:
    data = re.sub(rb"^\s*<\?xml[^>]*>", b"", _as_utf8(blob.name, blob.data, encoding))
    formats: dict[str, str] = {}
    struck_styles: set[str | None] = set()
    sheets: dict[str, SparseSheet] = {}
    sheet, line = SparseSheet(), 0
    serial_1904 = re.search(rb"<(\w+:)?Date1904\b", data) is not None
    for element in xml.stream(io.BytesIO(data), "Style", "Row", "Worksheet"):
        about = xml.attributes(element)
        if xml.name_of(element) == "Style":
            formats[about.get("ID", "")] = formats.get(about.get("Parent", "-"), "")
            for code in element.iterfind("{*}NumberFormat"):
                formats[about.get("ID", "")] = xml.attributes(code).get("Format", "")
            fonts = map(xml.attributes, element.iterfind("{*}Font"))
            if any(font.get("StrikeThrough") == "1" for font in fonts):
                struck_styles.add(about.get("ID", ""))
        elif xml.name_of(element) == "Worksheet":
            sheets[about.get("Name", f"Sheet{len(sheets) + 1}")] = sheet
            sheet, line = SparseSheet(), 0
        else:
            line = int(about.get("Index", line + 1))
            _xml_row(element, line, sheet, formats, serial_1904)
            sheet.hidden += [line] * (about.get("Hidden") == "1")
            styles = (xml.attributes(each).get("StyleID") for each in element.iter("{*}*"))
            if element.find(".//{*}S") is not None or (struck_styles and struck_styles & {*styles}):
                sheet.struck.add(line)
            line += int(about.get("Span", 0))
    return sheets


def _xml_row(
    row: xml.Element, line: int, sheet: SparseSheet, formats: dict[str, str], serial_1904: bool
) -> None:
    column = -1
    for cell in row.iterfind("{*}Cell"):
        about, data = xml.attributes(cell), cell.find("{*}Data")
        column = int(about.get("Index", column + 2)) - 1
        if data is None or (xml.attributes(data).get("Type") == "Number" and not xml.text_of(data)):
            text = NOT_CALCULATED if "Formula" in about else ""
        elif xml.attributes(data).get("Type") == "Number" and _is_number(xml.text_of(data)):
            code = formats.get(about.get("StyleID", ""), "")
            # "Standard" and "Currency" are names of formats, and their letters mean no date.
            if re.fullmatch(r"[A-Z][a-z]+([ /][A-Z][a-z]+)?", code):
                code = "yyyy" if code.endswith("Date") else ""
            text = shown(float(xml.text_of(data)), code, serial_1904=serial_1904)
        else:
            text = xml.text_of(data)
        sheet.put(line, column, text)
        across = int(about.get("MergeAcross", 0))
        sheet.span(line, column, int(about.get("MergeDown", 0)), across)
        column += across


def _is_number(text: str) -> bool:
    return re.fullmatch(r"-?\d+(\.\d+)?([Ee][-+]?\d+)?", text.strip()) is not None
