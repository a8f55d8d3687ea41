"""Turns each kind's tables of text into typed records."""

from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError, first_few
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.records import to_records, with_fingerprints
from rollcheck.intake.shaping.combining import COMBINED
from rollcheck.intake.shaping.selecting import account_for_shared_files
from rollcheck.schemas.fields import Kind, same_fact
from rollcheck.schemas.plan import FileOptions, Plan
from rollcheck.schemas.received import Received, Section, Table
from rollcheck.threads import for_each


def receive(
    sections: Sequence[Section], valuation_date: date, key: KeySource
) -> dict[Kind, Received]:
    """Parse one set of files, the retirement system's or the actuary's, into typed records."""
    sections = account_for_shared_files(sections)

    def typed(number: int) -> Received:
        kind, options, tables = sections[number]
        return receive_tables(tables, kind, options, valuation_date, key=key)

    parts: dict[Kind, list[Received]] = {}
    first_row = 0
    for each in for_each(range(len(sections)), typed).values():
        parts.setdefault(each.kind, []).append(each.numbered_from(first_row))
        first_row += each.records.height
    return {kind: own[0] if len(own) == 1 else _stacked(own) for kind, own in parts.items()}


def _stacked(parts: list[Received]) -> Received:
    """Put together the records of a kind whose tables have settings of their own."""
    present = {name for each in parts for name in each.present}
    records = pl.concat((each.records for each in parts), how="diagonal")
    lacking = dict.fromkeys(name for each in parts for name in each.missing_columns)
    return Received(
        parts[0].kind,
        with_fingerprints(records, present),
        [source for each in parts for source in each.sources],
        frozenset(present),
        [name for name in lacking if not present & set(same_fact(name))],
        pl.concat((each.shared_jobs for each in parts), how="diagonal"),
    )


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
