"""Finds data in a plan's files that looks like members but was not read."""

from collections.abc import Iterable, Mapping, Set

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.forms import DATE
from rollcheck.intake.layout.headers import meaning, name_parts
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.received import Place, Table


def flag_unread(tables: list[Table], specs: Iterable[FileOptions], read: Set[Place]) -> None:
    """Flag each unread sheet, table or archived file that looks like member data.

    Each is reported once, under the first kind whose file holds it.
    """
    ignored = {name.casefold() for spec in specs for name in spec.ignore_sheets}
    settled = set(read)
    for table in tables:
        for place, opener in table.passed_over.items():
            if place in settled or {place.sheet.casefold(), _last_part(place)} & ignored:
                continue
            try:
                others = [each for each in opener() if each.place not in settled]
            except RollcheckError as error:
                others = []
                table.remarks.flag("unread-members", None, str(place), f"Not read: {error}")
            settled |= {place, *(each.place for each in others)}
            for other in filter(looks_like_members, others):
                _report(other, table, tables)


def flag_table_beside(table: Table, mapping: Mapping[str, list[str]], options: FileOptions) -> None:
    """Flag a second table beside the first, shown by repeated headers over different people."""
    first = next((mapping[name][0] for name in ("member_id", "ssn", "name") if name in mapping), "")
    second = f"{first} (2)"
    twice = sum(f"{headers[0]} (2)" in table.headers for headers in mapping.values())
    if second not in table.headers or second in options.ignore or twice < len(mapping) * 0.8:
        return
    if table.cells[second].count() and not table.cells[second].equals(table.cells[first]):
        table.remarks.flag(
            "unread-members",
            None,
            f"{table.place}, beside the table",
            f"{table.place}: a second table stands beside the first, from '{second}', and was not "
            "read. Move it under the first, or list that header in `ignore`.",
        )


def _last_part(place: Place) -> str:
    return place.file.rpartition("/")[2].casefold()


def looks_like_members(table: Table) -> bool:
    fields = {found.field for header in table.headers if (found := meaning(header))}
    personal = name_parts(table.headers) or any(FIELDS[name].personal for name in fields)
    if personal and len(fields) > 1:
        return table.cells.height > 0
    # Under unknown headers, or none, people's rows still have dates.
    top = table.cells.head(100)
    dated = (top[header].str.contains(DATE).sum() * 2 > top.height for header in table.headers)
    return len(table.headers) > 3 and any(dated)


def _report(other: Table, beside: Table, read: Iterable[Table]) -> None:
    if not other.place.line and any(_same_people(other, table) for table in read):
        beside.remarks.note(f"Not read: {other.place}. It lists only people who were read.")
        return
    remedy = (
        "Give it a file of its own."
        if other.place.line
        else "Read it with `sheet` or in its kind's table, or list it in `ignore_sheets`."
    )
    beside.remarks.flag(
        "unread-members",
        None,
        str(other.place),
        f"{other.place}: its {other.cells.height:,} rows look like members, and were not read. "
        + remedy,
    )


def _same_people(other: Table, table: Table) -> bool:
    ours, theirs = _ids(table), _ids(other)
    return bool(theirs.len() and theirs.is_in(ours.implode()).all())


def _ids(table: Table) -> pl.Series:
    for header in table.headers:
        if (found := meaning(header)) and found.field in ("member_id", "ssn"):
            return table.cells.select(trimmed(pl.col(header))).to_series().drop_nulls()
    return pl.Series(dtype=pl.String)
