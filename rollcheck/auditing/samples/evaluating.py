"""Evaluates a sample once it is vouched, against the records that were drawn."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from rollcheck.auditing.samples.design import Design, conclusion
from rollcheck.errors import RollcheckError, first_few
from rollcheck.intake.formats.containers import unpack
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.formats.workbooks.sheets import open_book
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.mapping import find_column
from rollcheck.intake.tables import open_tables
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.reports.rendering.workbooks import Workbook
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import FileOptions

DRAWN_BY = ("file", "source", "line", "member_id")
_DRAWN = "drawn"


def keep_drawn(book: Workbook, drawn: AnyFrame) -> None:
    """Add a hidden sheet of what was drawn, so that a row that is later deleted is missed."""
    book.write_list(_DRAWN, drawn).hide()


def evaluate_sample(path: Path, design: Design) -> tuple[list[str], bool]:
    """Evaluate each kind's upper deviation limit from a sample's `deviation` column.

    Return a conclusion for each kind, and whether all are within the tolerable rate.
    """
    rows = read_sheet(path, "sample", ("file", "deviation"))
    answers = {"yes": True, "y": True, "no": False, "n": False}
    found = pl.col("deviation").str.to_lowercase().replace_strict(answers, default=None)
    vouched = rows.with_columns(found)
    if vouched.is_empty():
        raise RollcheckError(f"{path}: its sheet 'sample' has no records. Give the vouched sample.")
    if (blank := vouched.filter(pl.col("deviation").is_null())).height:
        raise RollcheckError(
            f"{path}, line {blank[LINE][0]}: `deviation` is not yes or no, here and in "
            f"{blank.height - 1:,} more rows. Vouch every record first."
        )
    remarks = check_against_drawn(path, DRAWN_BY)
    tallies = vouched.group_by("file", maintain_order=True).agg(pl.len(), pl.col("deviation").sum())
    whole = _drawn_whole(path)
    results = [
        conclusion(kind, size, n, design, is_whole=kind in whole)
        for kind, size, n in tallies.rows()
    ]
    return [*remarks, *(words for words, _ in results)], all(within for _, within in results)


def _drawn_whole(path: Path) -> list[str]:
    """List the kinds of which every record was drawn."""
    if (source := _list_of_drawn(path)) is None:
        return []
    drawn = read_sheet(source, _DRAWN, ("file", "out_of"))
    return drawn.filter(pl.len().over("file") == pl.col("out_of").cast(pl.Int64, strict=False))[
        "file"
    ].to_list()


def _list_of_drawn(path: Path) -> Path | None:
    return next(filter(_lists_drawn, (path, path.with_name("sample.xlsx"))), None)


def check_against_drawn(path: Path, keys: Sequence[str]) -> list[str]:
    """Raise unless the sample has exactly the rows that were drawn. Remark if there is no list."""
    if (source := _list_of_drawn(path)) is None:
        return [f"{path.name} has no list of what was drawn, so a deleted row would not be missed."]
    drawn, kept = (
        read_sheet(*where, keys).with_columns(nth=pl.int_range(pl.len()).over(keys))
        for where in ((source, _DRAWN), (path, "sample"))
    )
    on = [*keys, "nth"]
    if (lost := drawn.join(kept, on, "anti", nulls_equal=True)).height:
        raise RollcheckError(
            f"{path}: it lacks {plural(lost.height, 'row')} of those drawn, for "
            f"{first_few(lost['member_id'].fill_null('a member with no id'))}. Put them back. One "
            "that could not be vouched counts as an error."
        )
    if (added := kept.join(drawn, on, "anti", nulls_equal=True)).height:
        raise RollcheckError(f"{path}, line {first_few(added[LINE])}: it was not drawn. Remove it.")
    return []


def _lists_drawn(path: Path) -> bool:
    blobs = unpack(path.name, Inputs().read(path)) if path.is_file() else ()
    return any(_DRAWN in open_book(blob).names for blob in blobs if blob.format == "workbook")


def read_sheet(path: Path, name: str, columns: Sequence[str]) -> AnyFrame:
    options = FileOptions(sheet=name, header_row=1)
    table = open_tables(path.name, Inputs().read(path), options, None)[0]
    found = (trimmed(pl.col(find_column(table, n, "--evaluate"))).alias(n) for n in columns)
    return table.cells.select(LINE, *found)
