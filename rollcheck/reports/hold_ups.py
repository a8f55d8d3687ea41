"""What keeps a run from Ready, the largest first. No member can be told from these words."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.reconcile.totals import TieOut
from rollcheck.reports.rendering.exhibit import amount, plural
from rollcheck.schemas.fields import AT_STAKE, FIELDS, KINDS
from rollcheck.schemas.frames.exceptions import IS_OPEN, IS_WIDE
from rollcheck.schemas.frames.questions import MATCH
from rollcheck.schemas.rounding import roughly

HOLD_UPS_TOLD = 8
_LINES_NAMED = 5
_MOST_LISTED = 100


@dataclass(frozen=True)
class HoldUp:
    text: str  # what it is, its size, and how to clear it
    members: int | None = None
    dollars: float | None = None  # a year's, to two figures where it may be one member's
    questions: list[str] = field(default_factory=list)  # the first few of their ids
    is_basic: bool = False  # it comes first, as clearing it clears others


def hold_ups(run: Run) -> list[HoldUp]:
    found = [*_of_files(run), *_of_questions(run), *_of_totals(run), *_of_limits(run)]
    found.sort(key=lambda each: -math.inf if each.is_basic else -_weight(each, run))
    return found


def _weight(hold_up: HoldUp, run: Run) -> float:
    """Put members on one scale with dollars, at an average member's amount."""
    everyone = sum(records.height for records in run.valued.values())
    dollars = sum(run.valuation.get(name, 0) for name in ("active_payroll", "annual_benefits"))
    average = float(dollars) / everyone if dollars else 1
    return hold_up.dollars or (hold_up.members or 0) * average


def _of_files(run: Run) -> Iterator[HoldUp]:
    for fault in run.verdict.file_faults:
        yield HoldUp(
            f"Do not use the valuation files: {fault}. That is a fault in rollcheck. Please "
            "report it.",
            is_basic=True,
        )
    for (kind, name), count in run.verdict.blanks.items():
        yield HoldUp(
            f"The {FIELDS[name].label} is missing from {plural(count, f'valued {kind} record')}. "
            "Fill it, list it under `absent`, or have a steward correct or accept each blank.",
            count,
        )


def _of_questions(run: Run) -> Iterator[HoldUp]:
    """Tell single members' questions together, where they have one cause."""
    holding = run.questions.filter(IS_OPEN, pl.col("material") | (pl.col("severity") == "error"))
    leads = (
        run.exceptions.filter(IS_OPEN)
        .join(holding.select("question_id", message="question"), on=["question_id", "message"])
        .unique("question_id", keep="first")
        .select("question_id", "rule", is_wide=IS_WIDE & pl.col("line").is_null())
    )
    moves = run.sizes.group_by("question_id").agg(
        moved=pl.col("move").filter(measure="amount").abs().sum(),
        counted=pl.col("move").filter(measure="count").abs().sum(),
    )
    holding = holding.join(leads, on="question_id", maintain_order="left").join(
        moves, on="question_id", how="left", maintain_order="left"
    )
    stake = pl.col("at_stake").cast(pl.Float64)
    apart = pl.when("is_wide").then("question_id").alias("apart")
    alike = holding.group_by("file", "cause", "field", apart, maintain_order=True).agg(
        pl.col("rule", "question", "is_wide").first(),
        ids=pl.col("question_id").head(_MOST_LISTED),
        questions=pl.len(),
        proposals=pl.col("proposed").count(),
        members=pl.max_horizontal("members", "counted").sum().cast(pl.Int64),
        dollars=pl.when(pl.col("moved") > 0).then("moved").otherwise(stake).sum(),
        liability=pl.max_horizontal(-pl.col("liability_low"), "liability_high").sum(),
    )
    for each in alike.iter_rows(named=True):
        if each["is_wide"] and not each["members"] and each["file"] in run.valued:
            each["members"] = run.valued[each["file"]].height
        yield HoldUp(
            f"{_what(each, run)} {_size(each)} {_remedy(each)}",
            each["members"],
            float(f"{each['dollars']:.2g}"),
            each["ids"],
            is_basic=each["rule"] == "missing-column",
        )


