"""Writes sections as a Word document that its reader can edit."""

import re
from collections.abc import Sequence
from pathlib import Path

import docx
from docx.document import Document
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.shared import Inches, Pt

from rollcheck.reports.rendering.exhibit import Exhibit, Notes, Section, text

_MOST_ROWS = 300
_A_SHORT_TABLE = 1200  # characters. It is not split between pages
_WIDTH = 9.5  # inches between the margins
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_document(path: Path, title: str, subtitle: str, sections: Sequence[Section]) -> None:
    document = docx.Document()
    page = document.sections[0]
    page.orientation, page.page_width, page.page_height = (
        WD_ORIENT.LANDSCAPE,
        Inches(11),
        Inches(8.5),
    )
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(0.75)
    page.footer.paragraphs[0].add_run(_plain(f"{title}. {subtitle}")).font.size = Pt(7)
    document.styles["Normal"].font.name, document.styles["Normal"].font.size = "Calibri", Pt(10)
    about = document.core_properties
    about.title, about.author, about.comments = _plain(title)[:250], "", ""
    document.add_heading(_plain(title), 0)
    document.add_paragraph(_plain(subtitle))
    for number, section in enumerate(sections, start=1):
        document.add_heading(f"{number}. {section.title}", 1)
        if section.intro:
            document.add_paragraph(_plain(section.intro)).paragraph_format.keep_with_next = True
        for block in section.blocks:
            if isinstance(block, Exhibit) and block.rows:
                _add_table(document, block)
            elif isinstance(block, Notes) and block.items:
                if block.title:
                    document.add_heading(_plain(block.title), 2)
                for item in block.items:
                    document.add_paragraph(_plain(item), "List Bullet")
    document.save(str(path))


def _plain(words: str) -> str:
    return _NOT_IN_XML.sub(" ", words).replace("`", "")


def _add_table(document: Document, exhibit: Exhibit) -> None:
    if exhibit.title:
        document.add_heading(_plain(exhibit.title), 2)
    lines = [exhibit.headers, *exhibit.rows[:_MOST_ROWS]]
    texts = [[_plain(text(cell)) for cell in line] for line in lines]
    # An empty column is there to be written in.
    needs = [
        min(64, max(map(len, column))) + 7 if any(column[1:]) else 90 // len(texts[0])
        for column in zip(*texts, strict=True)
    ]
    words_of = (
        [word for cell in column for word in cell.split()] for column in zip(*texts, strict=True)
    )
    least = [0.2 + 0.085 * min(20, max(map(len, own), default=1)) for own in words_of]
    spare = max(0, min(_WIDTH, 0.11 * sum(needs)) - sum(least)) / sum(n**2 for n in needs)
    widths = [Inches(own + spare * need**2) for own, need in zip(least, needs, strict=True)]
    table = document.add_table(0, len(needs), "Light List Accent 1")
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    is_numeric = [exhibit.is_numeric(column) for column in range(len(needs))]
    kept_together = (
        len(texts) - 1 if sum(len("".join(line)) for line in texts) < _A_SHORT_TABLE else 2
    )
    for number, line in enumerate(texts):
        row = table.add_row()
        if number and not any(line[1:] or line):  # room to write in
            row.height = Inches(1.5 if len(line) == 1 else 0.5)
        # python-docx has no property for a header that repeats, or a row that stays on one page.
        for flag in ("w:cantSplit", *["w:tblHeader"] * (number == 0)):
            row._tr.get_or_add_trPr().append(OxmlElement(flag))
        for cell, words, is_right in zip(row.cells, line, is_numeric, strict=True):
            paragraph = cell.paragraphs[0]
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if is_right else None
            paragraph.paragraph_format.keep_with_next = number < kept_together
            run = paragraph.add_run(words)
            run.font.size, run.bold = Pt(9), number == 0 or exhibit.is_strong(number - 1)
    cut = len(exhibit.rows) - _MOST_ROWS
    more = f"{cut:,} more rows are in {exhibit.complete_in}. " * (cut > 0)
    document.add_paragraph().add_run(_plain(more + exhibit.note)).italic = True
