"""Parses a plan's SQL, and refuses what could make a run depend on more than its inputs."""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from typing import Any

from rollcheck.errors import RollcheckError, suggest
from rollcheck.schemas.fields import FIELDS, Kind, fields_of
from rollcheck.schemas.frames.records import Records, prior_valued
from rollcheck.sql.engine import sandbox
from rollcheck.sql.expressions.allowed import FUNCTIONS

Node = dict[str, Any]  # of DuckDB's syntax tree

_BEYOND_THE_ROW = {"WINDOW", "STAR", "PARAMETER", "POSITIONAL_REFERENCE"}
_AGGREGATES = {"avg", "count", "count_star", "max", "median", "min", "sum"}  # within a lookup
_ROW_MAKERS = ("generate_series", "range", "unnest")
_WITH_TIME_ZONE = re.compile(r"tz\b|tz_|time zone", re.IGNORECASE)


class ExpressionError(RollcheckError):
    """An error in a plan's SQL. The caller adds the plan key to the message."""


def visible_columns(kind: Kind, records: Records | None = None) -> list[str]:
    """List the columns that a plan's SQL may name.

    Unmapped columns are known only once the file is read.
    """
    raw = [] if records is None else [c for c in records.columns if c.startswith("raw_")]
    return [*fields_of(kind), "source", *raw, *map(prior_valued, ("file", *FIELDS))]


def prior_columns(names: Iterable[str]) -> list[str]:
    """Select the column names that must be fetched from last year."""
    return [name for name in dict.fromkeys(names) if name.startswith(prior_valued(""))]


def columns_in(sql: str, allowed: Iterable[str] | None = None) -> list[str]:
    """List the columns that an expression reads, and raise if one is not `allowed`.

    An expression that could reach beyond its own row raises too.
    """
    names = _columns_under(parse(sql))
    if allowed is not None:
        known = [*allowed, "valuation_date"]
        for name in names:
            if name not in known:
                raise ExpressionError(
                    f"'{name}' is not a column that it can see. {suggest(name, known)} "
                    "Text goes in single quotes."
                )
    return [name for name in names if name != "valuation_date"]


def columns_put_in_order(sql: str) -> list[str]:
    """List the columns that an expression compares by size without a cast.

    They need to be numbers: as text, 900 would come after 1800.
    """

    def operands(node: Node) -> list[Node]:
        if node.get("function_name", "").lower() in ("greatest", "least"):
            return [argument["expression"] for argument in node["arguments"]]
        is_ordering = re.search("LESS|GREATER|BETWEEN", str(node.get("type", "")))
        sides = ("left", "right", "input", "lower", "upper")
        return [node[side] for side in sides if side in node] if is_ordering else []

    found = (each for node in nodes(parse(sql)) for each in operands(node))
    return [
        name for each in found if each["class"] == "COLUMN_REF" for name in _columns_under(each)
    ]


@cache
def parse(sql: str) -> Node:
    """Check an expression, and return the syntax tree of a statement that selects it.

    The tree is cached, so never mutate it.
    """
    # Parsing it bare and in brackets shows that it is one expression, with no clause after it.
    tree_of(f"SELECT {sql}")
    tree = tree_of(f"SELECT ({sql}\n)")  # the line end closes any trailing comment
    looked_up = {id(each) for lookup in lookups_in(tree) for each in nodes(lookup)}
    for node in nodes(tree):
        _check(node, in_lookup=id(node) in looked_up)
    return tree


def lookups_in(tree: object) -> Iterator[Node]:
    """Yield the outermost subqueries of a syntax tree. Each looks a value up in a source."""
    if isinstance(tree, dict) and tree.get("class") == "SUBQUERY":
        yield tree
    elif isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from lookups_in(branch)


def tables_under(tree: Node) -> set[str]:
    """Return the tables that a syntax tree reads, in lower case, but for those that it defines."""
    defined = {
        each["key"].lower()
        for node in nodes(tree)
        for each in node.get("cte_map", {}).get("map", ())
    }
    named = (node["table_name"] for node in nodes(tree) if node.get("type") == "BASE_TABLE")
    return {name.lower() for name in named} - defined


def check_tables(tree: Node, sources: Collection[str]) -> None:
    """Raise an error if a syntax tree reads anything but these sources."""
    for node in (each for each in nodes(tree) if each.get("type") == "TABLE_FUNCTION"):
        if (function := node["function"].get("function_name")) not in _ROW_MAKERS:
            raise ExpressionError(
                f"{function}() is not allowed: SQL may read only the plan's sources. List the "
                "file under [sources]."
            )
    for name in sorted(tables_under(tree) - {each.lower() for each in sources}):
        remedy = suggest(name, sources) if sources else "This SQL can read none."
        raise ExpressionError(f"'{name}' is not one of the plan's sources. {remedy}")


def tree_of(statement: str, expected: str = "one SQL expression") -> Node:
    with sandbox() as connection:
        [(text,)] = connection.execute("SELECT json_serialize_sql(?)", [statement]).fetchall()
    tree: Node = json.loads(text)
    if tree["error"]:
        cause = tree["error_message"].splitlines()[0]
        raise ExpressionError(f"it is not {expected} ({cause}). Correct the SQL.")
    return tree


def _check(node: Node, *, in_lookup: bool) -> None:
    is_beyond = node.get("class") in _BEYOND_THE_ROW or node.get("sample")
    reads_nothing = node.get("class") == "SUBQUERY" and not tables_under(node)
    if reads_nothing or (is_beyond and not (in_lookup and node.get("class") == "STAR")):
        raise ExpressionError("it reaches beyond its own row. Use only the row's columns.")
    if in_lookup and node.get("class") == "COMPARISON":
        left, right = (
            [n.lower() for n in node[side].get("column_names", ())] for side in ("left", "right")
        )
        is_unqualified = 1 in (len(left), len(right)) and "member" not in (*left[:-1], *right[:-1])
        if left and left[-1:] == right[-1:] and is_unqualified:
            raise ExpressionError(
                f"it compares the source's {left[-1]} with itself. "
                f"Write the member's as member.{left[-1]}."
            )
    if _WITH_TIME_ZONE.search(node.get("type_name", "")):
        raise ExpressionError("a type with a time zone is not allowed. Use date or timestamp.")
    if node.get("class") != "FUNCTION":
        return
    function = node["function_name"].lower()
    age_today = function == "age" and len(node["arguments"]) < 2
    if age_today or not (function in FUNCTIONS or (in_lookup and function in _AGGREGATES)):
        raise ExpressionError(
            f"{function}() is not allowed: a run must depend on its inputs alone, so only listed "
            "functions of one row are. Correct the SQL; for today's date, use valuation_date."
        )


def _columns_under(tree: Node) -> list[str]:
    """List the member's columns in a tree. A name within a lookup may be its source's instead."""
    looked_up = {id(node) for each in lookups_in(tree) for node in nodes(each["subquery"])}
    names = []
    for node in (each for each in nodes(tree) if each.get("class") == "COLUMN_REF"):
        written = ".".join(node["column_names"]).lower()
        name = written.removeprefix("member.")
        is_ours = name != written or name in FIELDS or name.startswith(("raw_", "prior_"))
        if is_ours or id(node) not in looked_up:
            names.append(name)
    return list(dict.fromkeys(names))


def nodes(tree: object) -> Iterator[Node]:
    if isinstance(tree, dict):
        yield tree
        tree = list(tree.values())
    if isinstance(tree, list):
        for branch in tree:
            yield from nodes(branch)
