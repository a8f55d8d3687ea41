"""Reconciles each raw total to the actuary's by cause, and lists each step's records."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.auditing.actuary_file import TheirFile
from rollcheck.auditing.comparing.statistics import their_amount
from rollcheck.auditing.grouped_records import GroupedFile
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.auditing.tolerance import agrees
from rollcheck.pipeline.invariants import InvariantError
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.years.movement import Step
from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.audit import BridgeRecords
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.lookups import beside
from rollcheck.schemas.measures import Measure
from rollcheck.schemas.records import stack
from rollcheck.sql.engine import query

UNEXPLAINED = "unexplained"


@dataclass(frozen=True)
class Bridge:
    measure: Measure
    raw: Decimal
    steps: list[Step]
    actuary: Decimal
    records: BridgeRecords


def bridge(
    measure: Measure,
    run: Run,
    theirs: TheirFile,
    pairing: Pairing,
    actuary: Decimal,
    ruled: AnyFrame,
) -> Bridge:
    """Build a total's bridge. `ruled` has the differences that a confirmed rule explains."""
    # An amount is null where the record is not of this kind on that side.
    their_amounts = theirs.records.select(their_row="row", actuary=their_amount(measure))
    everyone = pl.concat([pairing.ours, pairing.theirs], how="diagonal")
    records = beside(_with_our_amounts(everyone, measure, run), their_amounts, "their_row").filter(
        pl.col("raw").ne_missing(pl.col("actuary")) | pl.col("ours").ne_missing(pl.col("actuary"))
    )
    ours, their = pl.col("ours"), pl.col("actuary")
    same = (
        agrees(measure.field, ours, their, theirs.options)
        if measure.field
        else ours.eq_missing(their)
    )
    field = pl.col("field")
    ruled = ruled.filter(field.is_null() | field.is_in(["file", "count", measure.field or ""]))
    repeats = ruled.filter(status="duplicate-key")
    rules = [_rule_by("row", ruled), _rule_by("their_row", ruled), _rule_by("member_id", repeats)]
    records = records.with_columns(reproduced=same, rule=pl.coalesce(rules))
    return _bridge_of(measure, run, records, actuary)


def _rule_by(key: str, ruled: pl.DataFrame) -> pl.Expr:
    rules = dict(ruled.drop_nulls(key).select(key, "explained_by").rows())
    return pl.col(key).replace_strict(rules, default=None, return_dtype=pl.String)


def bridge_of_cells(measure: Measure, run: Run, cells: GroupedFile, actuary: Decimal) -> Bridge:
    """Build the bridge from a raw total to the total of a grouped file.

    A grouped file cannot confirm an edit, so all our edits are shown, then each cell's residual.
    """
    edited = run.ledger.effects.filter(measure=measure.name).select("row").unique()
    ids = pl.concat(stack(each, ["row", "member_id"]) for each in (run.raw_census, run.valued))
    ours = _with_our_amounts(edited.join(ids.unique("row", keep="last"), on="row"), measure, run)
    records = [
        ours.with_columns(actuary="ours", reproduced=True, rule=pl.lit(None, pl.String)),
        cells.residuals(measure),
    ]
    return _bridge_of(measure, run, pl.concat(records, how="diagonal_relaxed"), actuary)


def _with_our_amounts(records: pl.DataFrame, measure: Measure, run: Run) -> pl.DataFrame:
    value = pl.col(measure.field).fill_null(0) if measure.field else pl.lit(1)
    for side, census in (("raw", run.raw_census), ("ours", run.valued)):
        amounts = pl.DataFrame(schema={"row": pl.Int64, side: MONEY})
        if measure.kind in census:
            amounts = census[measure.kind].select("row", value.cast(MONEY).alias(side))
        records = beside(records, amounts)
    return records


def _bridge_of(measure: Measure, run: Run, records: pl.DataFrame, actuary: Decimal) -> Bridge:
    """Build a bridge from each record's `raw`, `ours` and `actuary` amounts.

    Its gap is put down to our edits if they `reproduced` the actuary's amount, or to its `rule`.
    """
    entries = query(
        "frames/bridge",
        records=records.select("row", "member_id", "raw", "ours", "actuary", "reproduced", "rule"),
        effects=run.ledger.effects.filter(measure=measure.name).select(
            "row", "by", "step", "amount"
        ),
    )
    return bridge_of_entries(measure, entries, run.raw.get(measure.name, Decimal(0)), actuary)


def bridge_of_entries(
    measure: Measure, entries: AnyFrame, raw: Decimal, actuary: Decimal
) -> Bridge:
    """Sum each `cause`'s amounts, and check that they lead from `raw` to `actuary`."""
    totals = entries.group_by("cause", maintain_order=True).agg(pl.len(), pl.col("amount").sum())
    steps = [Step(*row) for row in totals.iter_rows()]
    if raw + sum(step.amount for step in steps) != actuary:
        raise InvariantError(f"the bridge of {measure.name} does not foot")
    listed = entries.select(pl.lit(measure.name).alias("measure"), "cause", "member_id", "amount")
    return Bridge(measure, raw, steps, actuary, listed)
