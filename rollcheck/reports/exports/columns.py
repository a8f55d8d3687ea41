"""Works out an export's columns from the valued records. Nothing is cut, and no code is guessed."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

from rollcheck.errors import RollcheckError, first_few
from rollcheck.intake.values.codes import code_key
from rollcheck.pipeline.run import Run
from rollcheck.schemas.exports import Export, ExportColumn
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.records import shown, stack
from rollcheck.sql.expressions.evaluation import evaluate
from rollcheck.sql.expressions.syntax import (
    ExpressionError,
    columns_in,
    prior_columns,
    visible_columns,
)

_EXACT = pl.Decimal(38, 9)  # a float is rounded to this first, so that 0.665 is not 0.66499...


class ExportError(RollcheckError):
    """An export that cannot be written as the plan describes it. The run is then not Ready."""


@dataclass(frozen=True)
class Column:
    declared: ExportColumn
    values: pl.Series  # as a workbook or Parquet holds them
    total: Decimal | None  # of the numbers after rounding, with any implied point in its place

    @property
    def texts(self) -> pl.Series:
        return self.values.cast(pl.String)


def exported_records(export: Export, run: Run) -> AnyFrame:
    """Return the fields that an export reads, with SSNs masked unless it asks for them whole."""
    valued = {kind: run.valued[kind] for kind in export.file if kind in run.valued}
    if not valued:
        raise ExportError(f"the plan values no {' or '.join(export.file)} records. Correct `file`.")
    visible = [
        "file",
        *(n for kind in export.file for n in visible_columns(kind, valued.get(kind))),
    ]
    read = []
    for column in export.columns:
        try:
            read += columns_in(column.value, visible)
        except ExpressionError as error:
            raise ExportError(f"in {column.name}, {error}") from None
    names = [name for name in dict.fromkeys(["source", "line", "ssn", *read]) if name != "file"]
    names += ["decimal_comma"] * any("decimal_comma" in each for each in valued.values())
    records = pl.concat(
        (
            stack({kind: run.with_prior(kind, own, prior_columns(read))}, names)
            for kind, own in valued.items()
        ),
        how="vertical_relaxed",
    )
    if export.full_ssn:
        return records
    ssns = [name for name in ("ssn", "prior_ssn") if name in records.columns]
    return run.mask(records.with_columns(shown("ssn", pl.col(n)).alias(n) for n in ssns))


def member_columns(export: Export, records: AnyFrame, valuation_date: date) -> list[Column]:
    return [_column(export, each, each.value, records, valuation_date) for each in export.columns]


def control_columns(
    export: Export,
    declared: Sequence[ExportColumn],
    members: Sequence[Column],
    valuation_date: date,
) -> list[Column]:
    """Work out a header or trailer record, from the count and the sums of what is written."""
    sums = {name: each.total for name, each in zip(export.totalled, members, strict=True)}
    totals = pl.DataFrame([{"records": members[0].values.len(), **sums}])
    columns = []
    for column in declared:
        sql = export.control_sql(column)
        for name in (each for each in columns_in(sql) if sums.get(each, 0) is None):
            raise ExportError(f"{export.totalled[name]} is no number, so it has no sum.")
        columns.append(_column(export, column, sql, totals, valuation_date))
    return columns


def _column(
    export: Export, column: ExportColumn, sql: str, records: AnyFrame, valuation_date: date
) -> Column:
    def refuse(rows: pl.Series, problem: str) -> None:
        if rows.any():
            raise ExportError(f"{column.name} {problem}{_places(records.filter(rows))}.")

    try:
        result = evaluate(sql, records, valuation_date)
    except ExpressionError as error:
        raise ExportError(f"in {column.name}, {error}") from None
    refuse(result.failed, "cannot be computed")
    values, total = result.typed, None
    is_known = values.is_not_null()
    if column.codes is not None:
        values = _coded(values.cast(pl.String), column.codes)
        refuse(is_known & values.is_null(), "has a value that is not in its `codes`")
    elif column.format:
        days = values.cast(pl.String).str.head(10).str.to_date("%Y-%m-%d", strict=False)
        refuse(is_known & days.is_null(), "has a `format`, but is no date")
        values = days.dt.strftime(column.format)
    elif column.decimals is not None:
        exact = values.cast(pl.String).cast(_EXACT, strict=False)
        refuse(is_known & exact.is_null(), "has `decimals`, but is no number")
        rounded = exact.round(column.decimals, mode="half_away_from_zero")
        values = rounded.cast(pl.Decimal(38, column.decimals))
    elif values.dtype.is_float():
        values = values.round(_EXACT.scale)
    elif values.dtype == pl.Datetime and (values == values.dt.date()).all():
        values = values.dt.date()  # adding an interval to a date gives a timestamp
    if values.dtype.is_numeric():
        total = Decimal(str(round(values.sum(), 6) if values.dtype.is_float() else values.sum()))
    if column.implied:
        values = (values * 10 ** (column.decimals or 0)).cast(pl.Decimal(38, 0))
    if column.pad == "0" and column.width:
        values = values.cast(pl.String).str.zfill(column.width)
    if export.file_format == "xlsx" and values.dtype.is_numeric():
        refuse(values.cast(pl.Float64).abs() >= 1e15, "has more digits than Excel keeps")
    if export.file_format == "fixed":
        refuse(values.cast(pl.String).str.contains(r"[\x00-\x1f]"), "holds a line end or a tab")
    if column.width:
        masked = "ssn" in columns_in(sql) and not export.full_ssn
        remedy = " (an SSN is masked, unless `full_ssn = true`)" * masked
        refuse(
            length_of(values.cast(pl.String), export) > column.width,
            f"does not fit its width of {column.width}{remedy}",
        )
    return Column(column, values.alias(column.name), total)


def length_of(texts: pl.Series, export: Export) -> pl.Series:
    """Measure texts as an import program does: in bytes in a fixed file, or else in characters."""
    in_bytes = export.file_format == "fixed" and len("é".encode(export.encoding, "replace")) > 1
    return texts.str.len_bytes() if in_bytes else texts.str.len_chars()


def _coded(texts: pl.Series, codes: dict[str, str | int]) -> pl.Series:
    """Replace each value by its code, or by null if it has none. A blank's code is under ""."""
    listed = {code_key(ours): str(theirs) for ours, theirs in codes.items()}
    found = {
        t: str(codes[t]) if t in codes else listed.get(code_key(t))
        for t in texts.drop_nulls().unique()
    }
    coded = texts.replace_strict(found, default=None, return_dtype=pl.String)
    return pl.select(
        pl.when(texts.is_null()).then(pl.lit(listed.get(""), pl.String)).otherwise(coded)
    ).to_series()


def _places(records: AnyFrame) -> str:
    if "line" not in records.columns:
        return " in the header or trailer record"
    places = records["file", "source", "line"].iter_rows()
    lines = (
        f"{source} line {line}" if line else f"an added {kind}" for kind, source, line in places
    )
    return f" for {records.height:,} of the records: {first_few(lines)}"
