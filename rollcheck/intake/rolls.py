"""Finds the members whom a source's roll lists, and who reach no kind."""

from collections.abc import Collection, Iterator
from datetime import date

import polars as pl

from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.headers import holds_ssn, same_header
from rollcheck.intake.layout.mapping import find_column
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import PartialExceptions
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import Roll
from rollcheck.schemas.received import Received, Table
from rollcheck.schemas.records import among, stack
from rollcheck.sql.engine import sha256
from rollcheck.sql.expressions.queries import run_query

_FEWEST_PAYEES = 3


def lost_members(
    name: str, roll: Roll, tables: list[Table], census: Collection[Received], valuation_date: date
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
    # With no id that can be shown, only the row itself tells whom an answer is about.
    is_nameless = ids.is_null() | holds_ssn(roll.id)
    return lost.select(
        "source",
        "line",
        member_id="***-**-" + ids.str.tail(4) if holds_ssn(roll.id) else ids,
        value=pl.when(is_nameless).then("#" + pl.lit(sha256(lost["text"])).str.head(20)),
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
        text=cells.select(pl.concat_str(pl.all(), separator="|", ignore_nulls=True)).to_series(),
        excepted=excepted.to_series() == "true",
    )


def _ids_read(roll: Roll, census: Collection[Received]) -> Iterator[pl.Series]:
    """Yield the ids that were read: the column with the roll's header, or else the id's."""
    proxies = _under_a_members_id(census)
    for received in census:
        for source in received.sources:
            links = source.mapping.get("original_member_id", [])
            same = [
                h
                for h in source.table.headers
                if same_header(h) == same_header(roll.id) and h not in links
            ]
            field = (
                "ssn" if holds_ssn(roll.id) or "member_id" not in source.mapping else "member_id"
            )
            lines = proxies.filter(file=received.kind, source=source.table.source)["line"]
            cells = source.table.cells.filter(~among(lines, LINE) | (field == "ssn"))
            for header in same or source.mapping.get(field, [])[:1]:
                yield cells.select(trimmed(pl.col(header))).to_series()


def _under_a_members_id(census: Collection[Received]) -> AnyFrame:
    """Return the alternate payees whose id may be that of a living member, who is then not read."""
    columns = ["source", "line", "member_id", "original_member_id", "payee_type"]
    everyone = stack({each.kind: each.records for each in census}, columns)
    payees = everyone.with_columns(is_shared=pl.col("member_id").is_duplicated()).filter(
        payee_type="alternate_payee"
    )
    if payees.height >= _FEWEST_PAYEES and not payees["is_shared"].any():
        return payees.clear()  # this plan gives them ids of their own
    return payees.filter((pl.col("member_id") == pl.col("original_member_id")).fill_null(True))
