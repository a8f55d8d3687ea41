"""Checks that every valued record has the fields that its valuation needs.

This is counted from the records themselves, so no rule's setting can hide a blank.
"""

from collections.abc import Mapping

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.schemas.fields import Kind, same_fact
from rollcheck.schemas.frames.exceptions import IS_OPEN, Exceptions
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import among, lacks


def missing_columns(received: Mapping[Kind, Received], ledger: Ledger) -> dict[Kind, list[str]]:
    """List each kind's needed fields that have no column and that no fill has supplied."""
    return {
        kind: [n for n in each.missing_columns if not ledger.present[kind] & set(same_fact(n))]
        for kind, each in received.items()
    }


def unanswered_columns(missing: Mapping[Kind, list[str]], exceptions: Exceptions) -> int:
    """Count the missing columns that no steward has accepted."""
    accepted = exceptions.filter(rule="missing-column", state="accepted")
    return sum(map(len, missing.values())) - accepted.height


def unanswered_blanks(
    plan: Plan, ledger: Ledger, exceptions: Exceptions
) -> dict[tuple[Kind, str], int]:
    """Count, by kind and field, the blanks that have neither an acceptance nor an open error."""
    spoken_for = exceptions.filter(
        (pl.col("state") == "accepted") | (IS_OPEN & (pl.col("severity") == "error"))
    )
    columns = spoken_for.filter(rule="missing-column").select("file", "field").rows()
    counts = {}
    for kind, records in ledger.census.items():
        for name in (each for each in plan.needed(kind) if (kind, each) not in columns):
            rows = spoken_for.filter(pl.col("field").is_in(same_fact(name)))["row"]
            counts[kind, name] = records.select((lacks(name) & ~among(rows)).sum()).item()
    return {key: count for key, count in counts.items() if count}
