"""Decisions on who the members are: one that was missing, two that are one, and why some left."""

import json
from collections.abc import Set

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.exceptions import (
    PLACEMENTS,
    Decisions,
    Exceptions,
    PlacedDecisions,
    Placements,
)
from rollcheck.schemas.frames.years import ToldExits
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.records import among, stack, with_all_fields


def _author(reason: str) -> list[pl.Expr]:
    return [
        pl.col("by"),
        pl.col("note").fill_null(reason).alias("reason"),
        pl.lit("decision").alias("cause"),
    ]


def apply_matches(decisions: Decisions, ledger: Ledger, unmatched: AnyFrame | None) -> Placements:
    """Returns the decisions that hold: those whose two records are still unmatched.

    `unmatched` has each such record's `member_id`, and its `row` if it is this year's.
    """
    due = decisions.filter(decision="match", valuation_date=ledger.valuation_date)
    if due.is_empty() or unmatched is None:
        return PLACEMENTS.to_frame()
    gone = unmatched.filter(pl.col("row").is_null())["member_id"]
    new = unmatched.drop_nulls().unique("member_id", keep="first")
    held = due.filter(among(gone, "member_id")).join(
        new, left_on="corrected_value", right_on="member_id", maintain_order="left"
    )
    held = held.unique("row", keep="last", maintain_order=True)
    ledger.step += 1
    ledger.confirm_matches(
        held.select("row", *_author("Confirmed as one person."), new="member_id")
    )
    return held.select("decision_id", "row", status=pl.lit("applied"))


def apply_additions(decisions: PlacedDecisions, ledger: Ledger) -> PlacedDecisions:
    """One gives way once the files have the member."""
    due = decisions.filter(decision="add", valuation_date=ledger.valuation_date)
    if due.is_empty():
        return decisions
    sent = stack(ledger.census, ["member_id"])
    due = due.unique("decision_id", maintain_order=True).join(
        sent, on=["file", "member_id"], how="anti", maintain_order="left"
    )
    due = due.filter(pl.col("file").is_in(list(ledger.census)))
    ledger.step += 1
    for kind in (each for each in list(ledger.census) if each in due["file"]):
        own = due.filter(file=kind)
        typed = [json.loads(each) for each in own["corrected_value"]]
        values = {
            name: parse_values(
                name,
                pl.Series([each.get(name) for each in typed], dtype=TEXT),
                FileOptions(),
                ledger.valuation_date,
            )["value"]
            for name in sorted(set().union(*typed))
        }
        rows = ledger.new_rows(own.height)
        records = with_all_fields(own.select(rows, "member_id", own_id=True, **values), kind)
        ages = years_since(records["birth_date"], ledger.valuation_date).fill_null(records["age"])
        ledger.add(
            kind,
            records.with_columns(age=ages),
            own.select(rows, *_author("Missing from the file.")),
        )
    held = among(due["decision_id"], "decision_id")
    return decisions.with_columns(status=pl.when(held).then(pl.lit("applied")).otherwise("status"))


def told_exits(decisions: PlacedDecisions, exceptions: Exceptions, used: Set[str]) -> ToldExits:
    told = decisions.filter(
        pl.col("decision").is_in(EXITS), pl.col("decision_id").is_in(list(used))
    )
    gone = exceptions.drop_nulls("prior_row").select("exception_id", "prior_row")
    return told.join(gone, on="exception_id").select(row="prior_row", exit="decision")