def _what(alike: dict[str, Any], run: Run) -> str:
    rule, cause = run.rules.get(alike["rule"]), alike["cause"]
    if cause == MATCH:
        return "Members who seem to have gone may be the same people as some who seem to be new."
    if cause.startswith("the "):  # a slip
        return f"It seems that {cause}."
    is_anonymous = (
        alike["rule"] != "range-gone"
        if alike["is_wide"]
        else rule is None or not (rule.two_year or re.search(r"\d", alike["question"]))
    )
    if is_anonymous or rule is None:
        return str(alike["question"])
    place = cause.partition(", for ")[2]
    return rule.finds.split(". ")[0].rstrip(".") + (f" ({place})." if place else ".")


def _size(alike: dict[str, Any]) -> str:
    kind = next((each for each in KINDS if each == alike["file"]), None)
    if kind is None:
        return f"It is in the list of {alike['file']}."
    size = f"It concerns {plural(alike['members'], f'{kind} member')}"
    if alike["dollars"]:
        size += f" and about ${roughly(alike['dollars'])} of yearly {FIELDS[AT_STAKE[kind]].label}"
    if alike["liability"]:
        size += f", and could move the liability by about ${roughly(float(alike['liability']))}"
    return f"{size}."


def _remedy(alike: dict[str, Any]) -> str:
    which = (
        f"question {alike['ids'][0]}"
        if alike["questions"] == 1
        else f"{alike['questions']:,} questions"
    )
    how = "Take the proposal, or answer" if alike["proposals"] else "Mend the cause, or answer"
    return f"{how} {which} ({alike['rule']}) in exceptions.xlsx."


def _of_totals(run: Run) -> Iterator[HoldUp]:
    for tie in (each for each in run.verdict.tie_outs if each.remedy):
        yield replace(_sized(_would_tie(tie, run), [tie]), questions=tie.remedy, is_basic=True)
    failed = [tie for tie in run.verdict.tie_outs if not tie.passed]
    for tie in (each for each in failed if not each.is_part):
        gap = amount(tie.measure, tie.difference)
        text = f"{tie.name} does not tie{f': the census differs by {gap}' if gap else ''}."
        remedy = "Mend the census, or explain the gap in the total's `items`."
        yield _sized(" ".join(filter(None, (text, tie.headline, remedy))), [tie])
    told = [tie.total for tie in failed if not tie.is_part]
    for total in (each for each in run.plan.totals if each not in told):
        lines = sorted((t for t in failed if t.total is total), key=lambda t: -_gap(t))
        named = [f"{t.name} ({amount(t.measure, t.difference)})" for t in lines[:_LINES_NAMED]]
        if more := len(lines) - len(named):
            named.append(f"and {more:,} more")
        if lines:
            yield _sized(f"Find out why these do not tie: {'; '.join(named)}.", lines)
    if wanted := [total.name for total in run.plan.totals if total.is_wanted]:
        yield HoldUp(f"Enter this year's statement figures in the plan, for: {'; '.join(wanted)}.")


def _would_tie(tie: TieOut, run: Run) -> str:
    """Name questions by their ids and places, as these steps may end up in a log."""
    chosen = run.questions.filter(pl.col("question_id").is_in(tie.remedy))
    named = [
        f"{each['question_id']} ({each['cause']}"
        + (f", on line {each['line']})" if each["line"] else ")")
        for each in chosen.head(HOLD_UPS_TOLD).iter_rows(named=True)
    ]
    if chosen.height > len(named):
        named.append("and the others in summary.json")
    but = f", but for {plural(tie.lines_left, 'line')} of its table," if tie.lines_left else ""
    return (
        f"{tie.name} would tie{but} if you took the proposed answer to "
        f"{plural(chosen.height, 'question')}: {'; '.join(named)}."
    )


def _gap(tie: TieOut) -> float:
    return float(abs(tie.statement if tie.difference is None else tie.difference))


def _sized(text: str, ties: list[TieOut]) -> HoldUp:
    gap, statistic = math.fsum(map(_gap, ties)), ties[0].measure.statistic
    return HoldUp(
        text, round(gap) if statistic == "count" else None, gap if statistic == "sum" else None
    )


def _of_limits(run: Run) -> Iterator[HoldUp]:
    for gate in (each for each, kept in run.verdict.gates if not kept):
        share = "" if gate.observed is None else f", at {gate.observed:.1%} against {gate.high:.1%}"
        yield HoldUp(f"{gate.name} is over its limit{share}. Get those records mended.")
    for proof in (each for each in run.proofs if not each.passed):
        yield HoldUp(
            f"The proof of {proof.name.lower()} does not agree, by {abs(proof.difference):,.0f}. "
            "Check its figures against the statements.",
            dollars=float(abs(proof.difference)),
        )
