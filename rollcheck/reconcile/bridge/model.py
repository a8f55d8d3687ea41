"""A flow's bridge: each member's part in it, and its lines for the plan and for each employer."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Literal, NamedTuple

import polars as pl

from rollcheck.intake.values.codes import code_key
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.measures import Measure

Basis = Literal["census", "register", "estimate", "stated"]
_OF_PAY = ("excluded", "retired", "left", "not-in-census", "never-paid", "joined", "continuing")
_OF_PAYMENTS = ("excluded", "ended", "not-in-census", "never-paid", "started", "continuing")


class Line(NamedTuple):
    item: str
    members: int | None
    amount: Decimal
    basis: Basis


@dataclass(frozen=True)
class Bridge:
    measure: Measure
    basis: Literal["register", "estimate"]
    # `item`, `person`, `employer`, and in cents `census`, `paid` and an estimate's `reach`.
    parts: AnyFrame
    gaps: AnyFrame  # the `person`, `item` and `gap` of each that the census's gap has

    @property
    def items(self) -> Sequence[str]:
        return _OF_PAY if self.measure.kind == "active" else _OF_PAYMENTS

    @cached_property
    def by_employer(self) -> dict[str, AnyFrame]:
        parts = self.parts.partition_by("employer", as_dict=True)
        return {str(employer): own for (employer,), own in sorted(parts.items())}

    def parts_of(self, line: str) -> AnyFrame:
        """Return the parts of the employer that a line of a statement's table names."""
        own = (each for name, each in self.by_employer.items() if code_key(name) == code_key(line))
        return pl.concat([self.parts.clear(), *own])

    def paid(self, parts: AnyFrame | None = None) -> Decimal:
        return to_dollars((self.parts if parts is None else parts)["paid"].sum())

    def reach(self, parts: AnyFrame | None = None) -> Decimal:
        """Return how far the true figure may lie from an estimate, either way."""
        return to_dollars((self.parts if parts is None else parts)["reach"].sum())

    def lines(self, parts: AnyFrame | None = None) -> list[Line]:
        """List the census and then each item, for the plan or for some of its `parts`."""
        parts = self.parts if parts is None else parts
        sums = parts.group_by("item").agg(
            pl.col("person").n_unique(), (pl.col("paid") - pl.col("census")).sum()
        )
        found = {item: (members, cents) for item, members, cents in sums.iter_rows()}
        is_valued = pl.col("item").is_in(self.items[-3:])
        census = Line(
            "census",
            parts.filter(is_valued)["person"].n_unique(),
            to_dollars(parts["census"].sum()),
            "census",
        )
        own = ((item, *found.get(item, (0, 0))) for item in self.items)
        return [census, *(Line(item, n, to_dollars(cents), self.basis) for item, n, cents in own)]


def to_dollars(cents: object) -> Decimal:
    return Decimal(int(str(cents))).scaleb(-2)


def closed(lines: list[Line], stated: Decimal, statement: Decimal) -> list[Line]:
    """Add the total's own items and its statement figure to a bridge, and what is left between."""
    stated, statement = round(stated, 2), round(statement, 2)
    unexplained = statement - stated - sum(each.amount for each in lines)
    return [
        *lines,
        Line("stated", None, stated, "stated"),
        Line("unexplained", None, unexplained, lines[-1].basis),
        Line("statement", None, statement, "stated"),
    ]
