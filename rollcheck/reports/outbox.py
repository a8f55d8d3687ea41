"""The single writer of output files for people, which masks the SSNs in each."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rollcheck.reports.rendering.csv_files import write_csv
from rollcheck.reports.rendering.page import Page, render
from rollcheck.reports.rendering.text_files import to_json, write_text
from rollcheck.reports.rendering.workbooks import EXCEL_ROWS, Workbook, new_book
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.masking import Mask


@dataclass(frozen=True)
class Outbox:
    folder: Path
    mask: Mask
    excel_copies: bool = False  # Excel garbles a CSV file's accents, and drops its ids' zeros

    def text(self, name: str, text: str) -> None:
        write_text(self.folder / name, self.mask(text))

    def json(self, name: str, document: object) -> None:
        write_text(self.folder / name, to_json(self.mask(document)))

    def csv(self, name: str, frame: AnyFrame) -> None:
        write_csv(self.mask(frame), self.folder / name)
        self.copy_for_excel(name, frame)

    def copy_for_excel(self, name: str, frame: AnyFrame) -> None:
        if self.excel_copies:
            path = PurePosixPath("excel", name).with_suffix(".xlsx")
            with self.workbook(str(path)) as book:
                for start in range(0, max(1, frame.height), EXCEL_ROWS):
                    book.write_list(path.stem, frame.slice(start, EXCEL_ROWS))

    def page(self, name: str, contents: Page) -> None:
        write_text(self.folder / name, render(self.mask(contents)))

    def workbook(self, name: str) -> AbstractContextManager[Workbook]:
        return new_book(self.folder / name, self.mask)
