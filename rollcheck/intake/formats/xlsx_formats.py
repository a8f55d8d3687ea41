"""What an xlsx file's formats add to its values, which the workbook reader does not report."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from zipfile import ZipFile

_WORKBOOK = "xl/workbook.xml"
_STYLES = "xl/styles.xml"


def uses_1904(archive: ZipFile) -> bool:
    if _WORKBOOK not in archive.namelist():
        return False
    return re.search(rb'date1904="(1|true)"', archive.read(_WORKBOOK)) is not None


def zero_padded(archive: ZipFile, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Row, column and shown text of each number in a format such as 000000 or 000-00-0000."""
    masks = _padding_styles(archive)
    if not masks:
        return
    cell = re.compile(rb'<c (?=[^>]*\bs="(%b)")([^>]*)><v>(\d+)(?:\.0)?</v>' % b"|".join(masks))
    for style, attributes, number in cell.findall(archive.read(_sheet_path(archive, sheet))):
        place = re.search(rb'\br="([A-Z]+)(\d+)"', attributes)
        if place and not re.search(rb'\bt="(?!n")', attributes):
            column = sum((letter - 64) * 26**power for power, letter in enumerate(place[1][::-1]))
            yield int(place[2]) - 1, column - 1, _apply(masks[style], number.decode())


def _apply(mask: str, number: str) -> str:
    if len(number) > mask.count("0"):
        return number
    return mask.replace("0", "{}").format(*number.zfill(mask.count("0")))


def _padding_styles(archive: ZipFile) -> dict[bytes, str]:
    if _STYLES not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read(_STYLES))
    formats = {
        entry.get("numFmtId"): re.sub(r'[\\"]', "", entry.get("formatCode", ""))
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    masks = (formats.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*"))
    return {
        str(index).encode(): mask
        for index, mask in enumerate(masks)
        if re.fullmatch(r"0[0-]*0", mask)
    }


def _sheet_path(archive: ZipFile, sheet: str) -> str:
    workbook = ElementTree.fromstring(archive.read(_WORKBOOK))
    entry = next(each for each in workbook.iterfind("{*}sheets/*") if each.get("name") == sheet)
    link = next(value for key, value in entry.items() if key.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
    return target.removeprefix("/") if target.startswith("/") else f"xl/{target}"
