"""Assumptions for tests, and a short way to value a few records."""

import json
import tomllib
from pathlib import Path

import polars as pl

from rollcheck.intake.inputs import Inputs
from rollcheck.liability.basis import GENERIC, read_bases
from rollcheck.liability.result import Valuation
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import with_all_fields
from tests.support import VALUATION

FULL = GENERIC
UP84 = "[assumptions]\ninterest = 0.08\nmortality.retiree = 831\n"
MILLION = 1_000_000


def basis_of(text, day=VALUATION, folder=Path()):
    about = {"plan": {"name": "Test", "valuation_date": day}, "files": {"active": {"path": "a"}}}
    plan = Plan.model_validate(about | tomllib.loads(text))
    plan.read_from(folder / "plan.toml", text, "")
    return read_bases(plan, Inputs())[0]


def valuation(basis, kind, *rows):
    frame = pl.DataFrame(rows, infer_schema_length=None, strict=False)
    frame = frame.cast({name: FIELDS[name].dtype for name in frame.columns})
    records = with_all_fields(frame.with_columns(row=pl.int_range(pl.len())), kind)
    return Valuation.of(basis_of(basis) if isinstance(basis, str) else basis, {kind: records})


def figures(basis, kind, *rows):
    """Each record's PVB, accrued liability and normal cost."""
    return valuation(basis, kind, *rows).values(kind).drop("row").cast(pl.Float64).rows()


def factor(basis, kind="retiree", **record):
    """Of a pension of 1 a year."""
    amount = "annual_benefit" if kind == "retiree" else "deferred_benefit"
    return (
        figures(basis, kind, {"sex": "M", "age": 65, amount: 1000 * MILLION} | record)[0][0] / 1e9
    )


def summary(case):
    return json.loads((case.out / "summary.json").read_text(encoding="utf-8"))


def accrued(run):
    """Each valued record's, by id."""
    valued = run.liabilities.valuation
    return {
        member: amount
        for kind in valued.lives
        for member, amount in zip(
            run.valued[kind]["member_id"], valued.lives[kind]["accrued_liability"], strict=True
        )
    }
