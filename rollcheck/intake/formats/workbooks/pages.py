"""Reads an HTML page's tables as one sheet. Malformed markup is repaired as in a browser."""

import re
from collections.abc import Iterator

from selectolax.lexbor import LexborHTMLParser, LexborNode

from rollcheck.intake.formats.containers import damaged
from rollcheck.intake.formats.workbooks.sparse import SparseSheet

_HIDDEN = re.compile(r"display\s*:\s*none")
_BREAKS = ("br", "p", "div", "td", "th", "li")
_NOT_SHOWN = ("script", "style", "comment")  # the last is LibreOffice's
_ROUNDED = re.compile(r"\W{0,2}([1-9][\d,]*(\.\d+)?)")


def page_to_sheet(name: str, data: bytes) -> SparseSheet:
    if len(re.findall(rb"(?i)</table", data)) < len(re.findall(rb"(?i)<table\b", data)):
        raise damaged(name, "web page")
    sheet, line = SparseSheet(), 0
    covered: dict[int, int] = {}  # by column, the last line that a cell above reaches
    section, inner = None, set[int]()
    page = LexborHTMLParser(data)
    struck = _struck_rows(page)
    for row in page.css("tr"):
        cells = [cell for cell in row.iter() if cell.tag in ("td", "th")]
        nested = [each for each in row.css("tr") if each.mem_id != row.mem_id]
        # A row that holds a table larger than itself only lays out the page.
        if row.mem_id in inner or sum(len(each.css("td, th")) for each in nested) > len(cells):
            continue
        inner.update(each.mem_id for each in nested)
        line, column = line + 1, 0
        if row.parent and row.parent.mem_id != section:
            section, covered = row.parent.mem_id, {}
        for cell in cells:
            while covered.get(column, 0) >= line:
                column += 1
            down, across = (
                _extra_span(cell.attributes.get(each)) for each in ("rowspan", "colspan")
            )
            sheet.put(line, column, _text(cell), struck=row.mem_id in struck)
            sheet.span(line, column, down, across)
            covered |= dict.fromkeys(range(column, column + across + 1), line + down)
            column += across + 1
        if _HIDDEN.search(row.attributes.get("style") or ""):
            sheet.hidden.append(line)
    return sheet


def _struck_rows(page: LexborHTMLParser) -> set[int]:
    """Return the `mem_id` of each row with text that a tag, a style or a class strikes through."""
    rules = [rule for style in page.css("style") for rule in style.text().split("}")]
    selectors = " ".join(rule.partition("{")[0] for rule in rules if "line-through" in rule)
    classes = re.findall(r"\.[A-Za-z][\w-]*", selectors, re.ASCII)
    rows = set()
    for struck in page.css(", ".join(["s", "strike", "del", '[style*="line-through"]', *classes])):
        node = struck if struck.text(strip=True) else None
        while node and node.tag != "tr":
            node = node.parent
        if node:
            rows.add(node.mem_id)
    return rows


def _text(cell: LexborNode) -> str:
    pieces = list(_pieces(cell, aside=False))
    text = " ".join("".join(piece for piece, aside in pieces if not aside).split())
    if re.search(r"[^\W\d]", text):  # Excel hides the part of a text that overflows its cell
        return " ".join("".join(piece for piece, _ in pieces).split())
    # A footnote's mark or a sort key is no part of a number, and spreadsheets keep all its digits.
    exact = cell.attributes.get("x:num") or cell.attributes.get("sdval") or ""
    rounded = _ROUNDED.fullmatch(text)
    if (
        rounded
        and re.fullmatch(r"\d+\.\d+", exact)
        and abs(float(exact) - float(rounded[1].replace(",", ""))) < 1
    ):
        return exact
    return text


def _pieces(node: LexborNode, *, aside: bool) -> Iterator[tuple[str, bool]]:
    for child in node.iter(include_text=True):
        if child.tag == "-text":
            yield child.text_content or "", aside
        elif child.is_element_node and child.tag not in _NOT_SHOWN:
            unseen = child.tag == "sup" or bool(_HIDDEN.search(child.attributes.get("style") or ""))
            yield from _pieces(child, aside=aside or unseen)
            yield " " * (child.tag in _BREAKS), aside


def _extra_span(span: str | None) -> int:
    return min(max(int(span), 1), 65_534) - 1 if span and span.isdecimal() else 0
