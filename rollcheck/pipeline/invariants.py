"""The invariants of every run. A breach is a bug in rollcheck, and nothing is stored."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.bridge.actual import posted_total
from rollcheck.reconcile.years.movement import CAUSES, STATUSES
from rollcheck.schemas.fields import fields_of, with_sources
from rollcheck.schemas.lookups import beside
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.records import stack


class InvariantError(RollcheckError):
    def __init__(self, breach: str) -> None:
        super().__init__(f"Internal error: {breach}. Nothing was stored. Please report it.")


def check_invariants(run: Run) -> None:
    if breaches := [
        *_count_breaches(run),
        *_value_breaches(run),
        *_dollar_breaches(run),
        *_movement_breaches(run),
        *_bridge_breaches(run),
    ]:
        raise InvariantError(breaches[0])


def _count_breaches(run: Run) -> Iterator[str]:
    for kind, a in run.accounts.items():
        if a.read - a.unreadable - a.excluded - a.moved_out + a.moved_in + a.added != a.valued:
            yield f"the {kind} records do not add up from read to valued"
    for rule in run.coverage:
        if rule.passed + rule.failed + rule.not_checkable != rule.rows:
            yield f"the results of {rule.rule} do not add up to the {rule.file} rows"


def _value_breaches(run: Run) -> Iterator[str]:
    """Yield a breach for each field in which a value changed with no entry in the change log."""
    changes = run.ledger.changes
    for kind, received in run.received.items():
        valued = run.valued[kind]
        if valued is received.records:
            continue
        # A column at a time, as a copy of every record would be the run's peak of memory.
        kept = received.records["row"].is_in(valued["row"].implode())
        was_received = valued["row"].is_in(received.records["row"].implode())
        for name in fields_of(kind):
            causes = ["file", *with_sources(name)]
            logged = changes.filter(pl.col("field").is_in(causes))["row"]
            before, after = received.records[name].filter(kept), valued[name].filter(was_received)
            differing = valued["row"].filter(was_received).filter(after.ne_missing(before))
            if not differing.is_in(logged.implode()).all():
                yield f"a value of {kind} {name} changed with no entry in the change log"


def _dollar_breaches(run: Run) -> Iterator[str]:
    effects = dict(run.ledger.effects.group_by("measure").agg(pl.col("amount").sum()).rows())
    for name, valued in run.valuation.items():
        if (
            MEASURES[name].additive
            and run.raw.get(name, 0) + effects.get(name, Decimal(0)) != valued
        ):
            yield f"the logged edits do not lead from the raw {name} to the valuation's"


def _movement_breaches(run: Run) -> Iterator[str]:
    """Yield a breach where a roll-forward does not add up, or disagrees with what was valued."""
    if run.movement is None or run.years is None:
        return
    movement, matching = run.movement, run.years.matching
    for status in STATUSES:
        net = sum(movement.net[cause, status] for cause in CAUSES)
        if movement.opening[status] + net != movement.closing[status]:
            yield f"the status matrix does not foot for {status}"
    for end, counts, valued, people in (
        ("opening", movement.opening, run.years.prior.valued, matching.prior),
        ("closing", movement.closing, run.valued, matching.now),
    ):
        persons = beside(stack(valued, ["row"]), people.select("row", "person"))["person"]
        assumed = persons.null_count()
        if counts.total() != persons.drop_nulls().n_unique() + assumed:
            yield f"the status matrix's {end} count is not that of the people valued"
        for name, roll in movement.rolls.items():
            measure = MEASURES[name]
            total = valued[measure.kind][measure.field or ""].sum() if measure.kind in valued else 0
            if getattr(roll, end) != total:
                yield f"the roll-forward's {end} {name} is not the one valued"
    for name, roll in movement.rolls.items():
        if roll.opening + sum(step.amount for step in roll.steps) != roll.closing:
            yield f"the roll-forward of {name} does not foot"


def _bridge_breaches(run: Run) -> Iterator[str]:
    """Yield a breach for each bridge that does not run from the valued total to the rows' sum."""
    for each in run.statements:
        bridge, name = each.bridge, each.bridge.measure.name
        lines, field = bridge.lines(), bridge.measure.field
        records = run.valued.get(bridge.measure.kind)
        if lines[0].amount != (records[field].sum() if field and records is not None else 0):
            yield f"the bridge to {name} does not start at the valued total"
        if bridge.basis == "register" and sum(line.amount for line in lines) != posted_total(
            name, run.registers
        ):
            yield f"the bridge to {name} does not end at the register's total"
        by_employer = (
            line.amount for own in each.by_employer.values() for line in own[: len(lines)]
        )
        if sum(by_employer) != sum(line.amount for line in lines):
            yield f"the employers' bridges to {name} do not add up to the plan's"
