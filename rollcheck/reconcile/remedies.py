"""Finds the fewest questions whose proposals would make a failed total tie."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import accumulate

import polars as pl

from rollcheck.intake.values.codes import code_key
from rollcheck.reconcile.totals import TieOut, TotalsContext
from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.questions import Proposals

_MOST_STEPS = 200_000  # the search is exact unless it is cut off here


def with_remedies(ties: list[TieOut], proposals: Proposals, context: TotalsContext) -> list[TieOut]:
    """Add to each failed total the questions whose proposals would make it tie.

    A total with a table is solved line by line, and then as a whole.
    """
    with_remedies = []
    for tie in ties:
        parts = [each for each in ties if each.total is tie.total and each.is_part]
        failing = not tie.is_part and not all(each.passed for each in (tie, *parts))
        if (
            failing
            and not tie.is_flow
            and tie.measure.statistic == "sum"
            and tie.total.basis == "valuation"
        ):
            tie = _with_remedy(tie, parts, _effects(tie, proposals, context))
        with_remedies.append(tie)
    return with_remedies


def _effects(tie: TieOut, proposals: Proposals, context: TotalsContext) -> pl.DataFrame:
    """Sum what each question's proposals would add to each line of the total."""
    own = proposals.filter(file=tie.measure.kind, field=tie.measure.field)
    records = context.records(tie.total).get(tie.measure.kind)
    if records is None or tie.difference is None:
        return pl.DataFrame()
    change = pl.col("proposed").cast(MONEY) - pl.col("value").cast(MONEY).fill_null(0)
    lines = records.select("row", part=pl.col(tie.total.by).cast(pl.String).fill_null("(blank)"))
    return own.join(lines, on="row").group_by("question_id", "part").agg(change=change.sum())


def _with_remedy(whole: TieOut, parts: Sequence[TieOut], effects: pl.DataFrame) -> TieOut:
    if effects.is_empty():
        return whole
    by_line: dict[str | None, dict[str, Decimal]] = {}
    for question, part, change in effects.sort("question_id").iter_rows():
        for line in (code_key(part), None):
            own = by_line.setdefault(line, {})
            own[question] = own.get(question, Decimal(0)) + change
    lines = [(code_key(each.name.removeprefix(f"{whole.name}: ")), each) for each in parts]
    chosen: list[str] = []

    def gap(line: str | None, tie: TieOut) -> Decimal:
        changes = by_line.get(line, {})
        return (tie.difference or Decimal(0)) + sum(changes.get(each, 0) for each in chosen)

    for line, tie in (*lines, (None, whole)):
        taken = set(chosen)
        others = {q: change for q, change in by_line.get(line, {}).items() if q not in taken}
        chosen += fewest(gap(line, tie), tie.allowed, others) or []
    if abs(gap(None, whole)) > whole.allowed or not chosen:
        return whole
    left = [tie.line or "" for line, tie in lines if abs(gap(line, tie)) > tie.allowed]
    return replace(whole, remedy=chosen, lines_left=left)


def fewest(gap: Decimal, allowed: Decimal, changes: Mapping[str, Decimal]) -> list[str] | None:
    """Find the smallest set of changes that brings a gap within tolerance, or return None."""
    sign = -1 if gap > 0 else 1
    # The most helpful come first, so that the best and worst that any few can do are plain sums.
    names = sorted(changes, key=lambda name: (-sign * changes[name], name))
    helps = [sign * changes[name] for name in names]
    sums = [Decimal(0), *accumulate(helps)]
    low, high, steps = abs(gap) - allowed, abs(gap) + allowed, 0
    for size in range(len(names) + 1):
        stack: list[tuple[int, Decimal, tuple[int, ...]]] = [(0, Decimal(0), ())]
        while stack and (steps := steps + 1) < _MOST_STEPS:
            start, total, taken = stack.pop()
            wanted = size - len(taken)
            if start + wanted > len(names):
                continue
            best = total + sums[start + wanted] - sums[start]
            worst = total + sums[-1] - sums[len(names) - wanted]
            if low <= best <= high:
                return [names[n] for n in (*taken, *range(start, start + wanted))]
            if best > high and worst <= high:
                stack += [
                    (start + 1, total, taken),
                    (start + 1, total + helps[start], (*taken, start)),
                ]
    return None
