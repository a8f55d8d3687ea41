"""Previews what an answer for many members will change, before it is recorded."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Section, as_read, figure, plural
from rollcheck.review.pages import Filters, LatestRun
from rollcheck.schemas.decisions import REMARKS
from rollcheck.schemas.fields import FIELDS, MONEY
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.stewarding.answers import Answer

_MAX_ROWS = 1_000_000


def previews(answers: Sequence[Answer], latest: LatestRun) -> list[Section]:
    """Return the sections that the steward must confirm before the answers are recorded.

    There are none for one member, or for accepting exceptions that are already on screen.
    """
    decision = answers[0].decision
    if decision in (*REMARKS, "undo"):
        return []
    if not answers[0].is_to_a_question:
        if decision != "exclude" or len(answers) == 1:
            return []
        chosen = pl.col("exception_id").is_in([each.exception_id for each in answers])
        return [
            _on_exceptions(
                "Exclusions",
                answers[0],
                latest.exceptions(Filters(state="all"), size=_MAX_ROWS).filter(chosen),
            )
        ]
    asked = [
        (each, latest.questions(Filters(state="all", question=each.exception_id)).to_dicts())
        for each in answers
    ]
    return [
        _on_question(answer, own[0], latest)
        for answer, own in asked
        if own and (own[0]["members"] > 1 or (decision == "exclude" and len(answers) > 1))
    ]


def proposed_changes(proposals: pl.DataFrame) -> Section:
    rows: list[list[Cell]] = [
        [
            each["member_id"],
            FIELDS[each["field"]].label,
            as_read(each["field"], each["value"]),
            as_read(each["field"], each["proposed"]),
            each["evidence"],
        ]
        for each in proposals.head(1000).iter_rows(named=True)
    ]
    change = pl.col("proposed").cast(MONEY) - pl.col("value").cast(MONEY).fill_null(0)
    amounts = proposals.filter(
        pl.col("field").is_in([name for name, each in FIELDS.items() if each.dtype == MONEY])
    )
    sums = amounts.group_by("field").agg(change.sum()).sort("field").rows()
    effects = [f"The total {FIELDS[name].label} would change by {by:+,.2f}." for name, by in sums]
    intro = " ".join([f"{plural(proposals.height, 'value')} would change.", *effects])
    return Section(
        "What is proposed",
        [
            Exhibit(
                "",
                ["Member", "Field", "Now", "Proposed", "Evidence"],
                rows,
                complete_in="proposals.csv",
            )
        ],
        intro,
    )


def _on_question(answer: Answer, question: dict[str, Any], latest: LatestRun) -> Section:
    if answer.decision == "proposed":
        section = proposed_changes(latest.proposals(answer.exception_id))
        return Section(question["cause"], section.blocks, section.intro)
    beneath = latest.exceptions(Filters(state="all", question=answer.exception_id), size=_MAX_ROWS)
    still_open = beneath.filter(IS_OPEN)
    return _on_exceptions(question["cause"], answer, still_open if still_open.height else beneath)


def _on_exceptions(title: str, answer: Answer, exceptions: pl.DataFrame) -> Section:
    members = exceptions.filter(pl.coalesce("row", "prior_row").is_not_null()).unique(
        ["row", "prior_row"], maintain_order=True
    )
    whom, stake = (
        plural(members.height, "member"),
        figure(members["at_stake"].sum() or 0, "dollars"),
    )
    intro = {
        "accept": f"{plural(exceptions.height, 'exception')} will be accepted. No value changes.",
        "exclude": f"{whom} will be left out of the valuation, with {stake} of pay or benefits.",
        "correct": f"{whom} will each be given the value {answer.corrected_value}.",
    }.get(answer.decision, f"{whom} will be counted as {answer.decision}. No value changes.")
    rows: list[list[Cell]] = [
        [
            each["member_id"],
            each["name"],
            as_read(each["field"], each["value"]),
            figure(each["at_stake"], "dollars"),
        ]
        for each in members.head(1000).iter_rows(named=True)
    ]
    return Section(
        title,
        [Exhibit("", ["Member", "Name", "Value", "At stake"], rows, complete_in="exceptions.csv")],
        intro,
    )
