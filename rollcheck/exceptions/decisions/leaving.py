"""Applies stewards' exit decisions to members who are still in the files."""

import polars as pl

from rollcheck.exceptions.decisions.editing import due_now, marked, still_out
from rollcheck.fills.ledger import Ledger
from rollcheck.schemas.decisions import EXITS, MOVES, MOVES_TO, OUTLIVED
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import IS_LIVE, Exceptions, PlacedDecisions
from rollcheck.schemas.people import person
from rollcheck.schemas.records import among, stack

_EXIT_TEXT = pl.concat_str("decision", "corrected_value", separator=" on ", ignore_nulls=True)
_AUTHOR = {
    "by": pl.col("by"),
    "decision_id": pl.col("decision_id"),
    "reason": pl.coalesce("note", pl.format("A steward says that the member {}.", _EXIT_TEXT)),
    "cause": pl.lit("decision"),
}


def apply_exits(
    decisions: PlacedDecisions, ledger: Ledger, exceptions: Exceptions, *, after_fills: bool
) -> PlacedDecisions:
    """Move each record to the kind that its exit decision names, or else exclude it.

    A move from an earlier year holds only while its exception is raised again, as a member who left
    may have come back.
    """
    due = due_now(decisions, after_fills).filter(pl.col("decision").is_in(EXITS))
    if (due := still_out(due, decisions)).is_empty():
        return decisions
    raised = due.join(exceptions.filter(IS_LIVE), on=["row", "rule"], how="semi")["decision_id"]
    is_recent = pl.col("valuation_date") == ledger.valuation_date
    due = due.filter(MOVES_TO.is_null() | is_recent | among(raised, "decision_id"))
    due = _with_destinations(due.unique("row", keep="last", maintain_order=True), ledger)
    ledger.step += 1
    for (kind, to), own in due.group_by("kind", "to", maintain_order=True):
        if to is None:
            ledger.exclude(kind, own.select("row", **_AUTHOR))
        else:
            _move(own, ledger, kind, to)
    return marked(decisions, due, "applied")


def _with_destinations(due: pl.DataFrame, ledger: Ledger) -> pl.DataFrame:
    """Add each record's `kind` and the kind it goes `to`; a death covers all a person's records."""
    named = among(due["member_id"], "member_id") | among(due["row"])
    people = stack(ledger.census, ["row", "member_id", "payee_type"], named)
    people = people.select("row", person(people), kind="file")
    due = due.join(people, on="row", maintain_order="left")
    others = due.filter(decision="died").drop("row", "kind").join(people, on="person")
    due = pl.concat([due, others.select(due.columns)]).unique(
        "row", keep="first", maintain_order=True
    )
    held = pl.concat_str("person", "kind", separator=" ")
    is_there_already = pl.concat_str("person", MOVES_TO, separator=" ").is_in(
        people.select(held).to_series().implode()
    )
    stays = pl.col("kind") == MOVES_TO
    # A pension that has been terminated is no deferred one.
    may_move = ~is_there_already.fill_null(False) & (pl.col("kind") != "retiree")
    return due.with_columns(to=pl.when(stays | may_move).then(MOVES_TO))


def _move(own: pl.DataFrame, ledger: Ledger, kind: Kind, to: Kind) -> None:
    if kind != to:
        ledger.move(kind, to, own.select("row", **_AUTHOR))
    field = dict(MOVES.values())[to]
    dated = own.drop_nulls("corrected_value")
    day = pl.col("corrected_value").str.to_date("%Y-%m-%d")
    ledger.set_values(to, field, dated.select("row", **_AUTHOR, new=day))


def outlived(decisions: PlacedDecisions, ledger: Ledger, exceptions: Exceptions) -> AnyFrame:
    """List the records that stay excluded although the fault behind the exclusion has gone.

    A decision that a member died or was paid out holds for the year, whatever question it answered.
    """
    out = decisions.filter(pl.col("rule") != OUTLIVED, status="applied").join(
        ledger.exclusions.filter(cause="decision"), on="row", how="semi"
    )
    is_earlier = pl.col("valuation_date") < ledger.valuation_date
    decision = pl.col("decision")
    out = out.filter((decision == "exclude") | (decision.is_in(EXITS) & is_earlier))
    still_faulty = out.join(exceptions, on=["row", "rule"], how="semi")["row"]
    out = out.filter(~among(still_faulty)).unique("row", keep="last")
    return out.select("row", "decision_id", "decision", "rule", "valuation_date")
