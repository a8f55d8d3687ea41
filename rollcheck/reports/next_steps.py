"""What to do about a run."""

import polars as pl

from rollcheck.fills.catalogue import METHODS
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.totals import TieOut
from rollcheck.reports.liability.words import caveats, headline
from rollcheck.reports.rendering.exhibit import (
    amount,
    plural,
)
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.exceptions import IS_OPEN, IS_WIDE
from rollcheck.sql.expressions.syntax import columns_in, prior_columns

_FAULTS_LISTED = 8


def next_steps(run: Run) -> list[str]:
    """What to do, most pressing first."""
    steps = [
        f"Do not use the valuation files: {fault}. That is a fault in rollcheck. Please report it."
        for fault in run.verdict.file_faults
    ]
    steps += [_remedy(tie, run) for tie in run.verdict.tie_outs if tie.remedy]
    steps += [
        f"The {FIELDS[name].label} is missing from {plural(count, f'valued {kind} record')}. Fill "
        "it, list it under `absent`, or have a steward correct or accept each blank."
        for (kind, name), count in run.verdict.blanks.items()
    ]
    steps += _faults_of_files(run)
    failed = [tie for tie in run.verdict.tie_outs if not tie.passed]
    for tie in (each for each in failed if not each.is_part):
        gap = amount(tie.measure, tie.difference)
        steps.append(
            f"{tie.name} does not tie{f': the census differs by {gap}' if gap else ''}. "
            + tie.headline
        )
    told = [tie.total for tie in failed if not tie.is_part]
    if parts := [tie.name for tie in failed if tie.total not in told]:
        steps.append(f"Find out why these do not tie: {'; '.join(parts[:5])}.")
    if wanted := [total.name for total in run.plan.totals if total.is_wanted]:
        steps.append(f"Enter this year's statement figures in the plan, for: {'; '.join(wanted)}.")
    steps += [f"{gate.name} is over its limit." for gate, kept in run.verdict.gates if not kept]
    steps += [f"The proof of {p.name.lower()} does not agree." for p in run.proofs if not p.passed]
    for severity, verb in (("error", "Answer"), ("warning", "Look through")):
        rules = run.exceptions.filter(IS_OPEN, severity=severity)["rule"].value_counts()
        if rules.height:
            questions = run.questions.filter(IS_OPEN, severity=severity).height
            asked = f"{plural(questions, 'question')}, for " if questions else ""
            beneath = plural(int(rules["count"].sum()), f"open {severity}")
            top = rules.sort("count", "rule", descending=[True, False]).head(3).rows()
            steps.append(
                f"{verb} {asked}{beneath}, in exceptions.xlsx"
                f"{', chiefly' if rules.height > 3 else ':'} "
                f"{', '.join(f'{rule} ({count:,})' for rule, count in top)}."
            )
    if run.liabilities:
        steps.append(f"{headline(run.liabilities.materiality)} These figures are only indicative.")
        steps += caveats(run.liabilities)
    if not run.years and (reading := _reading_last_year(run)):
        steps.append(f"With no `prior` in the plan, these had no last year to read: {reading}.")
    if run.plan.following and run.plan.following.note:
        steps.append(run.plan.following.note)
    if run.years and run.years.prior.note:
        steps.append(run.years.prior.note)
    if stale := run.stale_decisions.height:
        steps.append(f"Decisions that have lapsed or match nothing: {stale:,}; see decisions.csv.")
    if outlived := run.decisions["remark"].count():
        steps.append(
            f"Records that stay excluded although the fault has gone: {outlived:,}; see "
            "decisions.csv. To value one again, undo its decision."
        )
    if not run.plan.totals:
        steps.append("Nothing was tied to the financial statements. Add `[[totals]]` to the plan.")
    if run.verdict.ready:
        steps.insert(0, "The files in the valuation folder can go to the actuary.")
    return steps


def _remedy(tie: TieOut, run: Run) -> str:
    """Questions go by their ids and places, as these steps may end up in a log."""
    chosen = run.questions.filter(pl.col("question_id").is_in(tie.remedy))
    named = [
        f"{each['question_id']} ({each['cause']}"
        + (f", on line {each['line']})" if each["line"] else ")")
        for each in chosen.head(_FAULTS_LISTED).iter_rows(named=True)
    ]
    if chosen.height > len(named):
        named.append("and the others in summary.json")
    but = f", but for {plural(tie.lines_left, 'line')} of its table," if tie.lines_left else ""
    return (
        f"{tie.name} would tie{but} if you took the proposed answer to "
        f"{plural(chosen.height, 'question')}: {'; '.join(named)}."
    )


def _faults_of_files(run: Run) -> list[str]:
    """Their messages are about no member in particular, so they are safe in a log."""
    rules = [name for name, rule in run.rules.items() if rule.once and not rule.two_year]
    faults = run.exceptions.filter(
        IS_OPEN, IS_WIDE, pl.col("line").is_null(), pl.col("rule").is_in(rules)
    )
    # A column that is missing explains much of the rest.
    faults = faults.sort("severity", pl.col("rule") != "missing-column", maintain_order=True)
    listed = faults.select("rule", "file", "message").head(_FAULTS_LISTED)
    return [f"{rule} ({kind}): {message}" for rule, kind, message in listed.iter_rows()]


def _reading_last_year(run: Run) -> str:
    rules = [name for name, rule in run.rules.items() if prior_columns(rule.covers)]
    fills = [
        fill.name
        for fill in run.plan.fills
        if any(prior_columns(columns_in(sql)) for sql in METHODS[fill.method].sql_of(fill).values())
    ]
    return ", ".join([*rules, *fills])
