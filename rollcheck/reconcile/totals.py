"""Ties the census to the financial statements."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import polars as pl

from rollcheck.checks.rule import Failure
from rollcheck.errors import RollcheckError, suggest
from rollcheck.fills.ledger import Ledger
from rollcheck.intake.values.codes import code_key
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.exceptions import Exceptions
from rollcheck.schemas.frames.records import Census, Records, WithPrior
from rollcheck.schemas.measures import MEASURES, Measure
from rollcheck.schemas.plan import Plan, Total
from rollcheck.schemas.received import Received
from rollcheck.sql import aggregates
from rollcheck.sql.engine import aggregate
from rollcheck.sql.expressions.evaluation import Evaluated, evaluate
from rollcheck.sql.expressions.syntax import (
    ExpressionError,
    columns_in,
    prior_columns,
    visible_columns,
)

_DEFAULT_TOLERANCE = Decimal("0.01")  # for amounts and averages; counts must be exact
_Figure = tuple[str, str | None, Decimal | None]  # its side, its line of the table, and its amount
_FIGURES = pl.Schema({"side": TEXT, "key": TEXT, "label": TEXT, "amount": pl.Decimal(30, 8)})


@dataclass(frozen=True)
class TieOut:
    total: Total
    name: str
    statement: Decimal
    census: Decimal | None  # with the reconciling items; None if the census has no such measure
    line: str | None = None  # of its table, such as one employer's
    passed: bool = False  # set from the suite's result
    clues: list[str] = field(default_factory=list)
    headline: str = ""  # the first clue that cannot give away one member's amount
    remedy: list[str] = field(default_factory=list)  # questions whose proposals would make it tie
    lines_left: int = 0  # of its table, that would still not tie

    @property
    def is_part(self) -> bool:
        return self.line is not None

    @property
    def items(self) -> Decimal:
        """Return the sum of the tie-out's reconciling items."""
        own = (
            item.amount
            for item in self.total.items
            if self.line is None or (item.line and code_key(item.line) == code_key(self.line))
        )
        return sum(own, Decimal(0))

    @property
    def measure(self) -> Measure:
        return MEASURES[self.total.measure]

    @property
    def tolerance(self) -> Decimal:
        if self.total.tolerance is not None:
            return self.total.tolerance
        return Decimal(0) if self.measure.statistic == "count" else _DEFAULT_TOLERANCE

    @property
    def allowed(self) -> Decimal:
        return abs(self.statement) * self.tolerance

    @property
    def difference(self) -> Decimal | None:
        return None if self.census is None else self.census - self.statement

    @property
    def ratio(self) -> float | None:
        return (
            float(self.census / self.statement)
            if self.census is not None and self.statement
            else None
        )


@dataclass(frozen=True)
class TotalsContext:
    """The data that tie-outs are computed from."""

    plan: Plan
    received: Mapping[Kind, Received]
    ledger: Ledger
    with_prior: WithPrior
    exceptions: Exceptions

    def records(self, total: Total, basis: str | None = None) -> Census:
        return {
            kind: records.filter(result.holds) if result else records
            for kind, records, result in self._scope(total, basis or total.basis)
        }

    def failures(self) -> Iterator[Failure]:
        for number, total in enumerate(self.plan.totals, start=1):
            for kind, records, result in self._scope(total, total.basis):
                if result and result.failed.any():
                    yield Failure(
                        kind, f"totals[{number}]", str(total.where), records.filter(result.failed)
                    )

    def _scope(self, total: Total, basis: str) -> Iterator[tuple[Kind, Records, Evaluated | None]]:
        """Yield the records of the total's kind, if any, with the result of its `where`."""
        kind = MEASURES[total.measure].kind
        raw = {name: each.records for name, each in self.received.items()}
        census = raw if basis == "raw" else self.ledger.census
        if kind not in census:
            return
        records, result = census[kind], None
        if total.where:
            try:
                read = columns_in(total.where, visible_columns(kind, records))
                seen = self.with_prior(kind, records, prior_columns(read))
                result = evaluate(
                    total.where,
                    seen,
                    self.plan.valuation_date,
                    condition=True,
                    sources=self.plan.lookups,
                )
            except ExpressionError as error:
                raise RollcheckError(f"{self.plan.path}: totals ({total.name}): {error}") from None
        yield kind, records, result


def tie_out(
    total: Total, table: Mapping[str, Decimal] | None, context: TotalsContext
) -> list[TieOut]:
    """Compute a total's tie-out and, if it has a table, one for each of the table's lines."""
    if total.is_wanted:
        return []
    census, present = context.records(total), context.ledger.present
    measured = aggregates.measure(census, present).get(total.measure) if census else None
    by_line = table is not None and measured is not None
    figures: list[_Figure] = [("census", None, measured)]
    if by_line:
        parts = aggregates.measure_by(census, present, total.by)
        figures += [
            ("census", line or "(blank)", own.get(total.measure)) for line, own in parts.items()
        ]
    stated = table.items() if table is not None else [(None, total.amount or Decimal(0))]
    figures += [("statement", line, amount * total.scale) for line, amount in stated]
    if by_line:
        _check_lines_of_items(total, figures, list(table or ()), context.plan)
    figures += [("item", item.line, item.amount) for item in total.items]
    keyed = [(side, line and code_key(line), line, amount) for side, line, amount in figures]
    frame = pl.DataFrame(keyed, schema=_FIGURES, orient="row")
    rows = aggregate("reconcile/tie_outs", figures=frame, by_line=by_line).iter_rows()
    return [
        TieOut(total, f"{total.name}: {line}" if line else total.name, statement, counted, line)
        for line, statement, counted in rows
    ]


def _check_lines_of_items(
    total: Total, figures: list[_Figure], table: list[str], plan: Plan
) -> None:
    known = {code_key(line) for _, line, _ in figures if line}
    for item in total.items:
        if item.line and code_key(item.line) not in known:
            raise RollcheckError(
                f"{plan.path}: totals ({total.name}): the item '{item.label}' is for "
                f"'{item.line}', which is not in the table. {suggest(item.line, table)}"
            )
