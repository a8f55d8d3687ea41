"""Reads the files that a plan names."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.inputs import Inputs, locate
from rollcheck.intake.records import selected, to_records
from rollcheck.intake.tables import open_tables
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import FileOptions, FileSpec, Plan
from rollcheck.schemas.received import Received, Table


def receive(
    plan: Plan, specs: Mapping[Kind, FileSpec], section: str, inputs: Inputs, key: KeySource
) -> dict[Kind, Received]:
    """Read one set of files: the system's, or the actuary's."""
    tables = {
        kind: read_tables(plan, specs[kind], f"{section}.{kind}", inputs, kind)
        for kind in KINDS
        if kind in specs
    }
    _account_for_shared_files(tables, specs)
    received: dict[Kind, Received] = {}
    for kind, own in tables.items():
        first_row = sum(each.records.height for each in received.values())
        received[kind] = receive_tables(
            own, kind, specs[kind], plan.valuation_date, first_row=first_row, key=key
        )
    return received


def receive_tables(
    tables: list[Table],
    kind: Kind,
    options: FileOptions,
    valuation_date: date | None,
    *,
    first_row: int = 0,
    key: KeySource,
) -> Received:
    received = to_records(tables, kind, options, valuation_date, first_row=first_row, key=key)
    for table in tables:
        if table.unreadable.height > 1 and table.cells.is_empty():
            line, reason, _ = table.unreadable.row(0)
            raise RollcheckError(
                f"{table.source}, line {line}: no row can be read; in the first, {reason}. "
                "Check `delimiter` and `header_row`, or ask for the file again."
            )
        if table.skipped.height:
            table.remarks.note(_describe_skipped(table))
    return received


def read_tables(
    plan: Plan,
    spec: FileSpec,
    section: str,
    inputs: Inputs,
    kind: Kind | None,
    expected: Iterable[str] = (),
) -> list[Table]:
    return [
        table
        for path in locate(plan, spec.path, section)
        for table in open_tables(source_name(plan, path), inputs.read(path), spec, kind, expected)
    ]


def source_name(plan: Plan, path: Path) -> str:
    """A path as outputs show it: relative to the plan, with forward slashes."""
    folder = plan.path.parent
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def _describe_skipped(table: Table) -> str:
    reasons = Counter(table.skipped["reason"])
    lines = ", ".join(map(str, table.skipped["line"].head(12)))
    more = ", ..." if table.skipped.height > 12 else ""
    counts = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items())
    return f"Skipped {table.skipped.height:,} lines ({counts}): {lines}{more}."


def _account_for_shared_files(
    tables: dict[Kind, list[Table]], specs: Mapping[Kind, FileSpec]
) -> None:
    """In a file that kinds share, each row and each bad line must count once, and only once."""
    sharers: dict[tuple[str, object], list[tuple[Kind, int, pl.Series]]] = {}
    for kind, own in tables.items():
        if selection := specs[kind].select:
            for index, table in enumerate(own):
                sharers.setdefault((table.source, specs[kind].sheet), []).append(
                    (kind, index, selected(table, selection))
                )
    for (source, _), parts in sharers.items():
        times = pl.select(pl.sum_horizontal(pl.lit(chosen) for *_, chosen in parts)).to_series()
        (kind, index, _), *others = parts
        table = tables[kind][index]
        if (times > 1).any():
            raise RollcheckError(
                f"{source}, line {table.cells[LINE].filter(times > 1)[0]}: two kinds select this "
                "row. Give each status to one `select` only."
            )
        unclaimed = table.cells.filter(times == 0).select(
            line=LINE,
            reason=pl.lit("its status is in no kind's `select`"),
            text=pl.concat_str(table.headers, separator=" | ", ignore_nulls=True),
        )
        unreadable = pl.concat([table.unreadable, unclaimed]).sort("line")
        tables[kind][index] = replace(table, unreadable=unreadable)
        for other, position, _ in others:
            shared = tables[other][position]
            tables[other][position] = replace(
                shared, unreadable=shared.unreadable.clear(), totals=[]
            )
