"""The pandera schemas for a valuation file and for a frame from `rollcheck.read`."""

from collections.abc import Iterable, Set
from contextlib import suppress

import pandera.polars as pa
import polars as pl

from rollcheck.checks.rule import CannotRunError, Context, Rule, Test
from rollcheck.checks.stage_schema import model_columns
from rollcheck.checks.validate import checks_of
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.fields import FIELDS, Field, Kind, Type, fields_of
from rollcheck.schemas.frames.columns import ROW
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import NO_ROWS
from rollcheck.threads import Shared


def valuation_schema(kind: Kind) -> pa.DataFrameSchema:
    """Build the schema that every valuation file must meet, even with open exceptions."""
    masked = pa.Check.str_startswith("***-**-", name="masked", error="masked")
    place = {
        "line": pa.Column(pl.Int64, nullable=True),
        "source": pa.Column(pl.String, nullable=True, required=False),
    }
    columns = place | model_columns(kind, {**_domains(kind), "ssn": [masked]})
    return pa.DataFrameSchema(columns, strict=True, name=f"{kind} valuation")


def record_schema(
    kind: Kind, plan: Plan, rules: Iterable[Rule], present: Set[str]
) -> pa.DataFrameSchema:
    """Build a schema of a kind's fields, with each single-record rule as a column check."""
    dtypes = {name: FIELDS[name].dtype for name in fields_of(kind)}

    def tests(rule: Rule, frame: pl.DataFrame) -> tuple[pl.DataFrame, list[Test]]:
        records = _as_records(frame, kind, plan)
        # One of a plan's own rules may read a column that such a frame lacks.
        if all(name in records.columns for name in rule.covers if name not in FIELDS):
            with suppress(CannotRunError):
                found = checks_of(rule, _context(plan, kind, records, present))
                return records, [each for each in found if isinstance(each, Test)]
        return records, []

    def check(rule: Rule, field: str | None) -> pa.Check:
        def passes(data: pa.PolarsData) -> pl.LazyFrame:
            records, own = tests(rule, data.lazyframe.collect())
            fails = (test.fails.fill_null(False) for test in own if test.field == field)
            return records.select(~pl.any_horizontal(pl.col("row").is_null(), *fails)).lazy()

        return pa.Check(passes, name=rule.name, error=rule.name, description=rule.finds)

    checks = _domains(kind)
    for rule in (each for each in rules if kind in each.kinds and each.judges_one_record):
        _, own = tests(rule, pl.DataFrame(schema=dtypes))
        for field in dict.fromkeys(test.field for test in own):
            checks.setdefault(field or "member_id", []).append(check(rule, field))
    return pa.DataFrameSchema(model_columns(kind, checks), name=kind)


def _domains(kind: Kind) -> dict[str, list[pa.Check]]:
    return {name: _domain(FIELDS[name]) for name in fields_of(kind)}


def _domain(field: Field) -> list[pa.Check]:
    if field.codes:
        return [pa.Check.isin(list(field.codes), name="unknown-code", error="unknown-code")]
    if field.numeric and field.type is not Type.MONEY:
        return [pa.Check(_is_finite, name="finite", error="finite")]
    return []


def _is_finite(data: pa.PolarsData) -> pl.LazyFrame:
    return data.lazyframe.select(pl.col(data.key).is_finite())


def _as_records(frame: pl.DataFrame, kind: Kind, plan: Plan) -> pl.DataFrame:
    records = frame.select(fields_of(kind)).with_columns(row=pl.int_range(pl.len(), dtype=ROW))
    if (records["age"].is_null() & records["birth_date"].is_not_null()).any():
        ages = years_since(records["birth_date"], plan.valuation_date)
        return records.with_columns(age=records["age"].fill_null(ages))
    return records


def _context(plan: Plan, kind: Kind, records: pl.DataFrame, present: Set[str]) -> Context:
    return Context(
        plan=plan,
        kind=kind,
        census={kind: records},
        present=present,
        received=None,
        comparison=None,
        everyone={kind: records},
        corrected=NO_ROWS,
        assumed_roles=NO_ROWS,
        shared=Shared(),
    )
