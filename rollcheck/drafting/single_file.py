"""Reads one file by itself, and stores nothing."""

import warnings
from datetime import date
from pathlib import Path

from rollcheck.errors import RollcheckError
from rollcheck.intake.id_key import key_of
from rollcheck.intake.inputs import Inputs, matching
from rollcheck.intake.receive import receive_tables
from rollcheck.intake.records import raw_names
from rollcheck.intake.tables import open_tables
from rollcheck.intake.unread import flag_unread
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.schemas.fields import FIELDS, Kind
from rollcheck.schemas.frames.records import ValuationFile
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.plan import FileOptions, FileSpec, Plan
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import canonical

_LISTED = 10


def read_file(
    path: Path,
    kind: Kind,
    plan: Plan | None = None,
    valuation_date: date | None = None,
    options: FileOptions | None = None,
) -> Received:
    """Read and parse one census file, without storing it.

    With no valuation date, today's date resolves two-digit years, and no age is computed.
    """
    if not path.is_file():
        raise RollcheckError(f"{path}: there is no such file. Check the path.")
    options = options or (_options_for(path, plan, kind) if plan else FileOptions())
    day = valuation_date or (plan.valuation_date if plan else None)
    tables = open_tables(path.name, Inputs().read(path), options, kind)
    received = receive_tables(tables, kind, options, day, key=key_of(plan))
    flag_unread(received.tables, [options], {table.place for table in tables})
    return received


def _options_for(path: Path, plan: Plan, kind: Kind) -> FileOptions:
    """Return the options of the kind's table that reads this file, or else of its first."""
    specs = plan.files.get(kind, [FileSpec()])
    for spec in specs:
        found = (each for pattern in spec.path for each in matching(plan.path.parent, pattern))
        if any(path.samefile(each) for each in found):
            return spec
    return specs[0]


def reading_notes(received: Received) -> list[str]:
    """List what was detected, assumed and not understood in a file.

    The notes give line numbers, but quote no cell.
    """
    notes = []
    for source in received.sources:
        table = source.table
        mapped = ", ".join(
            f"{name} <- {' + '.join(headers)}" for name, headers in source.mapping.items()
        )
        own = [f"{table.cells.height:,} records.", f"Columns: {mapped}.", *table.remarks.notes]
        if source.unmapped:
            own.append(f"Mapped to no field: {', '.join(raw_names(source.unmapped))}.")
        own += [f"{rule}: {finding.message}" for rule, finding in table.remarks.findings]
        own += [
            f"line {n}: unreadable-row: {why}."
            for n, why, _ in table.unreadable.head(_LISTED).iter_rows()
        ]
        if table.unreadable.height > _LISTED:
            own.append(f"{table.unreadable.height - _LISTED:,} more lines are unreadable.")
        notes += [f"{table.source}: {note}" for note in own]
    for name in (each for each in FIELDS if f"fault_{each}" in received.records.columns):
        faulty = received.records.drop_nulls(f"fault_{name}")
        for (source, fault), rows in faulty.group_by(
            "source", f"fault_{name}", maintain_order=True
        ):
            lines = ", ".join(map(str, rows["line"].head(_LISTED)))
            more = f" and {rows.height - _LISTED:,} more" if rows.height > _LISTED else ""
            notes.append(
                f"{source}: line {lines}{more}: unreadable, so left blank: {name} {fault}."
            )
    if received.missing_columns:
        notes.append(f"No column was found for: {', '.join(received.missing_columns)}.")
    return mask_of(received)(notes)


def mask_of(received: Received) -> Mask:
    return Mask(lambda: [received.records])


def as_printed(received: Received) -> ValuationFile:
    return mask_of(received)(canonical(received.records, received.kind))


def read_frame(
    path: Path, kind: Kind, plan: Path | None, valuation_date: date | None
) -> ValuationFile:
    received = read_file(
        path, kind, load_plan(plan, thorough=False) if plan else None, valuation_date
    )
    doubts = any(source.table.remarks.findings for source in received.sources)
    if (
        doubts
        or received.unreadable
        or any(c.startswith("fault_") for c in received.records.columns)
    ):
        warnings.warn("\n".join(reading_notes(received)), stacklevel=3)
    return as_printed(received)
