"""Splits the rows of one file among the kinds, by the plan's `select` and `only` filters."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.mapping import find_column
from rollcheck.intake.shaping.lookalikes import looks_like
from rollcheck.intake.values.codes import EXCEL_ERROR, code_key
from rollcheck.intake.values.dates import is_placeholder
from rollcheck.intake.values.parser import clean
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import FileOptions, Selection
from rollcheck.schemas.received import Finding, Place, Section, Table

_MAX_DISTINCT_VALUES = 1000  # a column with more holds no codes


def selected(table: Table, selection: Selection) -> pl.Series:
    cells = table.cells[find_column(table, selection.column, "select")]
    codes = pl.select(trimmed(pl.lit(cells))).to_series().fill_null("")
    wanted = set(map(_key, selection.values))
    chosen = codes.is_in([code for code in codes.unique() if _key(code) in wanted])
    if selection.blank is None:
        return chosen
    # N/A and 9999-12-31 are how systems leave a date blank.
    texts = clean(cells, FIELDS["termination_date"])
    as_asked = (texts.is_null() | is_placeholder(texts)) == selection.blank
    return chosen | (as_asked & ~_is_error(cells))


def _key(code: str) -> str:
    """Normalise a code for comparison.

    A workbook adds a time to a date, and may show a year as 2,025.
    """
    return code_key(re.sub(r"(?<=^\d),(?=\d{3}$)| 00:00:00$", "", code))


def _is_error(cells: pl.Series) -> pl.Series:
    return cells.str.strip_chars().str.contains(EXCEL_ERROR).fill_null(False)


def within(table: Table, only: Mapping[str, list[str]]) -> pl.Series:
    rows = pl.repeat(True, table.cells.height, eager=True)
    for header, values in only.items():
        rows &= selected(table, Selection(column=find_column(table, header, "only"), values=values))
    return rows


def chosen_rows(table: Table, options: FileOptions) -> pl.Series:
    rows = within(table, options.only)
    return rows & selected(table, options.select) if options.select else rows


def account_for_shared_files(sections: Sequence[Section]) -> list[Section]:
    """Return the sections so that each row and bad line of a shared file counts exactly once.

    A row that no kind selects becomes skipped or unreadable; one that two select is an error.
    """
    tables, specs = [[*each.tables] for each in sections], [each.options for each in sections]
    sharers: dict[Place, list[tuple[int, int]]] = {}
    for section, own in enumerate(tables):
        if specs[section].select or specs[section].only:
            for index, table in enumerate(own):
                sharers.setdefault(table.place, []).append((section, index))
    for parts in sharers.values():
        (section, index), *others = parts
        table = tables[section][index]
        chosen = pl.concat(
            tables[k][i].cells[LINE].filter(chosen_rows(tables[k][i], specs[k])) for k, i in parts
        )
        if (twice := chosen.filter(chosen.is_duplicated())).len():
            raise RollcheckError(
                f"{table.source}, line {twice.min()!s}: two kinds select this "
                "row. Give each status to one `select` only."
            )
        unclaimed = ~table.cells[LINE].is_in(chosen.implode())
        passed_over = unclaimed & _surely_outside(table, specs[section].only)
        skipped = table.lines(pl.lit("not in `only`"), passed_over)
        _flag_lookalikes(table, specs[section].only, passed_over)
        reason = (
            "its status is in no kind's `select`"
            if specs[section].select
            else "it has no value to select it by"
        )
        unreadable = table.lines(pl.lit(reason), unclaimed & ~passed_over)
        tables[section][index] = replace(
            table,
            skipped=pl.concat([table.skipped, skipped]).sort("line"),
            unreadable=pl.concat([table.unreadable, unreadable]).sort("line"),
        )
        for other, position in others:
            shared = tables[other][position]
            tables[other][position] = replace(
                shared, unreadable=shared.unreadable.clear(), totals=[]
            )
    return [each._replace(tables=own) for each, own in zip(sections, tables, strict=True)]


def _flag_lookalikes(table: Table, only: Mapping[str, list[str]], skipped: pl.Series) -> None:
    """Flag the rows that `only` skips just because one value is spelt differently."""
    for header, wanted in only.items():
        others = {name: values for name, values in only.items() if name != header}
        cells = table.cells[find_column(table, header, "only")]
        counts = cells.filter(skipped & within(table, others)).drop_nulls().value_counts()
        for value, count in counts.sort(cells.name).head(_MAX_DISTINCT_VALUES).iter_rows():
            if like := next((each for each in wanted if looks_like(value, each)), None):
                message = (
                    f"{table.source}: `only` skips {count:,} rows whose {header} is '{value}', "
                    f"which looks like '{like}'. If they are wanted, add that value."
                )
                finding = Finding(None, f"{header}: {value}", message, members=count)
                table.remarks.findings.append(("wanted-rows-skipped", finding))


def _surely_outside(table: Table, only: Mapping[str, list[str]]) -> pl.Series:
    """Mark the rows that `only` definitely excludes.

    A blank or error cell does not count: a row with no year may be this year's.
    """
    rows = pl.repeat(False, table.cells.height, eager=True)
    for header, values in only.items():
        rows |= ~selected(table, Selection(column=header, values=values, blank=True)) & ~_is_error(
            table.cells[find_column(table, header, "only")]
        )
    return rows
