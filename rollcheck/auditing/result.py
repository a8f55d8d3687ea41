"""Compares a finished run with the actuary's valuation files."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.auditing.bridges import Bridge, bridge
from rollcheck.auditing.differences import find_differences, unmapped_column
from rollcheck.auditing.inference.search import Suggestion, infer
from rollcheck.auditing.liabilities.comparison import Agreement, compare_liabilities
from rollcheck.auditing.liabilities.their_data import TheirData
from rollcheck.auditing.pairing import pair
from rollcheck.errors import RollcheckError
from rollcheck.intake.layout.headers import words
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import Kind, fields_of
from rollcheck.schemas.frames.audit import (
    DIFFERENCES,
    LIABILITY_PAIRS,
    BridgeRecords,
    Differences,
    LiabilityPairs,
)
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.measures import MEASURES, Measures
from rollcheck.schemas.received import Received
from rollcheck.sql import aggregates

_EXCLUDES = {"exclude", "excluded", "exclusion", "excl", "omit", "omitted", "drop", "dropped"}
_INCLUDES = {"include", "included", "valued"}
_NO = ["n", "no", "0", "false", "f"]
VESTING = {
    "nonvested_count": "Inactive members, not vested",
    "vested_count": "Inactive members, vested",
}


@dataclass(frozen=True)
class Statistic:
    measure: str
    raw: Decimal | None
    ours: Decimal | None
    actuary: Decimal

    @property
    def ratio(self) -> float | None:
        return float(self.ours / self.actuary) if self.ours is not None and self.actuary else None


@dataclass(frozen=True)
class Audit:
    statistics: list[Statistic]
    by_division: dict[str, list[Statistic]]
    differences: Differences
    bridges: list[Bridge]
    suggestions: list[Suggestion]
    notes: list[str]
    agreements: list[Agreement]  # of our liabilities with the actuary's own
    liability_pairs: LiabilityPairs
    mask: Mask  # it knows the actuary's ids too

    @property
    def unexplained(self) -> int:
        return self.differences["explained_by"].null_count()

    @property
    def explained(self) -> bool:
        return not self.unexplained

    @property
    def bridge_records(self) -> BridgeRecords:
        return pl.concat(each.records for each in self.bridges)


def audit_run(run: Run, received: Mapping[Kind, Received]) -> Audit:
    notes: list[str] = []
    theirs = {kind: _valued(run, each, notes) for kind, each in received.items()}
    compared = {kind: _comparable(run, each, notes) for kind, each in received.items()}
    pairing = pair(run, theirs, compared)
    differences = find_differences(run, received, theirs, pairing, compared)

    present = {kind: {"age", *fields} & received[kind].present for kind, fields in compared.items()}
    sides: list[tuple[Census, aggregates.Present]] = [
        (run.raw_census, {k: r.present for k, r in run.received.items()}),
        (run.valued, run.ledger.present),
        (theirs, present),
    ]
    raw, ours, actuary = (_measures(census, fields) for census, fields in sides)
    divided = []
    if any("division" in fields for fields in compared.values()):
        divided = [aggregates.measure_by(census, fields, "division") for census, fields in sides]
    divisions = sorted({name for side in divided for name in side}, key=lambda name: name or "~")
    if len(divisions) == 1:
        divisions = []  # its figures would only repeat the whole plan's
    bridges = [
        bridge(measure, run, theirs, pairing, actuary[name])
        for name, measure in MEASURES.items()
        if measure.additive and name in actuary
    ]
    agreements: list[Agreement] = []
    liability_pairs = LIABILITY_PAIRS.to_frame()
    if (
        run.liabilities
        and (data := TheirData(run, run.liabilities, theirs, pairing, compared)).kinds
    ):
        differences = data.priced(differences)
        bridges.append(data.bridge(differences))
        agreements, liability_pairs = compare_liabilities(
            run, run.liabilities.valuation, received, pairing
        )
    open_fields = differences.filter(pl.col("explained_by").is_null())["field"].unique()
    return Audit(
        statistics=_statistics(raw, ours, actuary),
        by_division={
            name or "(none)": _statistics(
                *(side.get(name, aggregates.zero_measures(present)) for side in divided)
            )
            for name in divisions
        },
        differences=differences.select(DIFFERENCES.names()),
        bridges=bridges,
        agreements=agreements,
        liability_pairs=liability_pairs,
        suggestions=infer(
            run,
            theirs,
            pairing,
            {
                kind: [name for name in fields if name in open_fields]
                for kind, fields in compared.items()
            },
        ),
        notes=notes,
        mask=Mask(
            lambda: [*run.mask.records(), *(each.records for each in received.values())],
            run.mask.figures,
        ),
    )


def _measures(census: Census, present: aggregates.Present) -> Measures:
    measures = aggregates.measure(census, present)
    if "vested" in present.get("inactive", ()) and (vested := census["inactive"]["vested"]).count():
        counts = map(Decimal, ((~vested).sum(), vested.sum()))
        measures |= dict(zip(VESTING, counts, strict=True))
    return measures


def _statistics(raw: Measures, ours: Measures, actuary: Measures) -> list[Statistic]:
    order = ["active_count", "average_age", "average_service", "active_payroll", "contributions"]
    order += ["inactive_count", *VESTING, "retiree_count", "annual_benefits"]
    return [Statistic(n, raw.get(n), ours.get(n), actuary[n]) for n in order if n in actuary]


def _comparable(run: Run, theirs: Received, notes: list[str]) -> list[str]:
    """The fields that both sides have a column for."""
    kind = theirs.kind
    stated = {name for source in theirs.sources for name in source.mapping} - {"member_id"}
    ours = run.ledger.present.get(kind) or set().union(*run.ledger.present.values())
    if extra := sorted(name for name in stated - ours if theirs.records[name].count()):
        notes.append(
            f"Not compared, as only the actuary's {kind} file has them: {', '.join(extra)}."
        )
    if lacking := sorted(ours - theirs.present):
        notes.append(
            f"Not compared, as the actuary's {kind} file lacks them: {', '.join(lacking)}."
        )
    for source in theirs.sources:
        notes += [f"{source.table.source}: {f.message}" for _, f in source.table.remarks.findings]
    return [name for name in fields_of(kind) if name in stated & ours]


def _valued(run: Run, theirs: Received, notes: list[str]) -> pl.DataFrame:
    """The actuary's records, without those that a column of the file marks as excluded."""
    mark = run.plan.actuary[theirs.kind].excluded
    headers = (
        [mark.column]
        if mark
        else [
            header
            for header in theirs.sources[0].unmapped
            if (_EXCLUDES | _INCLUDES) & set(words(header)) and len(words(header)) <= 3
        ]
    )
    if not headers:
        return theirs.records
    header = min(headers, key=len)
    cells = unmapped_column(theirs, header)
    if cells is None:
        raise RollcheckError(
            f"{run.plan.path}: actuary.{theirs.kind}.excluded: there is no unmapped column "
            f"'{header}'. Check its header, and list it under `ignore` if it is taken for a field."
        )
    cells = cells.str.to_lowercase()
    if mark and mark.values:
        marked = cells.fill_null("").is_in([value.lower() for value in mark.values])
    elif _INCLUDES & set(words(header)):
        marked = cells.is_in(_NO).fill_null(False)
    else:
        marked = ~cells.is_in(_NO).fill_null(True)
    notes.append(
        f"'{header}' marks {marked.sum():,} of the actuary's {theirs.kind} records as excluded."
    )
    return theirs.records.filter(~marked)
