"""Finds a member's rows in each of a run's sources and registers."""

from collections.abc import Iterator, Sequence

import polars as pl

from rollcheck.intake.layout.headers import holds_ssn, meaning, same_header
from rollcheck.pipeline.landing import landed_cells
from rollcheck.reports.rendering.exhibit import Cell, Exhibit
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Landed
from rollcheck.sql.warehouse import Warehouse

_ROWS_SHOWN = 60
_MOST_LINKS = 3
Known = dict[str, set[str]]  # the member's values, by the header that they stand under


def source_rows(
    store: Warehouse, plan: Plan, run_id: int, ids: Sequence[str], cells: AnyFrame
) -> Iterator[Exhibit]:
    """Yield a member's rows in each source. `cells` are those of the records that they became."""
    stored = store.sql(
        "SELECT file, source, headers, fields, digest, separator FROM sources "
        "WHERE run_id = $run_id AND contains(file, '.') ORDER BY source_id",
        run_id=run_id,
    )
    tables = {
        (key, name): landed_cells(store, Landed(*landed), headers)
        for key, name, headers, _, *landed in stored.iter_rows()
    }
    known: Known = {}
    for header, cell in cells.select("header", "cell").drop_nulls().iter_rows():
        known.setdefault(same_header(header), set()).add(cell.strip())
    rolls = {same_header(each.roll.id) for each in plan.sources.values() if each.roll}
    rolls |= {
        same_header(header)
        for headers, fields in stored["headers", "fields"].iter_rows()
        for header, field in zip(headers, fields, strict=True)
        if field == "member_id"
    }
    found = {}
    for _ in range(
        min(len(tables), _MOST_LINKS)
    ):  # one source's rows may hold the key to another's
        for place, table in tables.items():
            found[place] = _rows_in(table, set(filter(None, ids)), known, rolls)
            for column in found[place].drop(LINE):
                known.setdefault(same_header(column.name), set()).update(column.str.strip_chars())
    for (key, source), rows in found.items():
        section, _, name = key.partition(".")
        if section == "registers" and rows.height:
            yield _exhibit(f"The {name} register ({source})", rows)
        elif section == "sources" and any(each.height for each in found.values()):
            yield _exhibit(f"The source {name} ({source})", rows)


def _rows_in(table: AnyFrame, ids: set[str], known: Known, rolls: set[str]) -> AnyFrame:
    """Select the member's rows by the most varied column that could identify them."""

    def is_id(header: str) -> bool:
        found = meaning(header)
        return same_header(header) in rolls or bool(found and found.field == "member_id")

    headers = [h for h in table.columns if h != LINE and (is_id(h) or same_header(h) in known)]
    keys = [each for each in headers if is_id(each) or holds_ssn(each)] or headers
    if not keys:
        return table.clear()
    key = max(keys, key=lambda each: (is_id(each), table[each].n_unique()))
    values = known.get(same_header(key)) or (ids if is_id(key) else set())
    bare = sorted({each.lstrip("0") for each in values} - {""})
    found = table.filter(table[key].str.strip_chars().is_in(sorted(values - {""})))
    return (
        found
        if found.height
        else table.filter(table[key].str.strip_chars().str.strip_chars_start("0").is_in(bare))
    )


def _exhibit(title: str, rows: AnyFrame) -> Exhibit:
    if rows.is_empty():
        return Exhibit(title, ["Rows"], [["None has this member's key."]])
    rows = rows.with_columns(
        pl.when(pl.col(h) != "").then("***-**-" + pl.col(h).str.tail(4)).alias(h)
        for h in rows.columns
        if holds_ssn(h)
    )
    shown = rows.head(_ROWS_SHOWN)
    listed: list[list[Cell]] = [[line, *cells] for line, *cells in shown.iter_rows()]
    more = f"{rows.height - shown.height:,} more rows are not shown." * (rows.height > shown.height)
    return Exhibit(title, ["Line", *rows.drop(LINE).columns], listed, more)
