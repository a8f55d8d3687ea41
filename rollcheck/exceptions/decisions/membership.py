"""Decisions on membership: adding a missing member, confirming a match, and explaining exits."""

import json
from collections.abc import Set

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.exceptions import (
    PLACEMENTS,
    Decisions,
    Exceptions,
    PlacedDecisions,
    Placements,
)
from rollcheck.schemas.frames.years import ToldExits
from rollcheck.schemas.people import bare_id, name_and_birth
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.records import among, stack, with_all_fields


def _author(reason: str) -> list[pl.Expr]:
    return [
        pl.col("by"),
        pl.col("note").fill_null(reason).alias("reason"),
        pl.lit("decision").alias("cause"),
    ]


def apply_matches(decisions: Decisions, ledger: Ledger, unmatched: AnyFrame | None) -> Placements:
    """Confirm the matches whose two records are still unmatched, and return their placements.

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
    """Add the members that stewards reported missing, unless the files now have them."""
    due = decisions.filter(decision="add", valuation_date=ledger.valuation_date)
    if due.is_empty():
        return decisions
    due = due.unique("decision_id", maintain_order=True)
    sent = stack(ledger.census, ["member_id", "name", "birth_date", "hire_date", "sex"])
    ledger.step += 1
    held = []
    for kind in (each for each in list(ledger.census) if each in due["file"]):
        own = due.filter(file=kind)
        records = _typed_records(own, kind, ledger)
        is_missing = ~is_among(records.with_columns(file=pl.lit(kind)), sent)
        own, records = own.filter(is_missing), records.filter(is_missing)
        if own.height:
            rows = ledger.new_rows(own.height)
            authors = own.select(rows, "decision_id", *_author("Missing from the file."))
            ledger.add(kind, records.with_columns(rows), authors)
            held += own["decision_id"].to_list()
    status = pl.when(pl.col("decision_id").is_in(held)).then(pl.lit("applied")).otherwise("status")
    return decisions.with_columns(status=status)


def _typed_records(additions: pl.DataFrame, kind: Kind, ledger: Ledger) -> pl.DataFrame:
    typed = [json.loads(each) for each in additions["corrected_value"]]
    values = {
        name: parse_values(
            name,
            pl.Series([each.get(name) for each in typed], dtype=TEXT),
            FileOptions(),
            ledger.valuation_date,
        )["value"]
        for name in sorted(set().union(*typed))
    }
    records = with_all_fields(additions.select("row", "member_id", own_id=True, **values), kind)
    ages = years_since(records["birth_date"], ledger.valuation_date).fill_null(records["age"])
    return records.with_columns(age=ages)


def is_among(added: pl.DataFrame, sent: pl.DataFrame) -> pl.Series:
    """Tell which added members are already in the files, by id, name or dates.

    A steward may have had to make up the id, or may have mistaken the kind.
    """
    ways = (
        pl.concat_str("file", bare_id(), separator="|"),
        pl.concat_str(bare_id(), "birth_date", separator="|"),
        name_and_birth(),
        pl.concat_str("birth_date", "hire_date", "sex"),
    )
    known = (way.is_in(sent.select(way).to_series().implode()).fill_null(False) for way in ways)
    return added.select(pl.any_horizontal(known)).to_series()


def told_exits(decisions: PlacedDecisions, exceptions: Exceptions, used: Set[str]) -> ToldExits:
    is_applied = pl.col("decision_id").is_in(list(used)) | (pl.col("status") == "applied")
    told = decisions.filter(pl.col("decision").is_in(EXITS), is_applied)
    gone = exceptions.drop_nulls("prior_row").select("exception_id", "prior_row")
    told = told.join(gone, on="exception_id", how="left")
    return told.select("row", "prior_row", exit="decision")
