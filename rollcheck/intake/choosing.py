"""Chooses, among a file's tables, those that hold one kind's members."""

from collections.abc import Set
from dataclasses import replace

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.layout.headers import kind_named_in, kind_scores, meaning, same_header
from rollcheck.schemas.fields import NEEDED, Kind
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.received import Table


def choose(
    sheets: dict[str, Table], options: FileOptions, kind: Kind | None, wanted: Set[str]
) -> list[Table]:
    """Return the tables to read for one kind.

    The first table's `passed_over` lists the tables that were not chosen.
    """
    names = list(sheets) if options.named_sheets else _choose_sheets(sheets, options, kind, wanted)
    chosen = [each for name in names for each in _choose_on_sheet(sheets[name], kind, wanted)]
    if len(names) > 1:  # each sheet numbers its lines from 1
        chosen = [replace(t, source=f"{t.place.file}[{t.place.sheet}]") for t in chosen]
    if others := [name for name in sheets if name not in names]:
        chosen[0].remarks.note(
            f"Other sheets were not read: {', '.join(others)}. Set `sheet` to change that."
        )
    passed_over = {
        place: opener for table in sheets.values() for place, opener in table.passed_over.items()
    }
    for table in (each for top in sheets.values() for each in top.with_below):
        if all(table.place != each.place for each in chosen):
            passed_over[table.place] = [table].copy
    return [replace(chosen[0], passed_over=passed_over), *chosen[1:]]


def _score(table: Table, kind: Kind | None, wanted: Set[str]) -> int:
    """Count the table's recognised fields and the headers in it that the plan names."""
    scores = kind_scores(table.headers)
    named = wanted & {same_header(header) for header in table.headers}
    return (scores[kind] if kind else max(scores.values())) + len(named)


def _fields(table: Table, kind: Kind | None, wanted: Set[str]) -> set[str]:
    """Return the table's recognised fields, and those of its headers that the plan names."""
    found = {each.field for header in table.headers if (each := meaning(header, kind))}
    return found | (wanted & {same_header(header) for header in table.headers})


def _choose_sheets(
    sheets: dict[str, Table], options: FileOptions, kind: Kind | None, wanted: Set[str]
) -> list[str]:
    def rank(name: str) -> tuple[bool, bool, int]:
        score = _score(sheets[name], kind, wanted)
        return score > 1 and sheets[name].cells.height > 0, kind_named_in(name) == kind, score

    ignored = {name.casefold() for name in options.ignore_sheets}
    names = [name for name in sheets if name.casefold() not in ignored] or list(sheets)
    best = max(names, key=rank)
    if options.sheet == "*":
        fields = _fields(sheets[best], kind, wanted)
        return [
            name
            for name in names
            if _fields(sheets[name], kind, wanted) == fields
            and (name == best or not kind or kind_named_in(name) in (kind, None))
        ]
    tied = [name for name in names if rank(name) == rank(best)]
    if len(tied) > 1:
        raise RollcheckError(
            f"{sheets[best].source}: the members could be on any of the sheets "
            f"{', '.join(map(repr, tied))}. Name one or several with `sheet` in the plan."
        )
    return [best]


def _choose_on_sheet(top: Table, kind: Kind | None, wanted: Set[str]) -> list[Table]:
    """Choose among the tables stacked on one sheet.

    Keep those that have the same required fields as the best match, unless their title names
    another kind.
    """
    tables = [replace(top, below=[]), *top.below]
    if not top.below:
        return tables
    sought = {*wanted, *(NEEDED[kind] if kind else ["member_id"])}
    best = max(tables, key=lambda table: len(_fields(table, kind, wanted) & sought))
    needed = _fields(best, kind, wanted) & sought

    def belongs(table: Table) -> bool:
        titles = (text for line, text in table.headings.items() if line < _first_line(table))
        named = {kind_named_in(text) for text in titles} - {None}
        own_kind = not kind or not named or kind in named
        return own_kind and needed <= _fields(table, kind, wanted)

    chosen = [table for table in tables if belongs(table)] or [best]
    others = [t for t in tables if t.source == chosen[0].source and all(t is not c for c in chosen)]
    lines = [chosen[0].skipped, *(part for table in others for part in _as_skipped(table))]
    return [replace(chosen[0], skipped=pl.concat(lines).sort("line")), *chosen[1:]]


def _first_line(table: Table) -> int:
    return table.cells[LINE][0] if table.cells.height else 0


def _as_skipped(table: Table) -> list[pl.DataFrame]:
    reason = pl.lit("in another table")
    return [table.skipped, table.unreadable.with_columns(reason=reason), table.lines(reason)]
