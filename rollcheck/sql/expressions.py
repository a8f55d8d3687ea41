"""A plan's own SQL: conditions and expressions that see one row and nothing else."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import duckdb
import polars as pl

from rollcheck.errors import RollcheckError, suggest
from rollcheck.schemas.fields import FIELDS, Kind, fields_of
from rollcheck.schemas.frames.records import Records, prior_valued
from rollcheck.schemas.records import column_or_null
from rollcheck.sql.engine import register, sandbox

_BEYOND_THE_ROW = {"SUBQUERY", "WINDOW", "STAR", "PARAMETER", "POSITIONAL_REFERENCE"}
# Functions that read the clock, chance or the machine would make a run unrepeatable.
_UNREPEATABLE = re.compile(
    r"now|today|random|setseed|error|stats|version|unnest|unlist|repeat|range|generate_series"
    r"|(current_|pg_|get|txid_|transaction_|sleep|write_|uuid|gen_random|json_)\w*|\w+val"
)


@dataclass(frozen=True)
class Evaluated:
    values: pl.Series
    failed: int  # rows on which the expression raised an error; their value is null


class ExpressionError(RollcheckError):
    """The message lacks the place, which only the caller knows."""


def visible_columns(kind: Kind, records: Records | None = None) -> list[str]:
    """What a plan's SQL may name. Unmapped columns are known only once the file is read."""
    raw = [] if records is None else [c for c in records.columns if c.startswith("raw_")]
    return [*fields_of(kind), *raw, *map(prior_valued, ("file", *FIELDS))]


def prior_columns(names: Iterable[str]) -> list[str]:
    """Those that must be fetched from last year."""
    return [name for name in dict.fromkeys(names) if name.startswith(prior_valued(""))]


def columns_in(sql: str, allowed: Iterable[str] | None = None) -> list[str]:
    """The columns that an expression reads. Refuses one that could reach anything else."""
    names = _parse(sql)
    if allowed is not None:
        known = [*allowed, "valuation_date"]
        for name in names:
            if name not in known:
                raise ExpressionError(
                    f"'{name}' is not a column that it can see. {suggest(name, known)} "
                    "Text goes in single quotes."
                )
    return [name for name in names if name != "valuation_date"]


def evaluate(
    sql: str, rows: Records, valuation_date: date, *, condition: bool = False
) -> Evaluated:
    """Evaluate an expression on every row, in order."""
    visible = rows.select(
        *(column_or_null(rows, name) for name in columns_in(sql)),
        valuation_date=pl.repeat(valuation_date, pl.len()),
    )
    try:
        result = _run(sql, visible)
    except ExpressionError:
        # Unmapped columns are text, but `raw_hours < 1000` plainly means the number.
        raw = pl.col("^raw_.*$").str.replace_all(r"[$,]", "").cast(pl.Float64, strict=False)
        as_numbers = visible.with_columns(
            numbers
            for numbers in visible.select(raw).iter_columns()
            if numbers.count() * 2 >= visible[numbers.name].count()
        )
        result = _run(sql, as_numbers)
        lost = [
            as_numbers[name].is_null() & visible[name].is_not_null() for name in visible.columns
        ]
        result = result.with_columns(failed=pl.any_horizontal("failed", *lost))
    values = result["value"]
    if condition and values.dtype != pl.Boolean:
        raise ExpressionError("it is not a condition. Write a test, such as annual_pay < 100.")
    return Evaluated(values, int(result["failed"].sum()))


def selects(sql: str, rows: Records, valuation_date: date) -> pl.Series:
    """Where a condition is true; an unknown answer selects nothing."""
    return evaluate(sql, rows, valuation_date, condition=True).values.fill_null(False)


def _run(sql: str, rows: pl.DataFrame) -> pl.DataFrame:
    # TRY keeps one bad cell from stopping the run. The line ends close any trailing comment.
    select = f"SELECT TRY(({sql}\n)) AS value, TRY(({sql}\n) IS NULL) IS NULL AS failed FROM member"
    with sandbox() as connection:
        register(connection, "member", rows)
        try:
            return pl.DataFrame(connection.sql(select).pl())
        except (duckdb.BinderException, duckdb.CatalogException) as error:
            # These arise before any row is read, so they quote no data.
            cause = str(error).splitlines()[0].split("Error: ", 1)[-1]
            raise ExpressionError(f"{cause.rstrip('.!')}. Correct the SQL.") from None
        except duckdb.Error as error:
            raise ExpressionError(
                f"it failed on the data ({type(error).__name__}). Check the types that it mixes."
            ) from None


@cache
def _parse(sql: str) -> tuple[str, ...]:
    with sandbox() as connection:
        # Parsing it bare and in brackets shows that it is one expression, with no clause after it.
        bare, bracketed = (
            json.loads(connection.execute("SELECT json_serialize_sql(?)", [text]).fetchall()[0][0])
            for text in (f"SELECT {sql}", f"SELECT ({sql}\n)")
        )
    for tree in (bare, bracketed):
        if tree["error"]:
            cause = tree["error_message"].splitlines()[0]
            raise ExpressionError(f"it is not one SQL expression ({cause}). Correct the SQL.")
    names = []
    for node in _nodes(bracketed["statements"][0]["node"]):
        function = node.get("function_name", "").lower()
        if node.get("class") in _BEYOND_THE_ROW:
            raise ExpressionError("it reaches beyond its own row. Use only the row's columns.")
        if _UNREPEATABLE.fullmatch(function) or (function == "age" and len(node["arguments"]) < 2):
            raise ExpressionError(
                f"{function}() is not allowed, as a run must depend on its inputs alone. "
                "For a date, use valuation_date."
            )
        if node.get("class") == "COLUMN_REF":
            names.append(".".join(node["column_names"]).lower())
    return tuple(dict.fromkeys(names))


def _nodes(tree: object) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
        tree = list(tree.values())
    if isinstance(tree, list):
        for branch in tree:
            yield from _nodes(branch)
