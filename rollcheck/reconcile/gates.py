"""A plan's limits on the shares of records that are missing, filled or excluded."""

from collections.abc import Iterator, Mapping

import polars as pl

from rollcheck.checks.suites.aggregates import Expectation
from rollcheck.fills.ledger import Ledger
from rollcheck.schemas.fields import FIELDS, Kind, same_fact
from rollcheck.schemas.plan import Gate
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import among


def gate_limits(
    gate: Gate, received: Mapping[Kind, Received], ledger: Ledger
) -> Iterator[Expectation]:
    """Yield an expectation for each of a gate's limits, as a share of the records received."""
    records = received[gate.file].records
    counts = []
    if gate.field:
        label = f"{gate.file} {FIELDS[gate.field].label}"
        edits = ledger.changes.filter(cause="fill")
        in_kind = (pl.col("file") == gate.file) | among(records["row"])
        whole_record_assumed = (pl.col("field") == "file") & pl.col("old").is_null()
        filled = edits.filter(
            in_kind, pl.col("field").is_in(same_fact(gate.field)) | whole_record_assumed
        )
        counts += [
            (f"Share of {label} missing", records[gate.field].null_count(), gate.max_missing),
            (f"Share of {label} filled", filled["row"].n_unique(), gate.max_filled),
        ]
    excluded = ledger.flows[gate.file, "excluded"]
    counts.append((f"Share of {gate.file} records excluded", excluded, gate.max_excluded))
    for name, count, limit in counts:
        if limit is not None:
            yield Expectation(name, "gate", count / max(1, records.height), 0, float(limit))
