"""Sets each bridge beside the plan's totals: the lines that the outputs show."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from rollcheck.reconcile.bridge.model import Bridge, Line, closed
from rollcheck.reconcile.totals import TieOut
from rollcheck.reconcile.years.movement import CAUSES, Movement
from rollcheck.schemas.fields import Kind

# GASB 67's three groups, each with its statuses in the status matrix.
GROUPS: dict[Kind, tuple[str, tuple[str, ...]]] = {
    "retiree": ("Inactive, in pay", ("retired", "disabled", "beneficiary")),
    "inactive": ("Inactive, not yet in pay", ("inactive",)),
    "active": ("Active", ("active",)),
}


@dataclass(frozen=True)
class Statement:
    """One flow, from the census to the statement's figure if the plan gives one."""

    bridge: Bridge
    tie: TieOut | None
    lines: list[Line]
    by_employer: dict[str, list[Line]]


def statement_of(bridge: Bridge, ties: Sequence[TieOut]) -> Statement:
    own = [tie for tie in ties if tie.measure is bridge.measure]
    # A figure of the statement's own comes before the sum of a table's lines.
    wholes = sorted((tie for tie in own if not tie.is_part), key=lambda tie: tie.total.has_table)
    whole = next(iter(wholes), None)
    lines = closed(bridge.lines(), whole.items, whole.statement) if whole else bridge.lines()
    parts = [tie for tie in own if tie.is_part]
    by_employer = {
        tie.line or "": closed(
            bridge.lines(bridge.parts_of(tie.line or "")), tie.items, tie.statement
        )
        for tie in parts
        if tie.total is parts[0].total
    }
    others = {name: bridge.lines(each) for name, each in bridge.by_employer.items() if not parts}
    return Statement(bridge, whole, lines, by_employer or others)


def count_lines(
    kind: Kind, movement: Movement | None, records: int, ties: Sequence[TieOut]
) -> Iterator[tuple[str, Decimal]]:
    """Yield a group's membership from last year's, through the matrix, to the statement's."""
    if movement:
        statuses = GROUPS[kind][1]

        def total(counts: Counter[str]) -> Decimal:
            return Decimal(sum(counts[each] for each in statuses))

        yield "last year", total(movement.opening)
        for cause in CAUSES:
            # The matrix calls a move with no known cause unexplained; here that word is the gap's.
            item = "cause unknown" if cause == "unexplained" else cause
            yield item, Decimal(sum(movement.net[cause, each] for each in statuses))
        yield "further records of one person", records - total(movement.closing)
    else:
        yield "census", Decimal(records)
    whole = (
        t for t in ties if t.total.measure == f"{kind}_count" and not (t.is_part or t.total.where)
    )
    if tie := next((each for each in whole if each.total.basis == "valuation"), None):
        yield "stated", tie.items
        yield "unexplained", tie.statement - tie.items - records
        yield "statement", tie.statement
