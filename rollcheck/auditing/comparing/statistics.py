"""Computes member statistics for the raw files, our result and the actuary's files."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.auditing.actuary_file import TheirFiles
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.measures import MEASURES, Measure, Measures
from rollcheck.sql import aggregates

VESTING = {
    "nonvested_count": "Inactive members, not vested",
    "vested_count": "Inactive members, vested",
}
_ORDER = ["active_count", "average_age", "average_service", "active_payroll", "contributions"]
_ORDER += ["inactive_count", *VESTING, "retiree_count", "annual_benefits"]


@dataclass(frozen=True)
class Statistic:
    measure: str
    raw: Decimal | None
    ours: Decimal | None
    actuary: Decimal

    @property
    def ratio(self) -> float | None:
        return float(self.ours / self.actuary) if self.ours is not None and self.actuary else None


def statistics_of(run: Run, theirs: TheirFiles) -> list[Statistic]:
    raw, ours = (
        aggregates.measure(census, present) | _vesting(census.get("inactive"), pl.lit(1))
        for census, present in _our_sides(run)
    )
    return _listed(raw, ours, _their_measures(theirs, pl.lit(True)))


def statistics_by_division(run: Run, theirs: TheirFiles) -> dict[str, list[Statistic]]:
    if not any("division" in own.fields for own in theirs.values()):
        return {}
    raw, ours = (aggregates.measure_by(*side, "division") for side in _our_sides(run))
    their_own = {name for own in theirs.values() for name in own.records["division"].unique()}
    divisions = sorted({*raw, *ours, *their_own}, key=lambda name: name or "~")
    nothing = aggregates.zero_measures(_present(theirs))
    return {
        name or "(none)": _listed(
            raw.get(name, nothing),
            ours.get(name, nothing),
            _their_measures(theirs, pl.col("division").eq_missing(name)),
            vesting=False,
        )
        for name in divisions
        if len(divisions) > 1  # one division's figures would only repeat the whole plan's
    }


def their_amount(measure: Measure) -> pl.Expr:
    """Return an expression for what each of the actuary's rows adds to a count or a sum."""
    if measure.field:
        return pl.col(f"total_{measure.field}").fill_null(0)
    return pl.col("lives").round(2).cast(MONEY)


def _our_sides(run: Run) -> list[tuple[Census, aggregates.Present]]:
    received = {kind: each.present for kind, each in run.received.items()}
    return [(run.raw_census, received), (run.valued, run.ledger.present)]


def _present(theirs: TheirFiles) -> aggregates.Present:
    return {kind: {"age", *own.fields} & own.received.present for kind, own in theirs.items()}


def _their_measures(theirs: TheirFiles, which: pl.Expr) -> Measures:
    found = {}
    for measure in aggregates.applicable(_present(theirs)):
        records = theirs[measure.kind].records.lazy().filter(which)
        if measure.additive:
            value = records.select(their_amount(measure).sum()).collect().item()
        else:
            # Sum whole millionths, so that row order cannot change the result.
            years, lives = pl.col(str(measure.field)), pl.col("lives")
            total = (years * lives * 1e6).round().cast(pl.Int64).sum() / 1e6
            mean = (total / lives.filter(years.is_not_null()).sum()).round(4).fill_nan(None)
            value = records.select(mean).collect().item()
        if value is not None:
            found[measure.name] = (
                _as_decimal(value) if measure.field is None else Decimal(str(value))
            )
    if "inactive" in theirs and "vested" in theirs["inactive"].fields:
        found |= _vesting(theirs["inactive"].records, pl.col("lives"))
    return found


def _vesting(inactives: pl.DataFrame | None, lives: pl.Expr) -> Measures:
    if inactives is None or not inactives["vested"].count():
        return {}
    vested = pl.col("vested")
    counts = inactives.select(no=(~vested * lives).sum(), yes=(vested * lives).sum()).row(0)
    return dict(zip(VESTING, map(_as_decimal, counts), strict=True))


def _as_decimal(count: Decimal | float) -> Decimal:
    return Decimal(int(count)) if count == int(count) else round(Decimal(count), 2)


def _listed(
    raw: Measures, ours: Measures, actuary: Measures, *, vesting: bool = True
) -> list[Statistic]:
    names = (name for name in _ORDER if name in actuary and (vesting or name in MEASURES))
    return [Statistic(name, raw.get(name), ours.get(name), actuary[name]) for name in names]
