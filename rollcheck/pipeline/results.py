"""Makes tables of the results of queries: a database's, or DuckDB's over the plan's sources."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats import limits
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.headers import holds_ssn
from rollcheck.intake.layout.mapping import map_columns
from rollcheck.intake.shaping.carrying import carry_down
from rollcheck.intake.sources import Request, result_name
from rollcheck.intake.tables import plain_table
from rollcheck.pipeline.fetching import placed
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.plan import EVENTS, Plan
from rollcheck.schemas.received import Remarks, Table
from rollcheck.sql.expressions.queries import join_columns, run_query, tables_in
from rollcheck.ssns import WRITTEN_AS_SSN

_HOW_NUMBERS_ARE_WRITTEN = ("from_workbook", "serial_1904", "semicolons")


def cells_of(data: bytes) -> tuple[list[str], AnyFrame]:
    """Parse a database's result, as it was fetched, into its headers and its cells."""
    headers = next(csv.reader(io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")))
    names = [f"c{number}" for number in range(len(headers))]
    return headers, pl.read_csv(data, new_columns=names, infer_schema=False)


def database_table(plan: Plan, request: Request, data: bytes) -> Table:
    table = _as_table(plan, request, *cells_of(data))
    if "join" in (request.spec.query or "").lower().split():
        return replace(table, multiplied="The query has a join, which may repeat members.")
    return table


def source_frames(plan: Plan, tables: Mapping[str, list[Table]]) -> dict[str, AnyFrame]:
    """Return each source that has been read, as SQL sees it: trimmed text, and null for a blank."""
    return {
        name: pl.concat(
            (t.cells.select(trimmed(pl.col(h)).alias(h) for h in t.headers) for t in own),
            how="diagonal",
        )
        for name in plan.sources
        if (own := tables.get(f"sources.{name}"))
    }


def lookup_frames(plan: Plan, tables: Mapping[str, list[Table]]) -> dict[str, AnyFrame]:
    """Return the sources for rules and fills, with each SSN as nine digits, as a member's is."""

    def as_digits(header: str) -> pl.Expr:
        digits = pl.col(header).str.replace_all(r"[- ]", "")
        return (
            pl.when(digits.str.contains(r"^\d{7,9}$"))
            .then(digits.str.zfill(9))
            .otherwise(header)
            .alias(header)
        )

    return {
        name: rows.with_columns(
            as_digits(each.name)
            for each in rows
            if holds_ssn(each.name) or each.head(100).str.contains(WRITTEN_AS_SSN).any()
        )
        for name, rows in source_frames(plan, tables).items()
    }


def query_sources(
    plan: Plan, requests: Sequence[Request], tables: Mapping[str, list[Table]]
) -> dict[str, list[Table]]:
    """Run the queries that have no `url`, in order, so that a source may build on those above."""
    queries = [each for each in requests if each.spec.queries_sources]
    sources = {**plan.lookups, **source_frames(plan, tables)} if queries else {}
    results: dict[str, list[Table]] = {}
    for request in queries:
        query = request.spec.query or ""
        with placed(plan, request):
            cells = run_query(query, sources, plan.valuation_date, request.spec.max_rows + 1)
            limits.check_rows(cells.height, request.spec.max_rows)
        table = _as_table(plan, request, cells.columns, cells)
        keys = [f"sources.{name}" for name in sources if name.lower() in tables_in(query)]
        used = [each for key in keys for each in {**tables, **results}.get(key, [])]
        shared = {
            name: bool(used) and all(getattr(each, name) for each in used)
            for name in _HOW_NUMBERS_ARE_WRITTEN
        }
        table = replace(table, **shared)  # type: ignore[arg-type]
        if request.kind and (cause := _multiplied(plan, request, table, sources)):
            table.remarks.note(cause)
            table = replace(table, multiplied=cause)
        results[request.key] = [table]
        sources |= source_frames(plan, {request.key: [table]})
    return results


def _as_table(plan: Plan, request: Request, headers: list[str], cells: AnyFrame) -> Table:
    with placed(plan, request):
        if cells.is_empty() and request.key not in EVENTS:  # a year may have no deaths
            raise RollcheckError("the query returns no rows. Check its conditions and its tables.")
    name = result_name(plan, request.spec)
    limits.check_columns(name, len(headers))
    return carry_down(plain_table(name, headers, cells), request.spec.carry_down)


def _multiplied(plan: Plan, request: Request, table: Table, sources: Mapping[str, AnyFrame]) -> str:
    """Say which sources make a join repeat members, or return "" if none does.

    A source is to blame if, with one row for each key, the query has fewer rows but the same ids.
    """
    assert request.kind is not None
    mapping = map_columns(replace(table, remarks=Remarks()), request.kind, request.spec)
    headers = mapping.get("member_id") or mapping.get("ssn") or mapping.get("name") or []
    places = [table.headers.index(header) for header in headers]
    people = table.cells.select(headers).n_unique() if headers else table.cells.height
    if people == table.cells.height:
        return ""
    causes = {}
    for name, key in _join_keys(plan, request.spec.query or "", sources):
        if not sources[name].drop_nulls(key).select(key).is_duplicated().any():
            continue
        trial = {**sources, name: sources[name].unique(key, keep="first", maintain_order=True)}
        for later, spec in plan.sources.items():
            if spec.query and spec.queries_sources and later != name:
                trial[later] = run_query(spec.query, trial, plan.valuation_date, spec.max_rows)
        rows = run_query(request.spec.query or "", trial, plan.valuation_date, table.cells.height)
        if rows.height < table.cells.height and rows[:, places].n_unique() == people:
            causes[name] = f"the source {name} has several rows for one {' and '.join(key)}"
    return f"The query's join multiplies members: {', and '.join(causes.values())}." * bool(causes)


def _join_keys(
    plan: Plan, query: str, sources: Mapping[str, AnyFrame]
) -> list[tuple[str, list[str]]]:
    """List each source with its columns that a join compares, in a query or those under it."""
    read = [name for name in sources if name.lower() in tables_in(query)]
    keys = []
    for name in read:
        if (spec := plan.sources[name]).query and spec.queries_sources:
            keys += _join_keys(plan, spec.query, sources)
            continue
        for compared in join_columns(query, sources):
            if key := [each for each in sources[name].columns if each.lower() in compared]:
                keys.append((name, key))
    return keys
