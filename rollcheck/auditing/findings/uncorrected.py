"""Sets the findings that are not confirmed as rules against materiality."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.liability.basis import generic_basis
from rollcheck.liability.materiality import total_of
from rollcheck.liability.result import Valuation
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.schemas.frames.liability import EXPOSURES, Exposures
from rollcheck.schemas.records import concat_as

LIABILITY = "Accrued liability"
IS_UNCORRECTED = pl.col("decision").ne_missing("rule")


@dataclass(frozen=True)
class Sum:
    """The findings' effect on one total, with increases apart from decreases."""

    what: str
    share: float  # the larger of the two
    amounts: tuple[Decimal, Decimal, Decimal] | None  # total, down, up; none on a generic basis


def whole_liability(run: Run) -> Decimal:
    """Total the accrued liability, on the generic basis for any kind that the plan cannot value."""
    totals = run.liabilities.valuation.totals if run.liabilities else {}
    others = {kind: own for kind, own in run.valued.items() if kind not in totals}
    generic = Valuation.of(generic_basis(run.plan), others).totals if others else {}
    return total_of({**totals, **generic})


def sums_of(unexplained: AnyFrame, run: Run, liability: Decimal) -> list[Sum]:
    """Sum the differences' `worth`, and each kind's yearly amounts. None offsets another."""
    is_own = run.liabilities and run.liabilities.valuation.totals.keys() >= run.valued.keys()
    sums = [_sum(LIABILITY, liability, unexplained["worth"], is_shown=bool(is_own))]
    for kind, records in run.valued.items():
        field = pl.col("field")
        own = unexplained.filter(field.is_null() | field.is_in(["file", AT_STAKE[kind]]), file=kind)
        total = Decimal(records[AT_STAKE[kind]].sum())
        sums += [_sum(f"{kind.capitalize()} yearly amounts", total, own["dollars"])] * bool(total)
    return sums if unexplained.height else []


def _sum(what: str, total: Decimal, moves: pl.Series, *, is_shown: bool = True) -> Sum:
    down, up = (Decimal(moves.filter(side).sum()) for side in (moves < 0, moves > 0))
    share = float(max(-down, up) / total) if total > 0 else float(bool(down or up))
    return Sum(what, share, (total, down, up) if is_shown else None)


def with_exposures(exposures: Exposures, unexplained: AnyFrame, run: Run) -> Exposures:
    """Add the findings to what could move the liability.

    A question or a fill on the same record keeps only what reaches beyond the difference.
    """
    effect = pl.col("liability_effect")
    moves = unexplained.drop_nulls("liability_effect").with_columns(
        low=effect.clip(upper_bound=0), high=effect.clip(lower_bound=0), rests_on=effect.abs()
    )
    sums = pl.sum("low", "high", "rests_on")
    findings = moves.group_by("file", name="finding_id").agg(sums, records=pl.col("row").n_unique())
    owners = pl.concat(
        [
            run.exceptions.filter(IS_OPEN).select("row", name="question_id"),
            run.ledger.changes.filter(cause="fill").select("row", name="by"),
        ]
    )
    owners = owners.join(exposures, on="name", how="semi").sort("name").unique("row", keep="first")
    shared = moves.join(owners, on="row").group_by("name", "file").agg(sums)
    rest = exposures.join(shared, on=["name", "file"], how="left").with_columns(
        low=(pl.col("low") - pl.col("low_right").fill_null(0)).clip(upper_bound=0),
        high=(pl.col("high") - pl.col("high_right").fill_null(0)).clip(lower_bound=0),
    )
    return concat_as([rest, findings.with_columns(source=pl.lit("finding"))], EXPOSURES)
