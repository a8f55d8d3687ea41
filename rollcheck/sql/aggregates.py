"""The measures of a census, as DuckDB computes them."""

from collections.abc import Mapping, Set
from decimal import Decimal

import polars as pl

from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.measures import MEASURES, Measure, Measures
from rollcheck.schemas.records import column_or_null
from rollcheck.sql.engine import aggregate

Present = Mapping[Kind, Set[str]]
MEASURED = [measure.field for measure in MEASURES.values() if measure.field]


def applicable(present: Present) -> list[Measure]:
    """List the measures whose kind and field the plan has."""
    return [
        measure
        for measure in MEASURES.values()
        if measure.kind in present and measure.field in {None, *present[measure.kind]}
    ]


def measure(census: Census, present: Present) -> Measures:
    return _by_segment(census, present, None).get(True, zero_measures(present))


def measure_by(census: Census, present: Present, field: str) -> dict[str | None, Measures]:
    return {
        None if segment is None else str(segment): measures
        for segment, measures in _by_segment(census, present, field).items()
    }


def zero_measures(present: Present) -> Measures:
    return {measure.name: Decimal(0) for measure in applicable(present) if measure.additive}


def _by_segment(census: Census, present: Present, field: str | None) -> dict[object, Measures]:
    def members(kind: Kind) -> pl.DataFrame:
        records = census.get(kind, pl.DataFrame(schema={"row": pl.Int64}))
        measured = [each.field for each in MEASURES.values() if each.field and each.kind == kind]
        columns = records.with_columns(
            *(column_or_null(records, name) for name in measured),
            segment=column_or_null(records, field) if field else True,
        )
        return columns.select("segment", *measured)

    segments = aggregate("reconcile/measures", **{kind: members(kind) for kind in KINDS})
    return {
        row["segment"]: {
            each.name: _exact(row[each.name], each)
            for each in applicable(present)
            if each.additive or row[each.name] is not None
        }
        for row in segments.iter_rows(named=True)
    }


def _exact(figure: Decimal | float | None, measure: Measure) -> Decimal:
    if figure is None:  # the sum of no amounts
        return Decimal("0.00")
    return Decimal(str(figure if measure.additive else round(figure, 4)))
