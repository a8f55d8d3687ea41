"""Computes the demo actuary's liabilities: slightly off ours, and with one option misread."""

import tomllib

import polars as pl

from rollcheck.demo.population import THIS_DATE
from rollcheck.intake.inputs import Inputs
from rollcheck.liability.basis import read_bases
from rollcheck.liability.valuing.valuer import Valuer
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import with_all_fields

_OFF_BY = 1.004  # two valuation systems never agree exactly
_POPUP = 1.25
_TYPES = {"Retiree": "retiree", "Disability": "disabled", "Survivor": "beneficiary"}


def with_liabilities(files: dict[Kind, pl.DataFrame], plan_text: str) -> dict[Kind, pl.DataFrame]:
    """Add the actuary's accrued liability and normal cost to each record.

    `files` must have every column of the population.
    """
    basis = read_bases(Plan.model_validate(tomllib.loads(plan_text)), Inputs())[0]
    census = {kind: _as_records(kind, rows) for kind, rows in files.items()}
    valuer = Valuer.of(basis, census)
    figures = (pl.col("accrued_liability", "normal_cost").cast(pl.Float64) * _OFF_BY).round(2)
    return {
        kind: rows.hstack(valuer.value(kind, census[kind]).select(figures))
        for kind, rows in files.items()
    }


def _as_records(kind: Kind, rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.with_columns(
        row=pl.int_range(pl.len()), age=years_since(rows["birth_date"], THIS_DATE)
    )
    if kind == "inactive":
        rows = rows.with_columns(
            vested=pl.col("vested") == "Y",
            deferred_benefit=pl.col("monthly_benefit") * 12,
            annual_pay=None,
        )
    if kind == "retiree":
        popup = pl.col("annual_benefit").cast(pl.Float64) * _POPUP
        rows = rows.with_columns(
            pl.col("payee_type").replace(_TYPES), popup_benefit=pl.when("misread").then(popup)
        )
    return with_all_fields(rows, kind)
