"""Stores a source's tables in the warehouse, and reads them back."""

import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any

import polars as pl

from rollcheck.schemas.frames.lines import LINE, LINES, Cells
from rollcheck.schemas.received import Finding, Landed, Place, Remarks, Table, TotalRow
from rollcheck.sql.warehouse import Warehouse

Json = dict[str, Any]
_PLAIN_PARTS = ("source", "headers", "from_workbook", "serial_1904", "semicolons")


def land_bytes(store: Warehouse, sha256: str, data: bytes) -> None:
    """Store a remote file or a database's result as it was received, unless it is there."""
    if store.sql("SELECT 1 FROM landed_bytes WHERE sha256 = $sha256", sha256=sha256).is_empty():
        store.append("landed_bytes", pl.DataFrame({"data": [data]}), sha256=sha256)


def landed_bytes(store: Warehouse, sha256: str) -> bytes:
    data: bytes = store.sql(
        "SELECT data FROM landed_bytes WHERE sha256 = $sha256", sha256=sha256
    ).item()
    return data


def describe(store: Warehouse, sha256: str, options: str, tables: list[Table]) -> None:
    """Store what else there is to know of a file's landed tables, so it is not parsed again."""
    if _description(store, sha256, options) is None:
        about = pl.DataFrame({"tables": [json.dumps([_describe(table) for table in tables])]})
        store.append("landed_sources", about, sha256=sha256, options=options)


def _description(store: Warehouse, sha256: str, options: str) -> str | None:
    found = store.sql(
        "SELECT tables FROM landed_sources WHERE sha256 = $sha256 AND options = $options",
        sha256=sha256,
        options=options,
    )
    return found["tables"][0] if found.height else None


def fetch(
    store: Warehouse, sha256: str, options: str, reopen: Callable[[], list[Table]]
) -> list[Table] | None:
    """Return the tables of a source that has landed before, or else None.

    Skipped sheets were never stored. `reopen` reads them from the file if they are needed.
    """
    if (description := _description(store, sha256, options)) is None:
        return None

    def opener(number: int, place: Place) -> Callable[[], list[Table]]:
        return lambda: reopen()[number].passed_over[place]()

    tables = []
    for number, about in enumerate(json.loads(description)):
        places = (Place(*each) for each in about["passed_over"])
        passed_over = {place: opener(number, place) for place in places}
        tables.append(replace(_restore(store, about), passed_over=passed_over))
    return tables


def copy_rows(origin: Warehouse, store: Warehouse, digest: str) -> None:
    """Copy a landed table's rows into another warehouse, unless it has them."""
    if not has_rows(store, digest):
        store.append("landed_rows", _rows(origin, digest), digest=digest)


def _rows(store: Warehouse, digest: str) -> pl.DataFrame:
    return store.sql("SELECT line, cells FROM landed_rows WHERE digest = $digest", digest=digest)


def land_rows(store: Warehouse, table: Table) -> Table:
    """Store a table's rows, deduplicated by digest, and return it with `landed` set."""
    if table.landed:
        return table
    separator, rows = _join_cells(table.cells)
    text = io.BytesIO()
    rows.write_csv(text)
    digest = hashlib.sha256(text.getbuffer()).hexdigest()
    del text
    if not has_rows(store, digest):
        store.append("landed_rows", rows, digest=digest)
    return replace(table, landed=Landed(digest, separator))


def has_rows(store: Warehouse, digest: str) -> bool:
    return (
        store.sql(
            "SELECT line FROM landed_rows WHERE digest = $digest LIMIT 1", digest=digest
        ).height
        > 0
    )


def _join_cells(cells: Cells) -> tuple[str, pl.DataFrame]:
    """Join each row's cells into one string, and return the separator and the rows.

    One column is stored three times as fast as a column for each cell.
    """
    texts = pl.exclude(LINE).fill_null("")
    for attempt in count():
        separator = f"<{attempt}\x1f>" if attempt else "\x1f"
        rows = (
            cells.lazy()
            .select(line=LINE, cells=pl.concat_str(texts, separator=separator))
            .collect()
        )
        if (rows["cells"].str.count_matches(separator, literal=True) == cells.width - 2).all():
            break
    return separator, rows


def _describe(table: Table) -> Json:
    empty = table.cells.select(
        pl.col(LINE).filter(pl.col(h) == "").implode().alias(h)
        for h in table.cells.columns
        if h != LINE
    )
    return {
        **{name: getattr(table, name) for name in (*_PLAIN_PARTS, "place", "landed")},
        "columns": table.cells.columns,
        "empty": empty.row(0, named=True),  # the lines whose cell is an empty text, and not missing
        "skipped": table.skipped.rows(),
        "unreadable": table.unreadable.rows(),
        "notes": table.remarks.notes,
        "findings": [(rule, vars(finding)) for rule, finding in table.remarks.findings],
        "totals": [vars(total) for total in table.totals],
        "headings": list(table.headings.items()),
        "merged": {header: lines.to_list() for header, lines in table.merged.items()},
        "passed_over": list(table.passed_over),
    }


def landed_cells(store: Warehouse, landed: Landed, names: list[str]) -> Cells:
    """Return a landed table's lines and cells, in which a blank is an empty text."""
    parts = pl.col("cells").str.split_exact(landed.separator, len(names) - 1)
    cells = parts.struct.rename_fields(names).alias(" cells")
    return _rows(store, landed.digest).select(pl.col("line").alias(LINE), cells).unnest(" cells")


def _restore(store: Warehouse, about: Json) -> Table:
    landed, names = Landed(*about["landed"]), [each for each in about["columns"] if each != LINE]
    cells = landed_cells(store, landed, names).with_columns(
        pl.when((pl.col(name) != "") | pl.col(LINE).is_in(about["empty"][name]))
        .then(name)
        .alias(name)
        for name in names
    )
    skipped, unreadable = (
        pl.DataFrame(about[n], LINES, orient="row") for n in ("skipped", "unreadable")
    )
    return Table(
        **{name: about[name] for name in _PLAIN_PARTS},
        cells=cells.select(about["columns"]),
        skipped=skipped,
        unreadable=unreadable,
        remarks=Remarks(
            about["notes"], [(rule, Finding(**own)) for rule, own in about["findings"]]
        ),
        totals=[
            TotalRow(each["line"], list(map(tuple, each["cells"]))) for each in about["totals"]
        ],
        place=Place(*about["place"]),
        headings=dict(about["headings"]),
        merged={
            header: pl.Series(lines, dtype=pl.Int64) for header, lines in about["merged"].items()
        },
        landed=landed,
    )
