"""Mistakes in a plan's queries over its sources."""

from collections.abc import Iterator, Mapping
from typing import Any

from rollcheck.pipeline.plan.mistakes import file_tables, tables
from rollcheck.schemas.origins import VARIABLE
from rollcheck.schemas.plan import EVENTS, THEIRS, Mistake
from rollcheck.sql.expressions.queries import check_query
from rollcheck.sql.expressions.syntax import ExpressionError


def check_queries(document: Mapping[str, Any]) -> Iterator[Mistake]:
    sources: list[str] = []
    for key, name, table in tables(document, "sources"):
        yield from _check(key, table, sources)  # it may read only the sources above it
        sources.append(str(name))
    listed = [
        *file_tables(document),
        *file_tables(document, "registers"),
        *tables(document, *THEIRS),
        *tables(document, "totals"),
    ]
    for key, _, table in (*listed, *((name, None, document.get(name)) for name in EVENTS)):
        yield from _check(key, table, sources)


def _check(key: str, table: object, sources: list[str]) -> Iterator[Mistake]:
    query = table.get("query") if isinstance(table, Mapping) and "url" not in table else None
    if not isinstance(query, str):
        return
    if VARIABLE.search(query):
        yield (
            f"{key}.query",
            "with no `url`, it must depend on the sources alone. Remove the ${...}.",
        )
        return
    try:
        check_query(query, sources)
    except ExpressionError as error:
        yield f"{key}.query", str(error)
