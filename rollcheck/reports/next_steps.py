"""What to do about a run."""

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import (
    amount,
    plural,
)
from rollcheck.schemas.frames.exceptions import IS_OPEN


def next_steps(run: Run) -> list[str]:
    """What to do, most pressing first."""
    steps = [
        f"The {kind} file has no column for {', '.join(account.missing_columns)}. Map it with "
        "`columns`, or list it under `absent` if the plan knowingly lacks it."
        for kind, account in run.accounts.items()
        if account.missing_columns
    ]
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
    steps += [f"{gate.name} is over its limit." for gate, kept in run.verdict.gates if not kept]
    steps += [f"The proof of {p.name.lower()} does not agree." for p in run.proofs if not p.passed]
    for severity, verb in (("error", "Answer"), ("warning", "Look through")):
        rules = run.exceptions.filter(IS_OPEN, severity=severity)["rule"].value_counts()
        if rules.height:
            top = rules.sort("count", "rule", descending=[True, False]).head(3).rows()
            steps.append(
                f"{verb} {plural(int(rules['count'].sum()), f'open {severity}')} in exceptions.xlsx"
                f"{', chiefly' if rules.height > 3 else ':'} "
                f"{', '.join(f'{rule} ({count:,})' for rule, count in top)}."
            )
    if stale := run.decisions.filter(pl.col("status") != "applied").height:
        steps.append(f"Decisions that have lapsed or match nothing: {stale:,}; see decisions.csv.")
    if not run.plan.totals:
        steps.append("Nothing was tied to the financial statements. Add `[[totals]]` to the plan.")
    if run.verdict.ready:
        steps.insert(0, "The files in the valuation folder can go to the actuary.")
    return steps
