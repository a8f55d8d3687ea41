"""Runs a plan's query over its sources, with no reach to files, the network or the clock."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date
from functools import cache

import duckdb

from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.sql.engine import empty_database, register, sandbox, with_strings_copied
from rollcheck.sql.expressions.syntax import (
    ExpressionError,
    Node,
    check_tables,
    nodes,
    tables_under,
    tree_of,
)

_CLOCK = re.compile(r"(?i)current_(date|time|timestamp|local\w+)|localtime(stamp)?")


def check_query(query: str, sources: Collection[str]) -> None:
    """Raise an error unless a query is one SELECT that depends on these sources alone."""
    tree = _parse(query)
    check_tables(tree, sources)
    for node in nodes(tree):
        name = node.get("function_name") or ".".join(node.get("column_names") or ())
        age_today = name.lower() == "age" and len(node.get("arguments", "..")) < 2
        is_unstable = "function_name" in node and name.lower() in _unstable_functions()
        if is_unstable or age_today or _CLOCK.fullmatch(name) or node.get("sample"):
            raise ExpressionError(
                f"{name or 'sampling'} is not allowed: a run must depend on its inputs alone. For "
                "today's date, write $valuation_date."
            )


def run_query(
    query: str, sources: Mapping[str, AnyFrame], valuation_date: date, limit: int
) -> AnyFrame:
    """Return the first `limit` rows of a query's result, as text."""
    check_query(query, sources)
    is_dated = any(node.get("class") == "PARAMETER" for node in nodes(_parse(query)))
    as_text = f"SELECT COLUMNS(*)::VARCHAR FROM ({_bare(query)}\n) LIMIT {limit}"
    # On one thread, a join gives its rows in the same order every time.
    with empty_database(threads=1) as connection:
        for name, rows in sources.items():
            register(connection, name, rows)
        try:
            parameters = {"valuation_date": valuation_date} if is_dated else None
            return with_strings_copied(connection.sql(as_text, params=parameters).pl())
        except (duckdb.BinderException, duckdb.CatalogException, duckdb.ParserException) as error:
            # These arise before any row is read, so they quote no data.
            cause = " ".join(str(error).partition("\n\n")[0].split("Error: ", 1)[-1].split())
            raise ExpressionError(
                f"the query failed: {cause[:300].rstrip('.!')}. A source's columns are all text."
            ) from None
        except duckdb.Error as error:
            raise ExpressionError(
                f"the query failed on the data ({type(error).__name__}). A source's columns are "
                "all text: compare them with text, and check what is cast."
            ) from None


def identifier(name: str) -> str:
    """Write a table's or a column's name for SQL, in quotes only if it needs them."""
    with suppress(ExpressionError):
        if re.fullmatch(r"[A-Za-z_]\w*", name) and _parse(f"select {name} from {name} {name}"):
            return name
    return '"' + name.replace('"', '""') + '"'


def tables_in(query: str) -> set[str]:
    """Return the names, in lower case, of the sources that a query reads."""
    return tables_under(_parse(query))


def join_columns(query: str, sources: Mapping[str, AnyFrame]) -> list[set[str]]:
    """List, for each join in a query, the columns that it compares, in lower case."""
    read = [rows for name, rows in sources.items() if name.lower() in tables_in(query)]
    counts = Counter(column.lower() for rows in read for column in rows.columns)
    in_common = {column for column, count in counts.items() if count > 1}

    def compared(join: Node) -> set[str]:
        references = (
            n["column_names"][-1] for n in nodes(join["condition"]) if "column_names" in n
        )
        return {name.lower() for name in (*join["using_columns"], *references)} or in_common

    return [compared(node) for node in nodes(_parse(query)) if node.get("type") == "JOIN"]


@cache
def _parse(query: str) -> Node:
    tree = tree_of(_bare(query), "one SELECT")
    if len(tree["statements"]) != 1:
        raise ExpressionError("it is not one SELECT. Correct the SQL.")
    return tree


def _bare(query: str) -> str:
    return query.rstrip("; \n")


@cache
def _unstable_functions() -> set[str]:
    """Return the functions whose value is not decided by their arguments."""
    with sandbox() as connection:
        listed = connection.sql(
            "SELECT function_name FROM duckdb_functions() WHERE stability <> 'CONSISTENT'"
        ).fetchall()
    return {name for (name,) in listed} - {"error"} | {"today", "ago", "current_setting"}
