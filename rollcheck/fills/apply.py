"""Applies a plan's fills in order, and reports what each did."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.fills.ledger import Ledger
from rollcheck.fills.methods import METHODS, Work
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.measures import Measures
from rollcheck.schemas.plan import Fill, Plan
from rollcheck.schemas.records import among
from rollcheck.sql import aggregates
from rollcheck.sql.expressions import ExpressionError, columns_in, evaluate, visible_columns

# Adds the named prior_ columns to one kind's records.
WithPrior = Callable[[Kind, pl.DataFrame, Sequence[str]], pl.DataFrame]


@dataclass(frozen=True)
class FillResult:
    fill: Fill
    records: int
    not_computed: int  # selected, but there was nothing to work a value out from
    notes: list[str]
    effects: Measures  # the change in each measure that moved


def apply_fills(
    plan: Plan, ledger: Ledger, flags: pl.DataFrame, with_prior: WithPrior
) -> list[FillResult]:
    """`flags` has the row, rule and field of each open exception."""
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
    fill: Fill, plan: Plan, ledger: Ledger, flags: pl.DataFrame, with_prior: WithPrior
) -> tuple[int, int, list[str]]:
    """The records touched, those for which no value could be computed, and notes."""
    ledger.step += 1
    if fill.file not in ledger.census:
        return 0, 0, ["It touched no record."]
    method = METHODS[fill.method]
    work = Work(fill, plan, ledger, ledger.census[fill.file], _doubted(fill, flags, ledger))
    _select(work, flags, with_prior)
    result = method.function(work)
    not_computed = 0
    if method.sets_field:
        edits = work.edits(work.targets["row"]).with_columns(new=result).drop_nulls("new")
        not_computed = work.targets.height - edits.height
        result = ledger.set_values(fill.file, work.field, edits)
    if not_computed:
        work.notes.append(f"Records for which it could not compute a value: {not_computed:,}.")
    if result.is_empty():
        work.notes.append("It touched no record.")
    return result.len(), not_computed, work.notes


def _select(work: Work, flags: pl.DataFrame, with_prior: WithPrior) -> None:
    fill, records = work.fill, work.records
    visible = visible_columns(fill.file, records)
    sql = [fill.where, str(fill.value) if fill.method == "expression" else None]
    read = [name for each in sql if each for name in columns_in(each, visible)]
    read += [f"prior_{work.field}"] if fill.method == "prior" else []

    if fill.flagged:
        records = records.filter(among(flags.filter(rule=fill.flagged)["row"]))
    if fill.method == "annualise":
        end = pl.lit(work.plan.valuation_date)
        in_year = pl.col("hire_date").is_between(end.dt.offset_by("-1y"), end, closed="right")
        records = records.filter(in_year, pl.col(work.field).is_not_null())
    elif METHODS[fill.method].sets_field and not (fill.where or fill.flagged):
        records = records.filter(pl.col(work.field).is_null())
        if fill.method == "entry-age":
            records = records.filter(pl.col("age").is_null())
    records = with_prior(fill.file, records, [name for name in read if name.startswith("prior_")])
    if fill.where:
        chosen = evaluate(fill.where, records, work.plan.valuation_date, condition=True)
        if chosen.failed:
            work.notes.append(f"Records on which its condition failed to run: {chosen.failed:,}.")
        records = records.filter(chosen.values)
    work.targets = records


def _doubted(fill: Fill, flags: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """Flags on values that no earlier fill has replaced."""
    if fill.method not in ("average", "entry-age", "add"):
        return flags.clear()
    replaced = ledger.changes.filter(cause="fill")
    copy = pl.when(pl.col("rule") == "duplicate-row").then(pl.lit("copy"))
    return flags.join(replaced, on=["row", "field"], how="anti").with_columns(
        field=copy.otherwise("field")
    )
