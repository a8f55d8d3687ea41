"""Stores a run's long tables as what differs from an earlier run's. See migration 7."""

from collections.abc import Mapping

import polars as pl

from rollcheck.schemas.records import concat_as
from rollcheck.sql.engine import Connection, insert, run_named

# Each pooled table, with the column that gives a row's place. Otherwise its position does.
PLACED_BY = {
    **dict.fromkeys(("raw_rows", "records", "matches", "liabilities"), "row"),
    "questions": "rank",
    **dict.fromkeys(
        ("other_lines", "exceptions", "proposals", "changes", "exclusions", "actuary_records")
    ),
}


def append(
    connection: Connection,
    table: str,
    rows: pl.DataFrame,
    run_id: int,
    constants: Mapping[str, object],
) -> None:
    """The run's entries in `runs` and `inputs` must be there already."""
    if rows.is_empty():
        return
    if column := PLACED_BY[table]:
        places, rows = rows[column].cast(pl.Int64), rows.drop(column)
    else:
        taken = "SELECT max(first_place + items) FROM spans WHERE run_id = ? AND pool = ?"
        places = _numbers(_number(connection, taken, run_id, table), rows.height)
    items = _items_like(connection, table, rows, run_id, constants)
    is_new = items.is_null()
    first = _number(connection, f"SELECT max(item) + 1 FROM pooled_{table}")
    items = items.fill_null(is_new.cum_sum().cast(pl.Int64) + (first - 1))
    new = rows.with_columns(item=items)
    insert(connection, f"pooled_{table}", new if is_new.all() else new.filter(is_new), constants)
    insert(connection, "spans", _spans(places, items), {"run_id": run_id, "pool": table})


def share_as_received(connection: Connection, earlier: int, run_id: int) -> None:
    """Gives a run the cells, other lines and received records of another, unread."""
    connection.execute(
        """
        INSERT INTO spans SELECT * REPLACE ($run_id AS run_id) FROM spans
        WHERE run_id = $earlier AND (pool IN ('raw_rows', 'other_lines') OR pool = 'records'
            AND first_item IN (SELECT item FROM pooled_records WHERE stage = 'received'))
        """,
        {"run_id": run_id, "earlier": earlier},
    )


def rows_of(connection: Connection, table: str, run_id: int) -> pl.DataFrame:
    select = f"SELECT * EXCLUDE (run_id) FROM placed_{table} WHERE run_id = ?"
    rows: pl.DataFrame = connection.sql(select, params=[run_id]).pl()
    rows = rows.sort(*["stage"] * (table == "records"), "place")
    return rows.rename({"place": column}) if (column := PLACED_BY[table]) else rows.drop("place")


def _items_like(
    connection: Connection,
    table: str,
    rows: pl.DataFrame,
    run_id: int,
    constants: Mapping[str, object],
) -> pl.Series:
    """For each row, an item of the likest run that equals it; or null."""
    nothing = pl.repeat(None, rows.height, dtype=pl.Int64, eager=True)
    likest = run_named(connection, "storage/likest_run", {"run_id": run_id})
    if likest.is_empty():
        return nothing
    same = "".join(f' AND "{name}" = ${name}' for name in constants)
    earlier: pl.DataFrame = connection.sql(
        f"FROM pooled_{table} WHERE item IN "
        f"(SELECT item FROM run_items WHERE run_id = $run_id AND pool = '{table}'){same}",
        params={"run_id": likest.item(), **constants},
    ).pl()
    if earlier.is_empty():
        return nothing
    stored = earlier.drop("item", *constants)
    used = [c.name for c in stored if c.count() or (c.name in rows and rows[c.name].count())]
    stored = stored.select(used)
    rows = concat_as([rows], stored.schema)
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


def _numbers(first: int, count: int) -> pl.Series:
    return pl.int_range(first, first + count, eager=True)


def _number(connection: Connection, select: str, *parameters: object) -> int:
    [(found,)] = connection.execute(select, parameters).fetchall()
    return int(found or 0)
