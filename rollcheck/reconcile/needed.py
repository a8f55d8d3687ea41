"""Whether every valued record has what it takes to value it.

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
    """Needed fields that a kind's files have no column for, and that no fill has supplied."""
    return {
        kind: [n for n in each.missing_columns if not ledger.present[kind] & set(same_fact(n))]
        for kind, each in received.items()
    }


def unanswered_columns(missing: Mapping[Kind, list[str]], exceptions: Exceptions) -> int:
    """How many of the missing columns no steward has accepted."""
    accepted = exceptions.filter(rule="missing-column", state="accepted")
    return sum(map(len, missing.values())) - accepted.height


def unanswered_blanks(
    plan: Plan, ledger: Ledger, exceptions: Exceptions
) -> dict[tuple[Kind, str], int]:
    """By kind and field: the blanks that are neither accepted nor held up by an open error."""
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
