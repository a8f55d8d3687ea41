"""The evidence that each kind's records are complete."""

from collections.abc import Mapping, Sequence

import polars as pl

from rollcheck.checks.rules.settings import WIDEST_TOLERANCE
from rollcheck.checks.validate import Coverage
from rollcheck.intake.controls import has_agreeing_total
from rollcheck.reconcile.totals import TieOut
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.schemas.frames.questions import Questions
from rollcheck.schemas.received import Received

Evidence = Mapping[Kind, list[str]]
_UNVALUED = "paid-not-in-census"
_LOSS_RULES = "vanished|unexplained-movement|same-as-last-year"


def evidence_for(
    kind: Kind,
    received: Mapping[Kind, Received],
    ties: Sequence[TieOut],
    coverage: Sequence[Coverage],
    questions: Questions,
) -> list[str]:
    """List the checks that the kind has passed, and that missing members would have failed."""
    is_compared = any(
        (each.file, each.rule, each.why_not) == (kind, "unexplained-movement", None)
        for each in coverage
    )
    has_register = any((c.file, c.rule, c.why_not) == (kind, _UNVALUED, None) for c in coverage)
    holds_up = IS_OPEN & (pl.col("material") | (pl.col("severity") == "error"))
    losses = questions.filter(holds_up, pl.col("rules").str.contains(_LOSS_RULES), file=kind)
    found = {
        "total": any(_is_of_everyone(tie, kind) and tie.passed for tie in ties),
        "control-total": _has_control_totals(kind, received),
        "register": has_register
        and questions.filter(
            IS_OPEN, pl.col("rules").str.contains(f"{_UNVALUED}|missing-period"), file=kind
        ).is_empty(),
        "last-year": is_compared and losses.is_empty(),
    }
    return [name for name, vouches in found.items() if vouches]


def _is_of_everyone(tie: TieOut, kind: Kind) -> bool:
    is_whole = not tie.is_part and not tie.total.where and tie.tolerance < WIDEST_TOLERANCE
    if tie.is_flow:  # a register's total tests the register, and not the census
        is_whole &= tie.is_estimate and tie.measure.field is not None
    return is_whole and tie.measure.kind == kind and tie.measure.additive


def _has_control_totals(kind: Kind, received: Mapping[Kind, Received]) -> bool:
    """Tell whether each of a kind's files has a control total that agrees.

    In a file that several kinds share, one total counts for all.
    """
    tables = [source.table for each in received.values() for source in each.sources]
    vouched = {table.place for table in tables if has_agreeing_total(table)}
    return kind in received and all(each.table.place in vouched for each in received[kind].sources)
