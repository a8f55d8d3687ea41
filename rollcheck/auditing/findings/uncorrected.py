"""Sets the findings that are not confirmed as rules against materiality."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.liability.basis import generic_basis
from rollcheck.liability.materiality import total_of
from rollcheck.liability.result import Valuation
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.frames.audit import Findings
from rollcheck.schemas.frames.columns import AnyFrame

LIABILITY = "Accrued liability"
IS_UNCORRECTED = pl.col("decision").ne_missing("rule")


@dataclass(frozen=True)
class Sum:
    """The findings' effect on one total, with increases apart from decreases."""

    what: str
    total: Decimal
    down: Decimal
    up: Decimal

    @property
    def share(self) -> float:
        furthest = max(-self.down, self.up)
        return float(furthest / self.total) if self.total else float(furthest > 0)


def sums_of(findings: Findings, run: Run) -> list[Sum]:
    """Sum the uncorrected findings' liability, and each kind's yearly amounts."""
    own, sums = findings.filter(IS_UNCORRECTED), []

    def add(what: str, total: object, moves: pl.Series) -> None:
        down, up = (Decimal(moves.filter(side).sum()) for side in (moves < 0, moves > 0))
        sums.append(Sum(what, Decimal(str(total)), down, up))

    if own["liability_effect"].count():
        add(LIABILITY, _liability(run), own["liability_effect"])
    for kind, records in run.valued.items():
        field = pl.col("field")
        amounts = own.filter(field.is_null() | field.is_in(["file", AT_STAKE[kind]]), file=kind)
        if total := records[AT_STAKE[kind]].sum():
            add(f"{kind.capitalize()} yearly amounts", total, amounts["dollars"])
    return sums


def _liability(run: Run) -> Decimal:
    """Total the accrued liability, on the generic basis for any kind that the plan cannot value."""
    totals = run.liabilities.valuation.totals if run.liabilities else {}
    others = {kind: own for kind, own in run.valued.items() if kind not in totals}
    return total_of({**totals, **Valuation.of(generic_basis(run.plan), others).totals})


def as_exposures(findings: Findings) -> AnyFrame:
    effect = pl.col("liability_effect")
    return findings.drop_nulls("liability_effect").select(
        "file",
        source=pl.lit("finding"),
        name="finding_id",
        records="members",
        rests_on=effect.abs(),
        low=pl.when(effect < 0).then(effect).otherwise(0),
        high=pl.when(effect > 0).then(effect).otherwise(0),
    )
