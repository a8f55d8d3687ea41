"""Stewards' decisions: which exception each one answers, and what it does to the census."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from rollcheck.exceptions.identity import IDENTIFYING_COLUMNS
from rollcheck.fills.ledger import Ledger
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.fields import Kind, fields_of
from rollcheck.schemas.frames.exceptions import IS_OPEN, Decisions, Exceptions
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.records import among, hide_ssns

STATE_AFTER = {"accept": "accepted", "correct": "corrected", "exclude": "excluded"}


def latest_entries(log: Decisions) -> Decisions:
    """The latest entry for each exception, undoings included."""
    ordered = log.sort("valuation_date", "decided_at", maintain_order=True)
    return ordered.unique("exception_id", keep="last", maintain_order=True)


def in_force(log: Decisions) -> Decisions:
    return latest_entries(log).filter(pl.col("decision") != "undo")


def apply_decisions(
    exceptions: Exceptions,
    decisions: Decisions,
    ledger: Ledger,
    options: Mapping[Kind, FileOptions],
    valuation_date: date,
) -> Decisions:
    """Carry out the decisions that answer open exceptions, and return those decisions."""
    answered = decisions.join(
        exceptions.filter(IS_OPEN).select("exception_id", "row").unique(), on="exception_id"
    ).sort("decided_at", "row")
    edits = answered.with_columns(
        reason=pl.coalesce(
            hide_ssns(pl.col("note")), pl.format("Decided on the exception {}.", "rule")
        ),
        cause=pl.lit("decision"),
    )
    who = ["row", "by", "reason", "cause"]
    ledger.step += 1
    for kind in list(ledger.census):
        own = edits.filter(among(ledger.census[kind]["row"]))
        corrections = own.filter(decision="correct").unique(["row", "field"], keep="last")
        for name in (field for field in fields_of(kind) if field in corrections["field"]):
            same_field = corrections.filter(field=name)
            new = parse_values(
                name,
                same_field["corrected_value"],
                options.get(kind, FileOptions()),
                valuation_date,
            )["value"]
            ledger.set_values(
                kind, name, same_field.select(who).with_columns(new=new).drop_nulls("new")
            )
        if (leaving := own.filter(decision="exclude").unique("row", keep="last")).height:
            ledger.exclude(kind, leaving.select(who))
    return answered.unique("exception_id", maintain_order=True).drop("row")


def with_status(decisions: Decisions, exceptions: Exceptions) -> Decisions:
    """Add each decision's `status`: applied, lapsed (the value has changed) or unmatched."""
    others = exceptions.select(IDENTIFYING_COLUMNS[:3]).unique().with_columns(same_question=True)
    return (
        decisions.join(
            others, on=IDENTIFYING_COLUMNS[:3], how="left", nulls_equal=True, maintain_order="left"
        )
        .with_columns(
            status=pl.when(among(exceptions["exception_id"], "exception_id"))
            .then(pl.lit("applied"))
            .when("same_question")
            .then(pl.lit("lapsed"))
            .otherwise(pl.lit("unmatched"))
        )
        .drop("same_question")
    )
