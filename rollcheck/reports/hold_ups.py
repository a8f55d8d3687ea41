"""The issues that keep a run from Ready, largest first. Their text identifies no member."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from rollcheck.errors import first_few
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.totals import TieOut
from rollcheck.reports.reconciliation.words import money
from rollcheck.reports.rendering.exhibit import amount, plural
from rollcheck.reports.rendering.exhibit import text as text_of
from rollcheck.schemas.fields import AT_STAKE, FIELDS, KINDS
from rollcheck.schemas.frames.exceptions import IS_OPEN, IS_WIDE
from rollcheck.schemas.frames.questions import MATCH
from rollcheck.schemas.rounding import roughly

HOLD_UPS_TOLD = 8
_LINES_NAMED = 5
OF_THE_READING = ("unconfirmed-guess", "missing-column", "ambiguous-column", "period-unknown")
_MAX_QUESTION_IDS = 100


@dataclass(frozen=True)
class HoldUp:
    text: str  # what it is, its size, and how to clear it
    members: int | None = None
    dollars: float | None = None  # yearly; two significant figures where it may be one member's
    questions: list[str] = field(default_factory=list)  # the first few of their ids
    about: str = "questions"  # or "totals", or "plan": where to look for its cause
    is_basic: bool = False  # a root cause: it is listed first, as clearing it clears others
    summary: str = ""  # `text` without how to clear it, if that is not just its last sentence

    @property
    def reason(self) -> str:
        return self.summary or re.split(r"(?<=\.) (?=[A-Z][^.]*\.$)", self.text)[0]


def hold_ups(run: Run) -> list[HoldUp]:
    found = [
        *_file_hold_ups(run),
        *_question_hold_ups(run),
        *_total_hold_ups(run),
        *_gate_and_proof_hold_ups(run),
    ]
    found.sort(key=lambda each: -math.inf if each.is_basic else -_weight(each, run))
    return found


def _weight(hold_up: HoldUp, run: Run) -> float:
    """Return a hold-up's size in dollars, counting each member at the average pay or benefit."""
    everyone = sum(records.height for records in run.valued.values())
    dollars = sum(run.valuation.get(name, 0) for name in ("active_payroll", "annual_benefits"))
    average = float(dollars) / everyone if dollars else 1
    return hold_up.dollars or (hold_up.members or 0) * average


def _file_hold_ups(run: Run) -> Iterator[HoldUp]:
    for fault in run.verdict.file_faults:
        yield HoldUp(
            f"Do not use the valuation files: {fault}. That is a fault in rollcheck. Please "
            "report it.",
            is_basic=True,
        )
    for fault in run.verdict.export_faults:
        yield HoldUp(f"{fault} Correct the records or the export, and run again.")
    for (kind, name), count in run.verdict.blanks.items():
        yield HoldUp(
            f"The {FIELDS[name].label} is missing from {plural(count, f'valued {kind} record')}. "
            "Fill it, list it under `absent`, or have a steward correct or accept each blank.",
            count,
        )


def _question_hold_ups(run: Run) -> Iterator[HoldUp]:
    """Yield hold-ups for the open questions that are material or are errors.

    Questions about single members are grouped by file, cause and field.
    """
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
    group = holding.group_by("file", "cause", "field", apart, maintain_order=True).agg(
        pl.col("rule", "question", "value", "is_wide").first(),
        ids=pl.col("question_id").head(_MAX_QUESTION_IDS),
        questions=pl.len(),
        proposals=pl.col("proposed").count(),
        members=pl.max_horizontal("members", "counted").sum().cast(pl.Int64),
        dollars=pl.when(pl.col("moved") > 0).then("moved").otherwise(stake).sum(),
        liability=pl.max_horizontal(-pl.col("liability_low"), "liability_high").sum(),
    )
    for each in group.iter_rows(named=True):
        if each["rule"] == "no-records":  # its size is unknown, and not that of the other files
            text = f"{each['value']}: {each['question']} {_describe_remedy(each)}"
            yield HoldUp(text, questions=each["ids"], is_basic=True)
            continue
        if each["is_wide"] and not each["members"] and each["file"] in run.valued:
            each["members"] = run.valued[each["file"]].height
        summary = f"{_describe_cause(each, run)} {_describe_size(each, run.plan.plan.currency)}"
        yield HoldUp(
            f"{summary} {_describe_remedy(each)}",
            each["members"],
            float(f"{each['dollars']:.2g}"),
            each["ids"],
            about="plan" if each["rule"] in OF_THE_READING else "questions",
            is_basic=each["rule"] == "missing-column",
            summary=summary,
        )


def _describe_cause(group: dict[str, Any], run: Run) -> str:
    rule, cause = run.rules.get(group["rule"]), group["cause"]
    if cause == MATCH:
        return "Members who seem to have gone may be the same people as some who seem to be new."
    if cause.startswith("the "):  # a recognised data-entry error
        return f"It seems that {cause}."
    is_anonymous = (
        group["rule"] != "range-gone"
        if group["is_wide"]
        else rule is None or not (rule.two_year or re.search(r"\d", group["question"]))
    )
    if is_anonymous or rule is None or group["rule"] == "unread-members":
        return str(group["question"])
    place = cause.partition(", for ")[2]
    return rule.finds.split(". ")[0].rstrip(".") + (f" ({place})." if place else ".")


