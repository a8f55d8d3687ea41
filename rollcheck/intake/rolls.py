"""Finds the members whom a source's roll lists, and who reach no kind."""

from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.headers import holds_ssn, same_header
from rollcheck.intake.layout.mapping import find_column
from rollcheck.schemas.frames.exceptions import PartialExceptions
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import Roll
from rollcheck.schemas.received import Received, Table


def lost_members(
    name: str, roll: Roll, tables: list[Table], census: Iterable[Received], valuation_date: date
) -> PartialExceptions:
    """Return an exception for each id of a roll that is neither read as a kind nor excepted."""
    listed = pl.concat(_listed(name, roll, table, valuation_date) for table in tables)
    ids = pl.col("member_id")
    reached = pl.concat([pl.Series(dtype=pl.String), *_ids_read(roll, census)]).drop_nulls()
    # A query may cast an id to a number. That is the same id, unless the roll tells the two apart.
    bare, bare_reached = ids.str.strip_chars_start("0"), reached.str.strip_chars_start("0")
    is_read = ids.is_in(reached.implode()) | (
        bare.is_in(bare_reached.implode()) & (ids.n_unique().over(bare) == 1)
    )
    lost = listed.filter(~is_read.fill_null(False), ~pl.col("excepted"))
    lost = lost.filter(ids.is_first_distinct() | ids.is_null())
    return lost.select(
        "source",
        "line",
        member_id="***-**-" + ids.str.tail(4) if holds_ssn(roll.id) else ids,
        rule=pl.lit("unread-members"),
        message=pl.when(ids.is_null())
        .then(
            pl.format(f"Line {{}} of the source {name} has no id, so it reaches no kind.", "line")
        )
        .otherwise(
            pl.lit(
                f"The source {name} lists this member, who reaches no kind. A query's join or "
                "condition may have dropped them. If that is meant, say so in the roll's `except`."
            )
        ),
    )


def _listed(name: str, roll: Roll, table: Table, valuation_date: date) -> pl.DataFrame:
    from rollcheck.sql.expressions.queries import run_query  # `read` starts faster without DuckDB

    cells = table.cells.select(trimmed(pl.col(each)).alias(each) for each in table.headers)
    excepted = run_query(
        f'SELECT coalesce(({roll.excepted or "false"}\n)::BOOLEAN, false) FROM "{name}"',
        {name: cells},
        valuation_date,
        cells.height,
    )
    return table.cells.select(
        source=pl.lit(table.source),
        line=LINE,
        member_id=cells[find_column(table, roll.id, f"sources.{name}.roll.id")],
        excepted=excepted.to_series() == "true",
    )


def _ids_read(roll: Roll, census: Iterable[Received]) -> Iterator[pl.Series]:
    """Yield the ids that were read: the column with the roll's header, or else the id's."""
    for source in (source for received in census for source in received.sources):
        same = [each for each in source.table.headers if same_header(each) == same_header(roll.id)]
        field = "ssn" if holds_ssn(roll.id) or "member_id" not in source.mapping else "member_id"
        for header in same or source.mapping.get(field, [])[:1]:
            yield source.table.cells.select(trimmed(pl.col(header))).to_series()
