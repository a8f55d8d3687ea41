"""Fill methods that exclude, move or add whole records."""

from collections.abc import Iterator

import polars as pl

from rollcheck.fills.method import FillContext, every_record, method
from rollcheck.fills.statistics import statistic
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.fields import fields_of, with_sources
from rollcheck.schemas.plan import FileOptions, Fill, Mistake


def _check_selection(fill: Fill, field: str, options: FileOptions) -> Iterator[Mistake]:
    if not fill.selects:
        yield "", "it would take every record. Add `where` or `flagged`."


def _check_move(fill: Fill, field: str, options: FileOptions) -> Iterator[Mistake]:
    yield from _check_selection(fill, field, options)
    if fill.to == fill.file:
        yield "to", f"the records are {fill.file} already. Name another kind."


@method("exclude", sets_field=False, targets=every_record, checks=_check_selection)
def exclude(c: FillContext) -> pl.Series:
    c.ledger.exclude(c.fill.file, c.edits(c.targets["row"]))
    return c.targets["row"]


@method("move", sets_field=False, targets=every_record, needs=("to",), checks=_check_move)
def move(c: FillContext) -> pl.Series:
    assert c.fill.to is not None
    c.ledger.move(c.fill.file, c.fill.to, c.edits(c.targets["row"]))
    return c.targets["row"]


@method("add", sets_field=False, targets=every_record, needs=("count",))
def add(c: FillContext) -> pl.Series:
    assert c.fill.count is not None
    if c.targets.is_empty():
        c.notes.append("It selects no record to take averages from, so it adds none.")
        return c.targets["row"]
    unshared = ["member_id", "ssn", "name", "original_member_id", "death_date", "status"]
    if c.fill.file == "active":
        unshared.append("termination_date")
    typical = [
        c.unflagged(c.targets.select("row", name), with_sources(name))
        .select(statistic(name, "mean"))
        .to_series()
        for name in fields_of(c.fill.file)
        if name not in unshared
    ]
    rows = c.ledger.new_rows(c.fill.count)
    records = rows.to_frame().join(pl.DataFrame(typical), how="cross", maintain_order="left")
    ids = pl.format("ASSUMED-{}-{}", pl.lit(c.fill.name), pl.int_range(1, pl.len() + 1))
    records = records.with_columns(
        member_id=ids,
        own_id=False,
        status=pl.lit("assumed"),
        age=years_since(records["birth_date"], c.plan.valuation_date).fill_null(records["age"]),
    )
    c.ledger.add(c.fill.file, records, c.edits(rows))
    return rows
