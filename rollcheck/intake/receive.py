"""Turns each kind's tables of text into typed records."""

from collections import Counter
from collections.abc import Mapping
from datetime import date
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError, first_few
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.records import to_records
from rollcheck.intake.shaping.combining import COMBINED
from rollcheck.intake.shaping.selecting import account_for_shared_files
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan import FileOptions, FileSpec, Plan
from rollcheck.schemas.received import Received, Table
from rollcheck.threads import for_each


def receive(
    tables: dict[Kind, list[Table]],
    specs: Mapping[Kind, FileSpec],
    valuation_date: date,
    key: KeySource,
) -> dict[Kind, Received]:
    """Parse one set of files, the retirement system's or the actuary's, into typed records."""
    account_for_shared_files(tables, specs)
    typed = for_each(
        tables,
        lambda kind: receive_tables(tables[kind], kind, specs[kind], valuation_date, key=key),
    )
    received: dict[Kind, Received] = {}
    for kind, own in typed.items():
        received[kind] = own.numbered_from(sum(each.records.height for each in received.values()))
    return received


def receive_tables(
    tables: list[Table],
    kind: Kind,
    options: FileOptions,
    valuation_date: date | None,
    *,
    key: KeySource,
) -> Received:
    received = to_records(tables, kind, options, valuation_date, key=key)
    for table, source in zip(tables, received.sources, strict=True):
        if table.unreadable.height > 1 and table.cells.is_empty():
            line, reason, _ = table.unreadable.row(0)
            raise RollcheckError(
                f"{table.source}, line {line}: no row can be read; in the first, {reason}. "
                "Check `delimiter` and `header_row`, or ask for the file again."
            )
        skipped = source.table.skipped.filter(~pl.col("reason").str.starts_with(COMBINED))
        if skipped.height:
            table.remarks.note(_describe_skipped(skipped))
    return received


def source_name(plan: Plan, path: Path) -> str:
    """Return a path as outputs show it: relative to the plan, with forward slashes."""
    folder = plan.path.parent
    return path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name


def _describe_skipped(skipped: pl.DataFrame) -> str:
    counts = ", ".join(f"{n:,} {reason}" for reason, n in Counter(skipped["reason"]).items())
    return f"Skipped {skipped.height:,} lines ({counts}): {first_few(skipped['line'])}."
