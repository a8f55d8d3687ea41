"""Ties the census to the financial statements."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal

import polars as pl

from rollcheck.checks.rule import Failure
from rollcheck.errors import RollcheckError, suggest
from rollcheck.fills.ledger import Ledger
from rollcheck.intake.values.codes import code_key
from rollcheck.reconcile.bridge.model import Bridge
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.exceptions import Exceptions
from rollcheck.schemas.frames.records import Census, Records, WithPrior
from rollcheck.schemas.measures import ALL_MEASURES, FLOWS, MEASURES, Measure
from rollcheck.schemas.plan import Plan, Total
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import repeated
from rollcheck.schemas.registers import BLANK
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
    lines_left: list[str] = field(default_factory=list)  # of its table, that would still not tie
    slack: Decimal | None = None  # of a flow: the statement's rounding, and an estimate's reach
    is_estimate: bool = False
    elsewhere: Decimal = Decimal(0)  # its share of members whose record is under another employer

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
        return ALL_MEASURES[self.total.measure]

    @property
    def is_flow(self) -> bool:
        return self.total.measure in FLOWS

    @property
    def ours(self) -> str:
        """Name what the statement's figure is compared with."""
        return "estimate" if self.is_estimate else "register" if self.is_flow else "census"

    @property
    def tolerance(self) -> Decimal:
        if self.slack is not None:
            return self.allowed / abs(self.statement) if self.statement else Decimal(0)
        if self.total.tolerance is not None:
            return self.total.tolerance
        return Decimal(0) if self.measure.statistic == "count" else _DEFAULT_TOLERANCE

    @property
    def allowed(self) -> Decimal:
        if self.slack is not None:
            return max(self.slack, abs(self.statement) * (self.total.tolerance or 0))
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
        kind = ALL_MEASURES[total.measure].kind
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
    total: Total, table: Mapping[str, Decimal] | None, context: TotalsContext, bridge: Bridge | None
) -> list[TieOut]:
    """Compute a total's tie-out and, if it has a table, one for each of the table's lines."""
    if total.is_wanted:
        return []
    shifts: dict[str, Decimal] = {}
    if total.measure in FLOWS:
        measured = bridge.paid() if bridge else None
        parts = (
            {line: bridge.paid(own) for line, own in bridge.by_employer.items()} if bridge else {}
        )
    else:
        measured, parts, shifts = _from_census(total, context, by_line=table is not None)
    by_line = table is not None and measured is not None
    figures: list[_Figure] = [("census", None, measured)]
    if by_line:
        figures += [
            ("census", line, amount) for own in (parts, shifts) for line, amount in own.items()
        ]
    stated = table.items() if table is not None else [(None, total.amount or Decimal(0))]
    figures += [("statement", line, amount * total.scale) for line, amount in stated]
    if by_line:
        _check_lines_of_items(total, figures, list(table or ()), context.plan)
    figures += [("item", item.line, item.amount) for item in total.items]
    keyed = [(side, line and code_key(line), line, amount) for side, line, amount in figures]
    frame = pl.DataFrame(keyed, schema=_FIGURES, orient="row")
    rows = aggregate("reconcile/tie_outs", figures=frame, by_line=by_line).iter_rows()
    ties = [
        TieOut(total, f"{total.name}: {line}" if line else total.name, statement, counted, line)
        for line, statement, counted in rows
    ]
    if total.measure in FLOWS:
        return [_with_slack(tie, [amount for _, amount in stated], bridge) for tie in ties]
    moved = {code_key(line): amount for line, amount in shifts.items()}
    return [
        replace(t, elsewhere=moved.get(code_key(t.line or ""), Decimal(0))) if t.line else t
        for t in ties
    ]


def _from_census(
    total: Total, context: TotalsContext, *, by_line: bool
) -> tuple[Decimal | None, dict[str, Decimal], dict[str, Decimal]]:
    """Measure the census: as a whole, by line, and what each line has of records under another."""
    census, present = context.records(total), context.ledger.present
    measured = aggregates.measure(census, present).get(total.measure) if census else None
    if not by_line or measured is None:
        return measured, {}, {}
    found = aggregates.measure_by(census, present, total.by).items()
    parts = {line or BLANK: own.get(total.measure, Decimal(0)) for line, own in found}
    measure = MEASURES[total.measure]
    if total.by != "employer" or measure.field is None or measure.kind not in context.received:
        return measured, parts, {}
    return (
        measured,
        parts,
        _shared_jobs(census[measure.kind], context.received[measure.kind], measure.field),
    )


def _shared_jobs(records: Records, received: Received, field: str) -> dict[str, Decimal]:
    """Give each employer its own part of the amounts that were summed into one record."""
    several = received.records.filter(repeated(received.records["member_id"]))
    lines = pl.concat([received.shared_jobs, several], how="diagonal_relaxed")
    lines = lines.select("member_id", pl.col("employer").fill_null(BLANK), part=field)
    whole = records.filter(pl.col("member_id").is_unique()).select(
        "member_id", booked=pl.col("employer").fill_null(BLANK), whole=field
    )
    lines = lines.join(whole, on="member_id").filter(
        pl.col("part").sum().over("member_id") == pl.col("whole"),
        pl.col("employer") != pl.col("booked"),
    )
    moves = pl.concat(
        [lines.select("employer", "part"), lines.select(employer="booked", part=-pl.col("part"))]
    )
    return dict(moves.group_by("employer").agg(pl.sum("part")).rows())


def _with_slack(tie: TieOut, stated: list[Decimal], bridge: Bridge | None) -> TieOut:
    """Allow a flow the rounding of each figure that it is the sum of, and an estimate's reach."""
    unit = 1 if all(each == int(each) for each in stated) else Decimal("0.01")
    rounding = tie.total.scale * unit / 2 * (1 if tie.is_part else len(stated))
    if bridge is None:
        return replace(tie, slack=rounding)
    reach = bridge.reach(None if tie.line is None else bridge.parts_of(tie.line))
    return replace(tie, slack=rounding + reach, is_estimate=bridge.basis == "estimate")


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
