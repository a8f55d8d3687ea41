"""Reads an xlsx file cell by cell, with the merges, formats and formulas that fastexcel drops."""

import posixpath
import re
from collections import defaultdict
from functools import cache, cached_property
from zipfile import ZipFile

from rollcheck.intake.formats.workbooks import xml
from rollcheck.intake.formats.workbooks.number_formats import id_mask, shown
from rollcheck.intake.formats.workbooks.sieve import has_bare_values
from rollcheck.intake.formats.workbooks.sparse import NOT_CALCULATED, SparseSheet

_YES = ("1", "true")
_BUILT_IN_DATES = (*range(14, 23), *range(27, 37), 45, 47, *range(50, 59))

_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


class Xlsx:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        book = self._parse("xl/workbook.xml")
        links = [xml.attributes(each) for each in self._parse("xl/_rels/workbook.xml.rels")]
        paths = {link["Id"]: posixpath.join("/xl", link["Target"]) for link in links}
        self._paths = {
            str(each.get("name")): posixpath.normpath(paths[xml.attributes(each)["id"]])[1:]
            for each in book.iterfind("{*}sheets/{*}sheet")
        }
        self.hidden = {
            str(each.get("name"))
            for each in book.iterfind("{*}sheets/{*}sheet")
            if each.get("state", "visible") != "visible"
        }
        settings = {key: value for part in book for key, value in xml.attributes(part).items()}
        self.serial_1904 = settings.get("date1904") in _YES
        self._awaits_calculation = settings.get("fullCalcOnLoad") in _YES

    def is_plain(self, sheet: str) -> bool:
        """Return whether the sheet is certain to hold only plain values that fastexcel can read."""
        # The fast reader misses the 1904 system in some of Excel's own files.
        if self.serial_1904 or any(map(id_mask, self._formats)):
            return False
        if self._struck_styles or self._struck_strings:
            return False
        source = self._archive.read(self._part(self._paths[sheet]))
        return has_bare_values(source, results_hold=not self._awaits_calculation)

    def read(self, name: str) -> SparseSheet:
        sheet, line = SparseSheet(), 0
        results: dict[int, dict[int, str | None]] = defaultdict(dict)  # of formulas, by column
        with self._archive.open(self._part(self._paths[name])) as file:
            for element in xml.stream(file, "row", "mergeCell"):
                if xml.name_of(element) == "mergeCell":
                    first, _, last = element.get("ref", "").partition(":")
                    (top, left), (bottom, right) = (
                        _parse_reference(first),
                        _parse_reference(last or first),
                    )
                    sheet.span(top, left, bottom - top, right - left)
                    continue
                line, column = line + 1, -1
                line = int(element.get("r") or line)
                for cell in element.iterchildren("{*}c"):
                    line, column = (
                        _parse_reference(ref) if (ref := cell.get("r")) else (line, column + 1)
                    )
                    parts = {xml.name_of(part): part for part in cell}
                    text = self._text(cell, parts)
                    sheet.put(line, column, text, struck=self._is_struck(cell, parts))
                    if "f" in parts:
                        results[column][line] = None if text is None else _stored_value(parts)
                if element.get("hidden") in _YES:
                    sheet.hidden.append(line)
        for column, own in results.items():
            # Programs that cannot calculate store 0, and ask Excel to do it on opening.
            are_placeholders = self._awaits_calculation and set(own.values()) <= {None, "0"}
            for line in (
                line for line, result in own.items() if are_placeholders or result is None
            ):
                sheet.put(line, column, NOT_CALCULATED)
        return sheet

    def _text(self, cell: xml.Element, parts: dict[str, xml.Element]) -> str | None:
        kind, value = cell.get("t", "n"), _stored_value(parts)
        if "is" in parts:
            return _string(parts["is"])
        if not value:
            return "" if kind == "str" and "v" in parts else None
        if kind == "s":
            return self._strings[int(value)]
        if kind == "b":
            return "true" if value in _YES else "false"
        if kind != "n":
            return value
        style = int(cell.get("s", 0))
        code = self._formats[style] if style < len(self._formats) else ""
        try:
            return shown(float(value), code, serial_1904=self.serial_1904)
        except ValueError:
            return value

    def _is_struck(self, cell: xml.Element, parts: dict[str, xml.Element]) -> bool:
        if "is" in parts and _has_strike(parts["is"]):
            return True
        is_shared = cell.get("t") == "s"
        return cell.get("s", "0") in self._struck_styles or (
            is_shared and _stored_value(parts) in self._struck_strings
        )

    @cached_property
    def _struck_styles(self) -> set[str]:
        """Return the numbers of the cell styles whose font is struck through."""
        if "xl/styles.xml" not in self._parts:
            return set()
        styles = self._parse("xl/styles.xml")
        fonts = {
            str(n) for n, f in enumerate(styles.iterfind("{*}fonts/{*}font")) if _has_strike(f)
        }
        used = styles.iterfind("{*}cellXfs/{*}xf")
        return {str(n) for n, style in enumerate(used) if style.get("fontId") in fonts}

    @cached_property
    def _struck_strings(self) -> set[str]:
        """Return the numbers of the shared strings of which some part is struck through."""
        part = self._parts.get("xl/sharedstrings.xml")
        if part is None or b"strike" not in self._archive.read(part):
            return set()
        with self._archive.open(part) as file:
            return {str(n) for n, each in enumerate(xml.stream(file, "si")) if _has_strike(each)}

    @cached_property
    def _strings(self) -> list[str]:
        with self._archive.open(self._part("xl/sharedStrings.xml")) as file:
            return [_string(each) for each in xml.stream(file, "si")]

    @cached_property
    def _formats(self) -> list[str]:
        """Return the number format of each cell style."""
        if "xl/styles.xml" not in self._parts:
            return []
        styles = self._parse("xl/styles.xml")
        codes = {str(number): "yyyy" for number in _BUILT_IN_DATES}
        for each in styles.iterfind("{*}numFmts/{*}numFmt"):
            codes[each.get("numFmtId", "")] = each.get("formatCode", "")
        used = styles.iterfind("{*}cellXfs/{*}xf")
        return [codes.get(style.get("numFmtId", ""), "") for style in used]

    def _part(self, path: str) -> str:
        return self._parts[path.lower()]

    def _parse(self, path: str) -> xml.Element:
        with self._archive.open(self._part(path)) as file:
            return xml.parse(file)


def _has_strike(element: xml.Element) -> bool:
    return any(each.get("val", "1") in _YES for each in element.iter("{*}strike"))


def _stored_value(parts: dict[str, xml.Element]) -> str:
    return parts["v"].text or "" if "v" in parts else ""


def _string(element: xml.Element) -> str:
    runs = (*element.iterfind("{*}t"), *element.iterfind("{*}r/{*}t"))
    text = "".join(run.text or "" for run in runs)
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text


def _parse_reference(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]), _column(letters)


@cache
def _column(letters: str) -> int:
    digits = letters.replace("$", "").upper()[::-1]
    return sum((ord(letter) - 64) * 26**power for power, letter in enumerate(digits)) - 1
