"""Builds the pandera schema that the Python API returns."""

from datetime import date
from pathlib import Path

import pandera.polars as pa

from rollcheck.checks.catalogue import rules_for
from rollcheck.checks.file_schemas import record_schema
from rollcheck.errors import RollcheckError, suggest
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.schemas.fields import KINDS, Kind, fields_of
from rollcheck.schemas.plan import About, FileSpec, Plan


def schema_for(
    kind: Kind, path: Path | None, valuation_date: date | None, *, warnings: bool
) -> pa.DataFrameSchema:
    if kind not in KINDS:
        raise RollcheckError(f"'{kind}' is no kind of member. {suggest(kind, KINDS)}")
    about = About(name="Plan", valuation_date=date.today())
    plan = load_plan(path) if path else Plan(plan=about, files={kind: [FileSpec()]})
    if valuation_date:
        about = plan.plan.model_copy(update={"valuation_date": valuation_date})
        plan = plan.model_copy(update={"plan": about})
    rules = (rule for rule in rules_for(plan).values() if warnings or rule.severity == "error")
    return record_schema(kind, plan, rules, set(fields_of(kind)))
