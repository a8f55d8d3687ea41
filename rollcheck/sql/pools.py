"""Deduplicates the rows of large tables across runs. See migration 7.

A pool stores rows as numbered items. A run's spans list the ranges of items that it has.
"""

from collections.abc import Mapping

import polars as pl

from rollcheck.schemas.records import concat_as
from rollcheck.sql.engine import Connection, insert

# Each pooled table, with the column that gives a row's place. Otherwise its position does.
PLACED_BY = {
    **dict.fromkeys(("raw_rows", "records", "matches", "liabilities"), "row"),
    "questions": "rank",
    **dict.fromkeys(
        ("other_lines", "exceptions", "proposals", "changes", "exclusions", "actuary_records")
    ),
}
_NEAR_ITEMS = 50_000


def append(
    connection: Connection,
    table: str,
    rows: pl.DataFrame,
    constants: Mapping[str, object],
    *,
    run_id: int,
    most_similar: int | None,
) -> None:
    """Store a run's rows, reusing those that the `most_similar` earlier run also has."""
    if rows.is_empty():
        return
    if column := PLACED_BY[table]:
        places, rows = rows[column].cast(pl.Int64), rows.drop(column)
    else:
        taken = "SELECT max(first_place + items) FROM spans WHERE run_id = ? AND pool = ?"
        places = _int_range(_select_int(connection, taken, run_id, table), rows.height)
    items = _equal_items(connection, table, rows, most_similar, constants)
    is_new = items.is_null()
    first = _select_int(connection, f"SELECT max(item) + 1 FROM pooled_{table}")
    items = items.fill_null(is_new.cum_sum().cast(pl.Int64) + (first - 1))
    new = rows.with_columns(item=items)
    insert(connection, f"pooled_{table}", new if is_new.all() else new.filter(is_new), constants)
    insert(connection, "spans", _spans(places, items), {"run_id": run_id, "pool": table})


def rows_of(
    connection: Connection, table: str, run_id: int, matching: Mapping[str, object] | None = None
) -> pl.DataFrame:
    """Return a run's rows in order, with `place` and `item`, without empty or filter columns.

    The views are not used: they join spans to items, which loses the order and doubles the memory.
    """
    spans: pl.DataFrame = connection.sql(
        "FROM spans WHERE run_id = ? AND pool = ? ORDER BY first_place", params=[run_id, table]
    ).pl()
    same = "".join(f' AND "{name}" = ${name}' for name in matching or ())
    source = f"FROM pooled_{table} WHERE ({_ranges(spans)}){same}"
    counts = connection.sql(f"SELECT count(COLUMNS(*)) {source}", params=matching or None).pl()
    names = connection.sql(f"FROM pooled_{table}").columns
    filled = [n for n, count in zip(names, counts.row(0), strict=True) if count or n == "item"]
    columns = ", ".join(f'"{name}"' for name in filled if name not in (matching or ()))
    pooled: pl.DataFrame = connection.sql(
        f"SELECT {columns} {source}", params=matching or None
    ).pl()

    spans = spans.filter(
        pl.col("first_item") <= (pooled["item"].max() or 0),
        pl.col("first_item") + pl.col("items") > (pooled["item"].min() or 0),
    )
    wanted = spans.select(
        pl.int_ranges(f"first_{each}", pl.col(f"first_{each}") + pl.col("items")).alias(each)
        for each in ("place", "item")
    ).explode("place", "item")
    if wanted["item"].equals(pooled["item"]):
        return pooled.with_columns(wanted["place"])
    return wanted.join(pooled, on="item", maintain_order="left")


def _ranges(spans: pl.DataFrame) -> str:
    """Build a SQL condition on `item` that covers these spans, and little else."""
    ends = spans.sort("first_item").select(
        first="first_item", last=(pl.col("first_item") + pl.col("items") - 1).cum_max()
    )
    is_apart = (pl.col("first") - pl.col("last").shift() > _NEAR_ITEMS).fill_null(True)
    ranges = ends.group_by(is_apart.cum_sum().alias("range")).agg(pl.min("first"), pl.max("last"))
    return " OR ".join(f"item BETWEEN {a} AND {b}" for _, a, b in ranges.iter_rows()) or "false"


def _equal_items(
    connection: Connection,
    table: str,
    rows: pl.DataFrame,
    most_similar: int | None,
    constants: Mapping[str, object],
) -> pl.Series:
    """Find, for each row, an equal item of the `most_similar` run, or null."""
    nothing = pl.repeat(None, rows.height, dtype=pl.Int64, eager=True)
    if most_similar is None:
        return nothing
    earlier = rows_of(connection, table, most_similar, constants)
    if earlier.is_empty():
        return nothing
    stored = earlier.drop("item", "place")
    lacking = (column for column in rows if column.count() and column.name not in stored)
    stored = stored.with_columns(pl.lit(None, each.dtype).alias(each.name) for each in lacking)
    rows = concat_as([rows], stored.schema)
    if rows.equals(stored):
        return earlier["item"]
    known = pl.DataFrame({"hash": stored.hash_rows()}).with_row_index().unique("hash")
    wanted = pl.DataFrame({"hash": rows.hash_rows()})
    found = wanted.join(known, on="hash", how="left", maintain_order="left")["index"]
    # A hash only finds the candidate. The values decide.
    is_equal = found.is_not_null()
    for column in rows:
        is_equal &= column.eq_missing(stored[column.name].gather(found))
    return earlier["item"].gather(found).zip_with(is_equal, nothing)


def _spans(places: pl.Series, items: pl.Series) -> pl.DataFrame:
    starts = ((places.diff() != 1) | (items.diff() != 1)).fill_null(True).arg_true()
    lengths = starts.shift(-1, fill_value=places.len()) - starts
    return pl.DataFrame(
        {"first_place": places.gather(starts), "first_item": items.gather(starts), "items": lengths}
    )


def _int_range(first: int, count: int) -> pl.Series:
    return pl.int_range(first, first + count, eager=True)


def _select_int(connection: Connection, select: str, *parameters: object) -> int:
    [(found,)] = connection.execute(select, parameters).fetchall()
    return int(found or 0)
