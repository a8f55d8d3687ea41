"""Evaluates a plan's SQL on every row, and says on which rows it failed."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

import duckdb
import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame, QueryResult
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.records import column_or_null
from rollcheck.sql.engine import register, sandbox
from rollcheck.sql.expressions.guards import guarded, lookups_of
from rollcheck.sql.expressions.syntax import (
    ExpressionError,
    check_tables,
    columns_in,
    columns_put_in_order,
    parse,
)


@dataclass(frozen=True)
class Evaluated:
    values: pl.Series  # true or false for a condition, otherwise text; null where it failed
    failed: pl.Series  # true or false, for each row
    typed: pl.Series  # the values in the type that the SQL gave them

    @property
    def holds(self) -> pl.Series:
        """Return where a condition is true, counting null as false."""
        return self.values.fill_null(False)


def evaluate(
    sql: str,
    rows: Records,
    valuation_date: date,
    *,
    condition: bool = False,
    sources: Mapping[str, AnyFrame] | None = None,
) -> Evaluated:
    """Evaluate an expression on each row. Its subqueries may read the `sources`."""
    visible = rows.select(
        *(column_or_null(rows, name) for name in columns_in(sql)),
        valuation_date=pl.repeat(valuation_date, pl.len()),
    )
    if lookups_of(sql):
        visible = _with_lookups(sql, visible, sources or {})
    # Unmapped columns are text, but `raw_hours < 1000` plainly means the number.
    numbers = {
        name: values
        for name in visible.columns
        if name.startswith("raw_") and (values := as_numbers(rows, name)) is not None
    }

    def attempt(names: Iterable[str]) -> pl.DataFrame:
        taken = [numbers[name] for name in dict.fromkeys(names) if name in numbers]
        lost = [each.is_null() & visible[each.name].is_not_null() for each in taken]
        result = _try_twice(sql, visible.with_columns(taken), condition)
        return result.with_columns(failed=pl.any_horizontal("failed", *lost))

    try:
        result = attempt(columns_put_in_order(sql))
    except ExpressionError:
        result = attempt(numbers)
    values = result.select(pl.when(~pl.col("failed")).then("value")).to_series()
    return Evaluated(values if condition else values.cast(pl.String), result["failed"], values)


def _with_lookups(sql: str, rows: AnyFrame, sources: Mapping[str, AnyFrame]) -> AnyFrame:
    check_tables(parse(sql), sources)
    select = ", ".join(f"{lookup} AS {name}" for name, lookup in lookups_of(sql).items())
    with sandbox() as connection:
        for name, table in (*sources.items(), ("member", rows.with_row_index(" place"))):
            register(connection, name, table)
        try:
            return rows.hstack(
                connection.sql(f'SELECT {select} FROM member ORDER BY " place"').pl()
            )
        except (duckdb.BinderException, duckdb.CatalogException) as error:
            raise _mistake(error) from None
        except duckdb.Error as error:
            cause = (
                "it finds several rows for one member. Check that the source has one for each key, "
                "and write the member's own column as member.NAME"
                if "More than one row" in str(error)
                else "a source's columns are all text: check what is cast"
            )
            raise ExpressionError(f"its lookup failed: {cause}.") from None


def _mistake(error: duckdb.Error) -> ExpressionError:
    # These arise before any row is read, so they quote no data.
    cause = str(error).splitlines()[0].split("Error: ", 1)[-1]
    return ExpressionError(f"{cause.rstrip('.!')}. Correct the SQL.")


def try_all(sqls: Sequence[str], rows: AnyFrame, valuation_date: date) -> QueryResult:
    """Evaluate rollcheck's own expressions in one query, a column each, with null on failure."""
    if not sqls:
        return pl.DataFrame()
    select = ", ".join(f'TRY({sql}) AS "{number}"' for number, sql in enumerate(sqls))
    with sandbox() as connection:
        register(connection, "member", rows.with_columns(valuation_date=valuation_date))
        with suppress(duckdb.Error):
            return pl.DataFrame(connection.sql(f"SELECT {select} FROM member").pl())
    if len(sqls) == 1:
        return pl.DataFrame({"0": pl.repeat(None, rows.height, eager=True)})
    halves = (sqls[: len(sqls) // 2], sqls[len(sqls) // 2 :])
    columns = (each for half in halves for each in try_all(half, rows, valuation_date))
    return pl.DataFrame({str(number): each for number, each in enumerate(columns)})


def as_numbers(rows: Records, name: str) -> pl.Series | None:
    """Parse an unmapped column with its file's decimal mark; None unless it is mostly numbers."""
    text = column_or_null(rows, name).str.replace_all(r"[$\u20ac\u00a3]", "").str.strip_chars()
    if "decimal_comma" in rows.columns:
        swapped = text.str.replace_many([",", "."], [".", ","])
        text = pl.when("decimal_comma").then(swapped).otherwise(text)
    grouped = text.str.contains(r"^-?\d{1,3}(,\d{3})+(\.\d*)?$")
    number = pl.when(grouped).then(text.str.replace_all(",", "")).otherwise(text)
    number = number.cast(pl.Float64, strict=False)
    found = rows.with_columns(
        pl.when(number.is_finite()).then(number).alias(name),
        like_one=text.str.contains(r"^-?[\d.,]+$"),
    )
    return found[name] if found["like_one"].sum() * 2 >= found["like_one"].count() else None


def _try_twice(sql: str, rows: pl.DataFrame, condition: bool) -> pl.DataFrame:
    """Evaluate an expression with decimals, and retry the rows that failed with floats.

    Decimals are exact, but a product of several overflows.
    """
    result = _run(guarded(sql), rows, condition)
    again = result["failed"].arg_true()
    if again.is_empty():
        return result
    as_floats = rows[again].cast({pl.Decimal: pl.Float64})
    try:
        second = _run(guarded(sql, second_try=True), as_floats, condition)
    except ExpressionError:  # it needs a decimal, so the first result stands
        return result
    if not condition:  # a float may not fit the decimal, and as text each keeps its digits
        result = result.cast({"value": pl.String})
    # Not by `scatter`: after that, polars 2.2 counts equal long texts in a group as distinct.
    retried = second.cast(result.schema).with_columns(index=again)
    return result.with_row_index().update(retried, on="index", include_nulls=True).drop("index")


def _run(sql: str, rows: pl.DataFrame, condition: bool) -> pl.DataFrame:
    # TRY keeps one bad cell from stopping the run.
    select = f"SELECT TRY({sql}) AS value, TRY(({sql}) IS NULL) IS NULL AS failed FROM member"
    with sandbox() as connection:
        register(connection, "member", rows)
        try:
            result = pl.DataFrame(connection.sql(select).pl())
        except (duckdb.BinderException, duckdb.CatalogException) as error:
            raise _mistake(error) from None
        except duckdb.OutOfRangeException:  # more places than a decimal has, whatever the row
            nothing = pl.lit(None, pl.Boolean if condition else pl.String)
            return rows.with_columns(value=nothing, failed=True).select("value", "failed")
        except duckdb.Error as error:
            raise ExpressionError(
                f"it failed on the data ({type(error).__name__}). Check the types that it mixes."
            ) from None
    return _as_result(result, condition)


def _as_result(result: pl.DataFrame, condition: bool) -> pl.DataFrame:
    dtype = result["value"].dtype
    if condition and dtype != pl.Boolean:
        raise ExpressionError("it is not a condition. Write a test, such as annual_pay < 100.")
    if dtype.is_nested() or dtype in (pl.Binary, pl.Duration):
        raise ExpressionError("it does not give a number, a date or text. Correct the SQL.")
    if dtype.is_float():
        infinite = ~pl.col("value").is_finite().fill_null(True)
        result = result.with_columns(failed=pl.col("failed") | infinite)
    return result
