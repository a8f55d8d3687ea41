"""Applies a plan's fills in order, and reports what each did."""

from dataclasses import dataclass, field, replace

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.fills.catalogue import METHODS
from rollcheck.fills.ledger import Ledger
from rollcheck.fills.method import Faults, FillContext
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.edits import Edits
from rollcheck.schemas.frames.records import WithPrior
from rollcheck.schemas.measures import Measures
from rollcheck.schemas.plan import Fill, Plan
from rollcheck.schemas.records import NO_ROWS, among
from rollcheck.schemas.registers import Registers
from rollcheck.sql import aggregates
from rollcheck.sql.expressions.syntax import ExpressionError


@dataclass(frozen=True)
class FillResult:
    fill: Fill
    records: int
    not_computed: int  # selected, but there was nothing to compute a value from
    notes: list[str]
    failed: pl.Series  # the rows on which its SQL failed
    effects: Measures = field(default_factory=dict)  # the change in each measure that moved


def run_fills(
    plan: Plan, ledger: Ledger, faults: Faults, with_prior: WithPrior, registers: Registers
) -> list[FillResult]:
    results: list[FillResult] = []
    before = aggregates.measure(ledger.census, ledger.present) if plan.fills else {}
    for number, fill in enumerate(plan.fills, start=1):
        census = dict(ledger.census)
        try:
            result = apply_fill(FillContext(fill, plan, ledger, faults, with_prior, registers))
        except ExpressionError as error:
            raise RollcheckError(f"{plan.path}: fills[{number}] ({fill.name}): {error}") from None
        edited = {k: rows for k, rows in ledger.census.items() if rows is not census.get(k)}
        if fill.field not in (None, "birth_date", *aggregates.MEASURED):
            edited = {}
        present = {kind: ledger.present[kind] for kind in edited}
        after = before | (aggregates.measure(edited, present) if edited else {})
        effects = {name: value - before.get(name, 0) for name, value in after.items()}
        results.append(replace(result, effects={name: by for name, by in effects.items() if by}))
        before = after
    return results


def apply_fill(c: FillContext) -> FillResult:
    c.ledger.step += 1
    touched, not_computed = NO_ROWS, 0
    if c.fill.file in c.ledger.census:
        method = METHODS[c.fill.method]
        touched = method.function(c)
        if method.sets_field:
            not_computed = touched.null_count()
            touched = _set_field(c, touched)
    failed = pl.concat([NO_ROWS, *c.failed]).unique().sort()
    c.count("Records on which its SQL failed", failed.len())
    c.count("Records for which it could not compute a value", not_computed)
    if touched.is_empty():
        c.notes.append("It touched no record.")
    return FillResult(c.fill, touched.len(), not_computed, c.notes, failed)


def _set_field(c: FillContext, values: pl.Series) -> pl.Series:
    edits = c.edits(c.targets["row"]).with_columns(new=values)
    rescaled = c.targets.with_columns(rescaled=c.method.rescales(c))["rescaled"]
    if FIELDS[c.field].yearly:
        edits = edits.with_columns(
            yearly=c.ledger.origins(c.targets, c.field)["yearly"] | ~rescaled
        )
    if c.field == "birth_date":
        edits = _keeping_stated_ages(c, edits)
    scaled = c.targets.filter(rescaled)
    edits = edits.filter(~among(scaled["row"].filter(c.keeps_correction(scaled))))
    return c.ledger.set_values(c.fill.file, c.field, edits.drop_nulls("new"))


def _keeping_stated_ages(c: FillContext, edits: Edits) -> Edits:
    """Drop the birth-date edits that would overwrite an age that the record states.

    A birth date sets the age. An edit is kept if the date agrees with the stated age and is not an
    assumed one, or if the age has an open exception.
    """
    stated = c.targets.select(pl.when(pl.col("birth_date").is_null()).then("age")).to_series()
    flagged_ages = (
        c.faults.open_on_values().filter(field="age")["row"] if stated.count() else NO_ROWS
    )
    implied = years_since(edits["new"].cast(pl.Date), c.plan.valuation_date)
    agrees = ((implied - stated).abs() <= 1) & (not c.method.assumes)
    allowed = (
        stated.is_null() | implied.is_null() | agrees | edits["row"].is_in(flagged_ages.implode())
    )
    c.count("Left with the age that they state", int((~allowed).sum()))
    return edits.filter(allowed)
