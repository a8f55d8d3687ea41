"""Previews what an answer for many members will change, before it is recorded."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Section, as_read, figure, plural
from rollcheck.review.latest_run import Filters, LatestRun
from rollcheck.schemas.decisions import REMARKS
from rollcheck.schemas.fields import FIELDS, MONEY
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.records import among, stack
from rollcheck.sql.warehouse import reading
from rollcheck.stewarding.answers import Answer
from rollcheck.stewarding.expansion import Expansion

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


def fill_preview(run: Run, name: str) -> Section:
    """Show whom a fill changed in a trial run, and what that did to the totals."""
    [result] = (each for each in run.fills if each.fill.name == name)
    left_out = run.ledger.exclusions.filter(by=name).with_columns(new=pl.lit("left out"))
    edits = pl.concat([run.ledger.changes.filter(by=name), left_out], how="diagonal")
    names = stack(run.raw_census, ["row", "name"], among(edits["row"])).drop("file")
    rows: list[list[Cell]] = [
        [
            each["member_id"],
            each["name"],
            *(as_read(each["field"], each[v]) for v in ("old", "new")),
        ]
        for each in edits.head(1000)
        .join(names, on="row", how="left", maintain_order="left")
        .to_dicts()
    ]
    facts = [
        f"{plural(result.records, 'record')} would change.",
        *[f"{result.not_computed:,} more have nothing to fill from."] * bool(result.not_computed),
        *(f"{MEASURES[n].label}: {by:+,.2f}." for n, by in result.effects.items() if round(by, 2)),
        *result.notes,
    ]
    listed = Exhibit(
        "", ["Member", "Name", "Now", "Would be"], rows, complete_in="changes.csv, after a run"
    )
    return Section("Whom it would change", [listed], " ".join(facts))


def _on_question(answer: Answer, question: dict[str, Any], latest: LatestRun) -> Section:
    with reading(latest.plan.warehouse) as store:
        expansion = Expansion(store, latest.plan, latest.log, [answer])
    apart = list(expansion.passed_over[answer])
    if answer.decision == "proposed":
        proposals = latest.proposals(answer.exception_id)
        section = proposed_changes(
            proposals.filter(~pl.col("member_id").is_in(apart).fill_null(False))
        )
    else:
        due = [each.exception_id for each in expansion.given if each.decision != "undo"]
        beneath = latest.exceptions(
            Filters(state="all", question=answer.exception_id), size=_MAX_ROWS
        )
        section = _on_exceptions("", answer, beneath.filter(pl.col("exception_id").is_in(due)))
    kept = f" Members who keep an answer of their own: {len(apart):,}." * bool(apart)
    return Section(question["cause"], section.blocks, section.intro + kept)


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
        "restore": f"{whom} will be valued again.",
        "correct": f"{whom} will each be given the value {answer.corrected_value}.",
    }.get(answer.decision, f"{whom} will be counted as {answer.decision}.")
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
