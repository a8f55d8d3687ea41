"""Builds the demo actuary's files from the plan's rules and three undocumented ones."""

import polars as pl

from rollcheck.demo.liabilities import with_liabilities
from rollcheck.demo.population import Population
from rollcheck.schemas.fields import MONEY, Kind


def _raised(amount: pl.Expr, percent: int) -> pl.Expr:
    whole_cents = (amount.cast(pl.Float64) * 100).round().cast(pl.Int64)
    return ((whole_cents * (100 + percent) + 50) // 100).cast(MONEY) / 100


def valuation_files(population: Population, plan_text: str) -> dict[Kind, pl.DataFrame]:
    fault, pay = pl.col("fault").fill_null(""), pl.col("annual_pay")
    last = population.last["active"].select(
        "member_id", last_pay="annual_pay", last_service="service"
    )
    actives = (
        population.now["active"]
        .filter(~fault.is_in(["token pay", "stray comma"]))
        .join(last, on="member_id", how="left", maintain_order="left")
        .with_columns(
            birth_date=pl.when(fault.is_in(["no birth date", "impossible date"]))
            .then(pl.col("hire_date").dt.offset_by("-30y"))
            .otherwise("birth_date"),
            sex=pl.when(fault.is_in(["no sex", "unknown sex"])).then(pl.lit("F")).otherwise("sex"),
            service=pl.col("service").fill_null(pl.col("last_service") + 1).round(2),
            annual_pay=pl.when(fault == "two jobs")
            .then(_raised(pay.sum().over("member_id"), 0))
            .otherwise(pl.coalesce(_raised(pay, 0), _raised(pl.col("last_pay"), 3))),
        )
        .unique("member_id", keep="first", maintain_order=True)
        # Undocumented: one employer reports March pay, which is projected to June.
        .with_columns(
            pl.when(employer="E03").then(_raised(pay, 1)).otherwise(pay).alias("annual_pay")
        )
    )
    # Undocumented: members with the smallest balances are excluded.
    inactives = population.now["inactive"].filter(pl.col("contribution_balance") >= 1000)
    # Undocumented, and a mistake: one option is valued as another.
    payees = (
        population.now["retiree"]
        .filter(fault != "dead")
        .with_columns(
            pl.col("option").replace("J100", "POP100"),
            misread=pl.col("option") == "J100",
            annual_benefit=_raised(pl.col("monthly_benefit"), 0) * 12,
        )
    )
    files = with_liabilities(
        {"active": actives, "inactive": inactives, "retiree": payees}, plan_text
    )
    own: dict[Kind, list[str]] = {
        "active": ["service", "annual_pay", "accrued_liability", "normal_cost"],
        "inactive": ["vested", "accrued_liability"],
        "retiree": ["payee_type", "option", "annual_benefit", "accrued_liability"],
    }
    common = ["member_id", "division", "sex", "birth_date"]
    return {kind: rows.select(*common, *own[kind]) for kind, rows in files.items()}
