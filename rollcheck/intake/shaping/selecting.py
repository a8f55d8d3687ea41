"""Shares the rows of one file among the kinds."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.mapping import find_column
from rollcheck.intake.values.codes import code_key
from rollcheck.intake.values.dates import is_placeholder
from rollcheck.intake.values.parser import clean
from rollcheck.schemas.fields import FIELDS, Kind
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import FileSpec, Selection
from rollcheck.schemas.received import Place, Table


def selected(table: Table, selection: Selection) -> pl.Series:
    cells = table.cells[find_column(table, selection.column, "select")]
    codes = pl.select(trimmed(pl.lit(cells))).to_series().fill_null("")
    wanted = {code_key(value) for value in selection.values}
    chosen = codes.is_in([code for code in codes.unique() if code_key(code) in wanted])
    if selection.blank is None:
        return chosen
    # N/A and 9999-12-31 are how systems leave a date blank.
    texts = clean(cells, FIELDS["termination_date"])
    return chosen | ((texts.is_null() | is_placeholder(texts)) == selection.blank)


def account_for_shared_files(
    tables: dict[Kind, list[Table]], specs: Mapping[Kind, FileSpec]
) -> None:
    """In a file that kinds share, each row and each bad line must count once, and only once."""
    sharers: dict[Place, list[tuple[Kind, int, Selection]]] = {}
    for kind, own in tables.items():
        if selection := specs[kind].select:
            for index, table in enumerate(own):
                sharers.setdefault(table.place, []).append((kind, index, selection))
    for parts in sharers.values():
        (kind, index, _), *others = parts
        table = tables[kind][index]
        chosen = pl.concat(
            tables[k][i].cells[LINE].filter(selected(tables[k][i], how)) for k, i, how in parts
        )
        if (twice := chosen.filter(chosen.is_duplicated())).len():
            raise RollcheckError(
                f"{table.source}, line {twice.min()!s}: two kinds select this "
                "row. Give each status to one `select` only."
            )
        unclaimed = ~table.cells[LINE].is_in(chosen.implode())
        if any(selection.others == "skip" for *_, selection in parts):
            lines = pl.concat([table.skipped, table.lines(pl.lit("not selected"), unclaimed)])
            tables[kind][index] = replace(table, skipped=lines.sort("line"))
        else:
            reason = pl.lit("its status is in no kind's `select`")
            lines = pl.concat([table.unreadable, table.lines(reason, unclaimed)])
            tables[kind][index] = replace(table, unreadable=lines.sort("line"))
        for other, position, _ in others:
            shared = tables[other][position]
            tables[other][position] = replace(
                shared, unreadable=shared.unreadable.clear(), totals=[]
            )
