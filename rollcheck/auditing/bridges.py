"""From each raw total to the actuary's, by cause, with the records behind every step."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.auditing.differences import agrees
from rollcheck.auditing.pairing import Pairing
from rollcheck.pipeline.invariants import InvariantError
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.years.movement import Step
from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.audit import BridgeRecords
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.measures import Measure
from rollcheck.sql.engine import query


@dataclass(frozen=True)
class Bridge:
    measure: Measure
    raw: Decimal
    steps: list[Step]
    actuary: Decimal
    records: BridgeRecords


def bridge(
    measure: Measure, run: Run, theirs: Census, pairing: Pairing, actuary: Decimal
) -> Bridge:
    def amounts(census: Census, key: str, label: str) -> pl.DataFrame:
        if measure.kind not in census:
            return pl.DataFrame(schema={key: pl.Int64, label: MONEY})
        value = pl.col(measure.field).fill_null(0) if measure.field else pl.lit(1)
        return census[measure.kind].select(pl.col("row").alias(key), value.cast(MONEY).alias(label))

    # An amount is null where the record is not of this kind on that side.
    records = (
        pl.concat([pairing.ours, pairing.theirs], how="diagonal")
        .join(amounts(run.raw_census, "row", "raw"), on="row", how="left")
        .join(amounts(run.valued, "row", "ours"), on="row", how="left")
        .join(amounts(theirs, "their_row", "actuary"), on="their_row", how="left")
        .filter(
            pl.col("raw").ne_missing(pl.col("actuary"))
            | pl.col("ours").ne_missing(pl.col("actuary"))
        )
    )
    ours, their = pl.col("ours"), pl.col("actuary")
    same = (
        agrees(measure.field, ours, their, run.plan.audit)
        if measure.field
        else ours.eq_missing(their)
    )
    effects = run.ledger.effects.filter(measure=measure.name)
    raw = run.raw.get(measure.name, Decimal(0))
    return bridge_over(measure, records.with_columns(reproduced=same), effects, raw, actuary)


def bridge_over(
    measure: Measure, records: pl.DataFrame, effects: pl.DataFrame, raw: Decimal, actuary: Decimal
) -> Bridge:
    """`records` has each one's three amounts, and whether our edits have `reproduced` the last."""
    entries = query(
        "frames/bridge",
        records=records.select("row", "member_id", "raw", "ours", "actuary", "reproduced"),
        effects=effects.select("row", "by", "step", "amount"),
    )
    totals = entries.group_by("cause", maintain_order=True).agg(pl.len(), pl.col("amount").sum())
    steps = [Step(*row) for row in totals.iter_rows()]
    if raw + sum(step.amount for step in steps) != actuary:
        raise InvariantError(f"the bridge of {measure.name} does not foot")
    listed = entries.select(pl.lit(measure.name).alias("measure"), "cause", "member_id", "amount")
    return Bridge(measure, raw, steps, actuary, listed)
