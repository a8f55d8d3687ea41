"""The recommended next steps after a run."""

import polars as pl

from rollcheck.checks.catalogue import CATALOGUE
from rollcheck.fills.catalogue import METHODS
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.years.entrants import blind_spots
from rollcheck.reports.funding.section import describe_funding
from rollcheck.reports.hold_ups import HOLD_UPS_TOLD, hold_ups
from rollcheck.reports.liability.words import caveats, headline
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.schemas.frames.exceptions import IS_OPEN, IS_WIDE
from rollcheck.schemas.records import among
from rollcheck.sql.expressions.syntax import columns_in, prior_columns

_FAULTS_LISTED = 8


def next_steps(run: Run, *, is_audit: bool = False) -> list[str]:
    """List what the user should do after a run, the most urgent first."""
    holding = [each.text for each in hold_ups(run)]
    steps = holding[:HOLD_UPS_TOLD]
    if more := len(holding) - len(steps):
        steps.append(f"{more:,} more, all smaller, also hold up Ready. The report lists them.")
    if run.verdict.ready and not is_audit:
        steps.append("The files in the valuation folder can go to the actuary.")
    unproven = [kind for kind, evidence in run.evidence.items() if not evidence]
    if unproven and run.verdict.ready:
        steps.append(
            f"To show that the {' and '.join(unproven)} records are complete, give the plan a "
            "total for them, a control total in the file, or last year's plan as `prior`."
        )
    steps += blind_spots(run.years, run.valued) if run.years else ()
    steps += _warnings_on_files(run)
    known = {**CATALOGUE, **run.rules}
    for severity, verb in (("error", "Answer"), ("warning", "Look through")):
        rules = run.exceptions.filter(IS_OPEN, severity=severity)["rule"].value_counts()
        if rules.height:
            questions = run.questions.filter(IS_OPEN, severity=severity).height
            asked = f"{plural(questions, 'question')}, for " if questions else ""
            open_exceptions = plural(int(rules["count"].sum()), f"open {severity}")
            top = rules.sort("count", "rule", descending=[True, False]).head(3).rows()
            steps.append(
                f"{verb} {asked}{open_exceptions}, in exceptions.xlsx"
                f"{', chiefly' if rules.height > 3 else ':'} "
                f"{', '.join(known[rule].in_words(count) for rule, count in top)}."
            )
    if run.liabilities:
        steps.append(f"{headline(run.liabilities.materiality)} These figures are only indicative.")
        steps += [f"{describe_funding(run)} That is only indicative."] if run.funding else []
        steps += caveats(run.liabilities)
    if not run.years and (reading := _names_needing_prior(run)):
        steps.append(f"With no `prior` in the plan, these had no last year to read: {reading}.")
    if run.plan.following and run.plan.following.note:
        steps.append(run.plan.following.note)
    if run.years and run.years.prior.note:
        steps.append(run.years.prior.note)
    if stale := run.stale_decisions.height:
        steps.append(f"Decisions that have lapsed or match nothing: {stale:,}; see decisions.csv.")
    if not run.plan.totals:
        steps.append("Nothing was tied to the financial statements. Add `[[totals]]` to the plan.")
    return steps


def _warnings_on_files(run: Run) -> list[str]:
    """List the file-level warnings that do not hold up Ready.

    They are about no member, so they are safe in a log.
    """
    rules = [name for name, rule in run.rules.items() if rule.once and not rule.two_year]
    minor = run.questions.filter(~pl.col("material"), severity="warning")["question_id"]
    faults = run.exceptions.filter(
        IS_OPEN, IS_WIDE, among(minor, "question_id"), pl.col("rule").is_in(rules)
    )
    listed = faults.select("rule", "file", "message").head(_FAULTS_LISTED)
    return [f"{rule} ({kind}): {message}" for rule, kind, message in listed.iter_rows()]


def _names_needing_prior(run: Run) -> str:
    rules = [name for name, rule in run.rules.items() if prior_columns(rule.covers)]
    fills = [
        fill.name
        for fill in run.plan.fills
        if any(prior_columns(columns_in(sql)) for sql in METHODS[fill.method].sql_of(fill).values())
    ]
    return ", ".join([*rules, *fills])
