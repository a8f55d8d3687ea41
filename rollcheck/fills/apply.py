"""Applies a plan's fills in order, and reports what each did."""

from dataclasses import dataclass

from rollcheck.errors import RollcheckError
from rollcheck.fills.catalogue import METHODS
from rollcheck.fills.ledger import Ledger
from rollcheck.fills.method import FillContext
from rollcheck.schemas.frames.exceptions import Flags
from rollcheck.schemas.frames.records import WithPrior
from rollcheck.schemas.measures import Measures
from rollcheck.schemas.plan import Fill, Plan
from rollcheck.sql import aggregates
from rollcheck.sql.expressions import ExpressionError


@dataclass(frozen=True)
class FillResult:
    fill: Fill
    records: int
    not_computed: int  # selected, but there was nothing to work a value out from
    notes: list[str]
    effects: Measures  # the change in each measure that moved


def apply_fills(
    plan: Plan, ledger: Ledger, flags: Flags, with_prior: WithPrior
) -> list[FillResult]:
    results: list[FillResult] = []
    before = aggregates.measure(ledger.census, ledger.present) if plan.fills else {}
    for number, fill in enumerate(plan.fills, start=1):
        census = dict(ledger.census)
        try:
            records, not_computed, notes = apply_fill(fill, plan, ledger, flags, with_prior)
        except ExpressionError as error:
            raise RollcheckError(f"{plan.path}: fills[{number}] ({fill.name}): {error}") from None
        edited = {k: rows for k, rows in ledger.census.items() if rows is not census.get(k)}
        if fill.field not in (None, "birth_date", *aggregates.MEASURED):
            edited = {}
        present = {kind: ledger.present[kind] for kind in edited}
        after = before | (aggregates.measure(edited, present) if edited else {})
        effects = {name: value - before.get(name, 0) for name, value in after.items()}
        moved = {name: change for name, change in effects.items() if change}
        results.append(FillResult(fill, records, not_computed, notes, moved))
        before = after
    return results


def apply_fill(
    fill: Fill, plan: Plan, ledger: Ledger, flags: Flags, with_prior: WithPrior
) -> tuple[int, int, list[str]]:
    """The records touched, those for which no value could be computed, and notes."""
    ledger.step += 1
    if fill.file not in ledger.census:
        return 0, 0, ["It touched no record."]
    c = FillContext(fill, plan, ledger, flags, with_prior)
    method = METHODS[fill.method]
    touched, not_computed = method.function(c), 0
    if method.sets_field:
        edits = c.edits(c.targets["row"]).with_columns(new=touched).drop_nulls("new")
        not_computed = c.targets.height - edits.height
        touched = ledger.set_values(fill.file, c.field, edits)
    if not_computed:
        c.notes.append(f"Records for which it could not compute a value: {not_computed:,}.")
    if touched.is_empty():
        c.notes.append("It touched no record.")
    return touched.len(), not_computed, c.notes
