"""Expressions and small operations on frames of records."""

from collections.abc import Iterable, Sequence
from enum import StrEnum

import polars as pl

from rollcheck.schemas.fields import (
    FIELDS,
    KINDS,
    MONEY,
    Kind,
    Type,
    fields_of,
    first_fields_of,
    same_fact,
)
from rollcheck.schemas.frames.columns import ROW, AnyFrame
from rollcheck.schemas.frames.records import Census, Records, ValuationFile

NO_ROWS = pl.Series("row", dtype=ROW)

# Sorts by `file`: the kinds in their usual order, then lists such as deaths.
KIND_ORDER = pl.col("file").replace_strict({k: n for n, k in enumerate(KINDS)}, default=len(KINDS))


class Fault(StrEnum):
    """The reasons that a cell cannot be parsed. Each completes "The birth date ..."."""

    DATE = "is not a date"
    DATE_ORDER = "cannot be read, as its column mixes day-first and month-first dates"
    DATE_FORMAT = "is not trusted, as no format fits most of its column"
    NUMBER = "is not a number"
    DECIMAL_MARK = "does not use the same decimal mark as the rest of its column"
    SCIENTIFIC = "was turned into scientific notation, probably by Excel, and its digits are lost"
    EXCEL_ERROR = "is an Excel error"
    FORMULA = "is a formula that was never calculated. Open and save the workbook"
    SSN = "is not nine digits"
    LIKE_SSN = "looks like an SSN, and not an amount"
    FLAG = "is neither yes nor no"
    CODE = "is not in the list of codes"
    PERIOD = "is a rate by the hour, the day or an unknown period, so it has no yearly amount"


def fault_of(records: AnyFrame, field: str) -> pl.Expr:
    return column_or_null(records, f"fault_{field}")


def column_or_null(frame: AnyFrame, name: str) -> pl.Expr:
    if name in frame.columns:
        return pl.col(name)
    field = FIELDS.get(name.removeprefix("prior_"))
    return pl.lit(None, field.dtype if field else pl.String).alias(name)


def with_all_fields(frame: AnyFrame, kind: Kind) -> AnyFrame:
    return frame.with_columns(column_or_null(frame, name) for name in fields_of(kind))


def stack(census: Census, columns: Sequence[str], where: pl.Expr | None = None) -> AnyFrame:
    """Concatenate some columns of all kinds into one frame, with the kind in `file`.

    The filter `where` may read any of these columns.
    """
    parts = (
        census[kind].select(
            pl.lit(kind).alias("file"), *(column_or_null(census[kind], name) for name in columns)
        )
        for kind in KINDS
        if kind in census
    )
    # Filtering the whole would first materialise each column that a kind lacks.
    return pl.concat(each if where is None else each.filter(where) for each in parts)


def among(values: pl.Series, column: str = "row") -> pl.Expr:
    return pl.col(column).is_in(values.implode())


def repeated(values: pl.Series) -> pl.Series:
    """Mark the values that occur more than once. Sorting hashes first is five times as quick."""

    hashes = values.hash()
    ordered = hashes.filter(values.is_not_null()).sort()
    candidates = hashes.is_in(ordered.filter(ordered == ordered.shift()).implode()).arg_true()
    confirmed = candidates.filter(values.gather(candidates).is_duplicated())
    return pl.repeat(False, values.len(), eager=True).scatter(confirmed, True)


def concat_as(frames: Iterable[AnyFrame], schema: pl.Schema) -> AnyFrame:
    """Concatenate frames into exactly this schema. Columns that a frame lacks are null."""
    fitted = [
        frame.with_columns(
            (pl.col(name).cast(dtype) if name in frame.columns else pl.lit(None, dtype)).alias(name)
            for name, dtype in schema.items()
        ).select(schema.names())
        for frame in frames
        if frame.height
    ]
    return pl.concat(fitted) if fitted else schema.to_frame()


def shown(field: str, value: pl.Expr | None = None) -> pl.Expr:
    """Format a field's value as text for outputs, with only the last four digits of an SSN."""
    text = (pl.col(field) if value is None else value).cast(pl.String)
    return pl.lit("***-**-") + text.str.tail(4) if FIELDS[field].type is Type.SSN else text


def with_separators(amount: pl.Expr) -> pl.Expr:
    """Format an amount with thousands separators, as in 62,348.91.

    polars has no format for it, so the digits are grouped from the right.
    """
    text = amount.cast(pl.String)
    whole = text.str.extract(r"(\d+)").str.reverse().str.replace_all(r"(\d{3})\B", "${1},")
    sign, cents = text.str.extract(r"^(-?)"), text.str.extract(r"\d((?:\.\d+)?)$")
    return sign + whole.str.reverse() + cents


def in_words(field: str, value: pl.Expr) -> pl.Expr:
    """Format a field's value for a sentence, with thousands separators and cents in an amount."""
    is_money = FIELDS[field].type is Type.MONEY
    return (
        with_separators(value.round(2).cast(MONEY, strict=False))
        if is_money
        else shown(field, value)
    )


def hide_ssns(text: pl.Expr) -> pl.Expr:
    """Mask the SSNs in a cell's text, as an exception stores it.

    Ids are made from the result, so it must not change. This does not protect an output: use
    `masking.Mask` for that.
    """
    return text.str.replace_all(r"\b\d{3}[- ]?\d{2}[- ]?(\d{4})\b", "***-**-$1")


def canonical(records: Records, kind: Kind) -> ValuationFile:
    """Select a valuation file's columns in their standard order, with SSNs masked."""
    extras = ["source"] if records["source"].drop_nulls().n_unique() > 1 else []
    columns = dict.fromkeys(["line", *first_fields_of(kind), *extras, *fields_of(kind)])
    return records.select(list(columns)).with_columns(ssn=shown("ssn"))


def as_stated(name: str) -> pl.Expr:
    """Format a field's value as `shown` does, with null for an age derived from a birth date."""
    return (
        pl.when(pl.col("birth_date").is_null()).then(shown(name)) if name == "age" else shown(name)
    )


def lacks(name: str) -> pl.Expr:
    """Mark the records that have no value for a needed field. An age stands in for a birth date."""
    return pl.all_horizontal(pl.col(same_fact(name)).is_null())