def _describe_size(group: dict[str, Any], currency: str) -> str:
    kind = next((each for each in KINDS if each == group["file"]), None)
    if kind is None:
        _, is_table, name = group["file"].partition(".")
        if not is_table:
            return f"It is in the list of {group['file']}."
        return f"It concerns {plural(group['members'] or group['questions'], 'row')} of {name}."
    size = f"It concerns {plural(group['members'], f'{kind} member')}"
    if group["dollars"]:
        what = FIELDS[AT_STAKE[kind]].label
        size += f" and about {currency}{roughly(group['dollars'])} of yearly {what}"
    if group["liability"]:
        move = roughly(float(group["liability"]))
        size += f", and could move the liability by about {currency}{move}"
    return f"{size}."


def _describe_remedy(group: dict[str, Any]) -> str:
    which = (
        f"question {group['ids'][0]}"
        if group["questions"] == 1
        else f"{group['questions']:,} questions"
    )
    how = "Take the proposal, or answer" if group["proposals"] else "Fix the cause, or answer"
    return f"{how} {which} ({group['rule']}) in exceptions.xlsx."


def _total_hold_ups(run: Run) -> Iterator[HoldUp]:
    for tie in (each for each in run.verdict.tie_outs if each.remedy):
        yield replace(
            _sized_by_gaps(_would_tie(tie, run), [tie]), questions=tie.remedy, is_basic=True
        )
    failed = [tie for tie in run.verdict.tie_outs if not tie.passed]
    for tie in (each for each in failed if not each.is_part):
        gap, side = text_of(amount(tie.measure, tie.difference)), tie.ours
        remedy = "Correct the census, or explain the gap in the total's `items`."
        if tie.is_flow:
            gap = gap and money(tie.difference or 0, run, cents=True)
            remedy = f"Check the {side}, or state accruals and lump sums in the total's `items`."
        text = f"{tie.name} does not tie{f': the {side} differs by {gap}' if gap else ''}."
        yield _sized_by_gaps(" ".join(filter(None, (text, tie.headline, remedy))), [tie])
    already_reported = [tie.total for tie in failed if not tie.is_part]
    for total in (each for each in run.plan.totals if each not in already_reported):
        lines = sorted((t for t in failed if t.total is total), key=lambda t: -_gap(t))
        named = [f"{t.name} ({amount(t.measure, t.difference)})" for t in lines[:_LINES_NAMED]]
        if more := len(lines) - len(named):
            named.append(f"and {more:,} more")
        if lines:
            leads = (f"For {t.line}: {t.headline}" for t in lines[:_LINES_NAMED] if t.headline)
            text = " ".join([f"Find out why these do not tie: {'; '.join(named)}.", *leads])
            yield replace(_sized_by_gaps(text, lines), summary=text)
    if wanted := [total.name for total in run.plan.totals if total.is_wanted]:
        yield HoldUp(
            f"Enter this year's statement figures in the plan, for: {'; '.join(wanted)}.",
            about="plan",
        )


def _would_tie(tie: TieOut, run: Run) -> str:
    """Describe the proposed answers that would make a total tie.

    Questions are named by id, cause and line only, as the text may end up in a log.
    """
    chosen = run.questions.filter(pl.col("question_id").is_in(tie.remedy))
    named = [
        f"{each['question_id']} ({each['cause']}"
        + (f", on line {each['line']})" if each["line"] else ")")
        for each in chosen.head(HOLD_UPS_TOLD).iter_rows(named=True)
    ]
    if chosen.height > len(named):
        named.append("and the others in summary.json")
    taken = f"the proposed answer to {plural(chosen.height, 'question')}: {'; '.join(named)}."
    if tie.lines_left:
        return (
            f"{tie.name} would agree in total, and still not tie for {first_few(tie.lines_left)}, "
            f"if you took {taken}"
        )
    return f"{tie.name} would tie if you took {taken}"


def _gap(tie: TieOut) -> float:
    return float(abs(tie.statement if tie.difference is None else tie.difference))


def _sized_by_gaps(text: str, ties: list[TieOut]) -> HoldUp:
    gap, statistic = math.fsum(map(_gap, ties)), ties[0].measure.statistic
    return HoldUp(
        text,
        round(gap) if statistic == "count" else None,
        gap if statistic == "sum" else None,
        about="totals",
    )


def _gate_and_proof_hold_ups(run: Run) -> Iterator[HoldUp]:
    for gate in (each for each, kept in run.verdict.gates if not kept):
        share = "" if gate.observed is None else f", at {gate.observed:.1%} against {gate.high:.1%}"
        yield HoldUp(
            f"{gate.name} is over its limit{share}. Have those records corrected.", about="totals"
        )
    for proof in (each for each in run.proofs if not each.passed):
        yield HoldUp(
            f"The proof of {proof.name.lower()} does not agree, by {abs(proof.difference):,.0f}. "
            "Check its figures against the statements.",
            dollars=float(abs(proof.difference)),
            about="totals",
        )
