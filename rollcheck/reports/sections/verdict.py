"""What Ready means, and which of its conditions a run meets."""

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Section, pass_or_fail
from rollcheck.schemas.fields import NEEDED
from rollcheck.schemas.frames.exceptions import IS_OPEN

_READING = ("unreadable-row", "control-total", "no-records")
_MEANING = ("date-order-conflict", "period-unknown", "ambiguous-column", "columns-swapped")
_VALUES = ("missing-value", "unreadable-value", "unknown-code")


def verdict_section(run: Run) -> Section:
    errors = run.exceptions.filter(IS_OPEN, severity="error")
    verdict = run.verdict

    def none_open(*rules: str) -> bool:
        return not errors["rule"].is_in(rules).any()

    on_needed = pl.col("field").is_in(
        ["age", *(name for names in NEEDED.values() for name in names)]
    )
    has_values = errors.filter(pl.col("rule").is_in(_VALUES), on_needed).is_empty()
    has_columns = not any(verdict.missing_columns.values())
    limits = [
        *(tie.passed for tie in verdict.tie_outs),
        *(kept for _, kept in verdict.gates),
        *(proof.passed for proof in run.proofs),
    ]
    conditions = {
        "Everything in the inputs that looks like members was read.": none_open(*_READING),
        "No error is open on what a column means.": none_open(*_MEANING),
        "Every valued record has each needed field, unless the plan lists it as `absent` or a "
        "steward has accepted the blank.": has_values and has_columns and not verdict.blanks,
        "Every rule, fill and condition in the plan could be computed on every row.": none_open(
            "failed-expression"
        ),
        "No error is open, and every total, gate and proof holds.": errors.is_empty()
        and all(limits),
    }
    rows: list[list[Cell]] = [
        [words, pass_or_fail(met, "met", "not met")] for words, met in conditions.items()
    ]
    intro = (
        "Ready means all of these. A steward's acceptance, or a setting in the plan, may meet one."
    )
    return Section("The verdict", [Exhibit("", ["Condition", ""], rows)], intro)
