"""Reads a Parquet file as text cells."""

import io

import polars as pl

from rollcheck.intake.formats import limits
from rollcheck.intake.formats.containers import Blob, damaged


def read_parquet(blob: Blob) -> tuple[list[str], pl.DataFrame]:
    """Return a Parquet file's headers, and its cells as text."""
    try:
        frame = pl.read_parquet(io.BytesIO(blob.data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise damaged(blob.name, "Parquet file") from None
    limits.check_columns(blob.name, frame.width)
    return frame.columns, pl.DataFrame([_as_text(column) for column in frame.iter_columns()])


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series(column.name, [None if cell is None else str(cell) for cell in column])
    if column.dtype.is_float():
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    return column.cast(pl.String)
