"""Reads a Parquet file as text cells."""

import re
from typing import Any

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats import limits
from rollcheck.intake.formats.containers import Blob, damaged

_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError)
_PER_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}
_DAYS = (-719_163, 2_932_897)  # from 1970 to the years 1 and 10000


def read_parquet(blob: Blob) -> tuple[list[str], pl.DataFrame]:
    """Return a Parquet file's headers, and its cells as text."""
    # It knows types that polars refuses. Other formats start faster without it.
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(blob.data), coerce_int96_timestamp_unit="us")
        limits.check_columns(blob.name, len(file.schema_arrow))
        table = file.read()
    except (pa.ArrowException, *_FAILURES):
        raise damaged(blob.name, "Parquet file") from None
    cells = {}
    for place, (field, column) in enumerate(zip(table.schema, table.columns, strict=True)):
        try:
            cells[str(place)] = _as_text(column, field)
        except (pa.ArrowException, OverflowError, *_FAILURES):
            raise RollcheckError(
                f"{blob.name}, column '{field.name}': its type, {field.type}, cannot be read. "
                "Export the column as text."
            ) from None
    return table.column_names, pl.DataFrame(cells)


def _as_text(column: Any, field: Any) -> pl.Series:
    """Convert an Arrow column to text, through its storage if it has an extension type."""
    import pyarrow as pa

    unknown = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode()
    extension = getattr(column.type, "extension_name", unknown)
    if hasattr(column.type, "storage_type"):
        column = pa.chunked_array(
            [each.storage for each in column.chunks], column.type.storage_type
        )
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_nested(column.type) or pa.types.is_duration(column.type):
        return pl.Series(
            [None if c is None else str(c) for c in column.to_pylist()], dtype=pl.String
        )
    if pa.types.is_decimal(column.type):
        return pl.Series(column.cast(pa.string())).str.replace(r"\.0+$|^(0)E.*", "$1")
    if pa.types.is_timestamp(column.type) or pa.types.is_date32(column.type):
        return _dates_as_text(column)
    values = pl.Series(column)
    if extension == "arrow.uuid":
        return values.bin.encode("hex").str.replace("(.{8})(.{4})(.{4})(.{4})", "$1-$2-$3-$4-")
    if extension == "pandas.period":
        return "period " + values.cast(pl.String)  # its bare number would pass for Excel's date
    if values.dtype.is_float():
        return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    try:
        return values.cast(pl.String)
    except pl.exceptions.PolarsError:  # bytes that are not text
        return "0x" + values.bin.encode("hex")


def _dates_as_text(column: Any) -> pl.Series:
    """Write dates and timestamps in their own time zone, and the extremes as infinity."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind, offset = column.type, ""
    per_day = _PER_DAY.get(getattr(kind, "unit", ""), 1)
    numbers = pl.Series(column.cast(f"int{kind.bit_width}")).cast(pl.Float64)
    infinite = numbers.abs() > 0.99 * 2 ** (kind.bit_width - 1)
    in_range = (numbers / per_day).is_between(*_DAYS) & ~infinite
    column = pc.if_else(in_range.to_arrow(), column, pa.scalar(None, kind))
    if zone := getattr(kind, "tz", None):
        local = pc.local_timestamp(column)  # which also refuses an unknown zone
        if re.fullmatch(r"[+-][\d:]+", zone):  # polars knows only whole hours
            column, offset = local, zone
    texts = (pl.Series(column).cast(pl.String) + offset).str.replace(r"^\+10000-.*", "infinity")
    beyond = pl.when(infinite).then(pl.lit("infinity")).when(~in_range).then(pl.lit("out of range"))
    return pl.select(beyond.otherwise(texts)).to_series()
