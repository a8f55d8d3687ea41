"""Applies acceptances, which hold while everything that their question showed is unchanged."""

from datetime import date

import polars as pl

from rollcheck.exceptions.curing import closed
from rollcheck.exceptions.identity import bases
from rollcheck.schemas.decisions import EXITS, GONE_RULES, MOVES_TO, OUTLIVED, STATE_AFTER
from rollcheck.schemas.frames.exceptions import IS_OPEN, Exceptions, PlacedDecisions
from rollcheck.schemas.records import among


def acceptances_among(decisions: PlacedDecisions) -> PlacedDecisions:
    """Select the decisions that close their exception and change no record.

    Excluding an unreadable line, or a record that is already excluded, counts as accepting it.
    """
    decision, rule = pl.col("decision"), pl.col("rule")
    is_out = decision.is_in(["exclude", *EXITS]) & rule.is_in(["unreadable-row", OUTLIVED])
    is_gone = decision.is_in(EXITS) & rule.is_in(GONE_RULES) & (decision != "retired")
    is_there = (pl.col("file") == MOVES_TO).fill_null(False)
    return decisions.filter((decision == "accept") | is_out | is_gone | is_there)


def accept(
    exceptions: Exceptions, acceptances: PlacedDecisions, valuation_date: date
) -> tuple[Exceptions, pl.Series]:
    """Close the exceptions that acceptances answer.

    Return all the exceptions, and the ids of the decisions that were used.
    """
    numbered = exceptions.with_row_index("number")
    asked = numbered.filter(IS_OPEN, among(acceptances["rule"], "rule"))
    answers = acceptances.select(
        "decision_id", "exception_id", "row", "rule", "field", "value", "basis", "valuation_date",
        new_by="by", new_state=pl.col("decision").replace_strict(STATE_AFTER),
    )  # fmt: skip
    columns = [
        "number",
        "file",
        "line",
        "member_id",
        "covered",
        "dated",
        "message",
        *answers.columns,
    ]
    on_records = (
        asked.drop_nulls("line")
        .drop_nulls("row")
        .join(answers, on=["row", "rule", "field", "value"], nulls_equal=True)
    )
    on_others = asked.filter(pl.col("line").is_null() | pl.col("row").is_null()).join(
        answers, on="exception_id"
    )
    same = pl.concat([each.select(columns) for each in (on_records, on_others)])
    # An imported entry of release 0.1.0 has no digest. Its id is enough for a line or a member, but
    # says too little of a whole file.
    in_time = ~pl.col("dated") | (pl.col("valuation_date") == valuation_date)
    is_particular = pl.col("line").is_not_null() | pl.col("member_id").is_not_null()
    unchanged = (pl.col("basis") == bases(same, valuation_date)).fill_null(in_time & is_particular)
    held = same.filter(unchanged).sort("valuation_date", "decision_id")
    latest = held.unique("number", keep="last").select("number", "new_by", "new_state")
    answered = numbered.join(latest, on="number", how="left", maintain_order="left")
    return closed(answered), held["decision_id"]
