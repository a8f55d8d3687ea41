"""Rewrites a plan's SQL so that nothing in it can fail silently.

DuckDB gives infinity or null for a division by zero, and a comparison then hides that.
"""

import json
from functools import cache
from typing import Any

from rollcheck.sql.engine import sandbox
from rollcheck.sql.expressions.syntax import Node, parse, tree_of

_DIVISIONS = {"/", "//", "%", "divide", "mod", "fdiv", "fmod"}
_MAY_BE_INFINITE = {"**", "^", "pow", "power", "exp", "ln", "log", "log2", "log10", "sqrt"}

# error() is not allowed inside TRY, so these fail by a cast that cannot succeed.
_NOT_ZERO = "CASE WHEN x = 0 THEN ('zero ' || x)::TINYINT ELSE x END"
_FINITE = "CASE WHEN NOT isfinite(x) THEN x::TINYINT ELSE x END"


@cache
def guarded(sql: str, *, second_try: bool = False) -> str:
    """Rewrite an expression so that it fails on a division by zero or an infinite power.

    A `second_try` is for rows that failed. It casts decimals to floats, which cannot overflow, and
    short-circuits AND and OR, so that `fte > 0 AND pay / fte > 9` works as written.
    """

    def rewrite(node: Any) -> Any:
        if isinstance(node, list):
            return [rewrite(each) for each in node]
        if not isinstance(node, dict):
            return node
        node = {key: rewrite(value) for key, value in node.items()}
        return _more_tolerant(_strict(node)) if second_try else _strict(node)

    return _as_sql(rewrite(_apart(sql)[0]))


@cache
def lookups_of(sql: str) -> dict[str, str]:
    """Return an expression's subqueries, by the column that `guarded` reads in place of each.

    They are run apart, since DuckDB allows none within TRY.
    """
    return {name: _as_sql(_selecting(node)) for name, node in _apart(sql)[1].items()}


def _apart(sql: str) -> tuple[Node, dict[str, Node]]:
    lookups: dict[str, Node] = {}

    def replaced(node: Any) -> Any:
        if isinstance(node, dict) and node.get("class") == "SUBQUERY":
            lookups[name := f"looked_up_{len(lookups)}"] = node
            return json.loads(_template(name))
        if isinstance(node, dict):
            return {key: replaced(value) for key, value in node.items()}
        return [replaced(each) for each in node] if isinstance(node, list) else node

    return replaced(parse(sql)), lookups


def _selecting(expression: Node) -> Node:
    statement = tree_of("SELECT 1")
    statement["statements"][0]["node"]["select_list"] = [expression]
    return statement


def _as_sql(statement: Node) -> str:
    with sandbox() as connection:
        tree = json.dumps(statement)
        [(text,)] = connection.execute("SELECT json_deserialize_sql(?)", [tree]).fetchall()
    return str(text).removeprefix("SELECT ")


def _strict(node: Node) -> Node:
    function = node.get("function_name", "").lower()
    if function in _DIVISIONS and node["arguments"]:
        *others, divisor = node["arguments"]
        checked = {**divisor, "expression": _from_template(_NOT_ZERO, x=divisor["expression"])}
        return {**node, "arguments": [*others, checked]}
    return _from_template(_FINITE, x=node) if function in _MAY_BE_INFINITE else node


def _more_tolerant(node: Node) -> Node:
    if node.get("literal", {}).get("kind") == "NUMERIC":
        return _from_template("x::DOUBLE", x=node)
    if node.get("class") != "CONJUNCTION":
        return node
    settled = "false" if node["type"] == "CONJUNCTION_AND" else "true"
    tried = {**node, "children": [_from_template("TRY(x)", x=child) for child in node["children"]]}
    return _from_template(
        f"CASE WHEN tried IS {settled} THEN {settled} ELSE x END", tried=tried, x=node
    )


def _from_template(template: str, **parts: Node) -> Node:
    """Return a template's syntax tree, with these trees in place of its columns."""

    def substitute(node: Node) -> Node:
        return parts[node["column_names"][0]] if node.get("class") == "COLUMN_REF" else node

    filled: Node = json.loads(_template(template), object_hook=substitute)
    return filled


@cache
def _template(sql: str) -> str:
    return json.dumps(tree_of(f"SELECT {sql}")["statements"][0]["node"]["select_list"][0])
