"""Evaluates a sample once it is vouched."""

from pathlib import Path

import polars as pl

from rollcheck.auditing.samples.design import Design, conclusion
from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.mapping import find_column
from rollcheck.intake.tables import open_tables
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import FileOptions


def evaluate_sample(path: Path, design: Design) -> tuple[list[str], bool]:
    """Evaluate each kind's upper deviation limit from a sample's `deviation` column.

    Return a conclusion for each kind, and whether all are within the tolerable rate.
    """
    options = FileOptions(sheet="sample", header_row=1)
    table = open_tables(path.name, Inputs().read(path), options, None)[0]
    kind, deviation = (find_column(table, name, "--evaluate") for name in ("file", "deviation"))
    answers = {"yes": True, "y": True, "no": False, "n": False}
    found = trimmed(pl.col(deviation)).str.to_lowercase().replace_strict(answers, default=None)
    vouched = table.cells.select(LINE, kind=kind, deviation=found)
    if vouched.is_empty():
        raise RollcheckError(f"{path}: its sheet 'sample' has no records. Give the vouched sample.")
    if (blank := vouched.filter(pl.col("deviation").is_null())).height:
        raise RollcheckError(
            f"{path}, line {blank[LINE][0]}: `deviation` is not yes or no, here and in "
            f"{blank.height - 1:,} more rows. Vouch every record first."
        )
    tallies = vouched.group_by("kind", maintain_order=True).agg(pl.len(), pl.col("deviation").sum())
    results = [conclusion(name, size, errors, design) for name, size, errors in tallies.iter_rows()]
    return [words for words, _ in results], all(within for _, within in results)
