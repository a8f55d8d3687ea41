"""Keeps what was read from the census files, so that unchanged ones need no second reading.

The records themselves are an earlier run's. A reading adds what the warehouse's tables lack.
"""

import json
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from rollcheck.intake.records import with_fingerprints
from rollcheck.pipeline.reuse.packing import (
    Json,
    as_json,
    as_parquet,
    digest_with_the_code,
    finding_from,
    store_parts,
    stored_parts,
)
from rollcheck.schemas.fields import Kind, fields_of
from rollcheck.schemas.frames.columns import ROW
from rollcheck.schemas.frames.lines import LINE, Cells
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Place, Received, Remarks, SourceTable, Table, TotalRow
from rollcheck.schemas.records import with_all_fields
from rollcheck.sql.history import relative_path
from rollcheck.sql.warehouse import Warehouse, reading

_NO_RECORDS = pl.DataFrame(
    schema={"row": ROW, "source": pl.String, "line": pl.Int64, "own_id": pl.Boolean}
)
_PLAIN_PARTS = ("source", "headers", "from_workbook", "serial_1904", "semicolons")


@dataclass(frozen=True)
class Reading:
    digest: str  # of the files, and of all that decides how they are read
    received: Mapping[Kind, Received]
    places: frozenset[Place]
    key: str | None  # the hash of the id key, if ids were made with it
    first_run: int | None = None  # set if it came from the warehouse
    # Otherwise, each source's. Whoever stores them takes them out, to free their memory.
    cells: deque[Cells] = field(default_factory=deque)

    @property
    def records(self) -> int:
        return sum(each.read for each in self.received.values())


def digest_of(plan: Plan, hashes: Mapping[Path, str]) -> str:
    settings = plan.model_dump_json(include={"files", "actuary", *plan.events})
    tables = [total.file_spec.model_dump_json() for total in plan.totals if total.table]
    files = [(relative_path(path, plan.path.parent), digest) for path, digest in hashes.items()]
    return digest_with_the_code(plan.valuation_date, settings, tables, files)


def store_reading(store: Warehouse, kept: Reading, run_id: int) -> None:
    about = {
        "key": kept.key,
        "places": sorted(kept.places),
        "kinds": {kind: _described(each) for kind, each in kept.received.items()},
    }
    parts = {"about": as_json(about)}
    for kind, each in kept.received.items():
        if others := _other_columns(each):
            parts[kind] = as_parquet(each.records.select(others))
    store_parts(store, kept.digest, parts, run_id)


def stored_reading(warehouse: Path, digest: str) -> Reading | None:
    with reading(warehouse) as store:
        if (found := stored_parts(store, digest)) is None:
            return None
        run_id, parts = found
        about = json.loads(parts["about"])
        lines = store.query("storage/other_lines", run_id=run_id)
        received: dict[Kind, Received] = {}
        for kind, own in about["kinds"].items():
            stored = store.rows_of("records", run_id, stage="received", file=kind)
            # A file with no members has no stored column at all.
            records = with_all_fields(stored if stored.height else _NO_RECORDS, kind)
            if kind in parts:
                records = records.hstack(pl.read_parquet(parts[kind]))
            before = sum(len(each.sources) for each in received.values())
            sources = [
                _source(each, lines.filter(source_id=number))
                for number, each in enumerate(own["sources"], start=before + 1)
            ]
            records = with_fingerprints(records.select(own["columns"]), set(own["present"]))
            present = frozenset(own["present"])
            received[kind] = Received(kind, records, sources, present, own["missing_columns"])
    places = frozenset(Place(*each) for each in about["places"])
    return Reading(digest, received, places, about["key"], run_id)


def _other_columns(received: Received) -> list[str]:
    known = {*_NO_RECORDS.columns, *fields_of(received.kind), "fingerprint"}
    return [name for name in received.records.columns if name not in known]


def _described(received: Received) -> Json:
    return {
        "columns": [name for name in received.records.columns if name != "fingerprint"],
        "present": sorted(received.present),
        "missing_columns": received.missing_columns,
        "sources": [
            {
                "source": {name: own for name, own in vars(each).items() if name != "table"},
                "table": {name: getattr(each.table, name) for name in _PLAIN_PARTS},
                "rows": each.table.cells.height,
                "place": each.table.place,
                "totals": [vars(total) for total in each.table.totals],
                "notes": each.table.remarks.notes,
                "findings": [(rule, vars(own)) for rule, own in each.table.remarks.findings],
            }
            for each in received.sources
        ],
    }


def _source(about: Json, lines: pl.DataFrame) -> SourceTable:
    skipped, unreadable = (
        lines.filter(unreadable=each).select("line", "reason", "text") for each in (False, True)
    )
    findings = [(rule, finding_from(own)) for rule, own in about["findings"]]
    table = Table(
        **about["table"],
        cells=pl.repeat(None, about["rows"], dtype=pl.Int64, eager=True).to_frame(LINE),
        skipped=skipped,
        unreadable=unreadable,
        remarks=Remarks(about["notes"], findings),
        totals=[
            TotalRow(each["line"], list(map(tuple, each["cells"]))) for each in about["totals"]
        ],
        place=Place(*about["place"]),
    )
    return SourceTable(table, **about["source"])
