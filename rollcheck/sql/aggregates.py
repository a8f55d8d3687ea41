"""The measures of a census, as DuckDB computes them."""

from collections.abc import Mapping, Set
from decimal import Decimal

import polars as pl

from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.measures import MEASURES, Measure, Measures
from rollcheck.schemas.records import stack
from rollcheck.sql.engine import query

Present = Mapping[Kind, Set[str]]
MEASURED = [measure.field for measure in MEASURES.values() if measure.field]


def applicable(present: Present) -> list[Measure]:
    """The measures whose kind and field the plan has."""
    return [
        measure
        for measure in MEASURES.values()
        if measure.kind in present and measure.field in {None, *present[measure.kind]}
    ]


def measure(census: Census, present: Present) -> Measures:
    members = stack(census, MEASURED).with_columns(segment=0)
    return _by_segment(members, present).get(0, zero_measures(present))


def measure_by(census: Census, present: Present, field: str) -> dict[str | None, Measures]:
    members = stack(census, [*MEASURED, field]).rename({field: "segment"})
    return {
        None if segment is None else str(segment): measures
        for segment, measures in _by_segment(members, present).items()
    }


def zero_measures(present: Present) -> Measures:
    return {measure.name: Decimal(0) for measure in applicable(present) if measure.additive}


def _by_segment(members: pl.DataFrame, present: Present) -> dict[object, Measures]:
    names = [measure.name for measure in applicable(present)]
    return {
        row["segment"]: {name: Decimal(str(row[name])) for name in names if row[name] is not None}
        for row in query("frames/measures", members=members).iter_rows(named=True)
    }
