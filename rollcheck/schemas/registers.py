"""The two registers as pandera models, and a register as a run holds it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal

import pandera.polars as pa
import polars as pl

from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.members import MONEY

Name = Literal["payroll", "payments"]
PayBasis = Literal["rate", "earnings"]


def _column(like: str, headers: str, *, needed: bool = False, **codes: str) -> Any:
    """Declare a column that is parsed `like` a census field. `codes` have their usual spellings."""
    facts = {"like": like, "headers": headers, "codes": codes}
    return pa.Field(nullable=not needed, isin=list(codes) or None, metadata=facts)


_ID = "member id, id, person id, employee id, payee id"
_PAID_ON = "pay date, payment date, check date, chk dt, pay dt"
_BACK_PAY = "back pay, backpay, retro, retroactive, retro pay, arrears"


class Payroll(pa.DataFrameModel):
    """What an employer reported for one member and period."""

    member_id: pl.String = _column("member_id", _ID, needed=True)
    pay: MONEY = _column(  # type: ignore[valid-type]
        "annual_pay",
        "pensionable pay, covered pay, pensionable wage, pensionable earning, earning, wage, "
        "compensation, salary, gross pay, gross",
        needed=True,
    )
    date: pl.Date = _column(
        "hire_date",
        f"period end, period end date, pay period end, pay period end date, period, {_PAID_ON}",
    )
    employer: pl.String = _column("employer", "employer code, employer id, employer name, agency")
    contributions: MONEY = _column(  # type: ignore[valid-type]
        "contributions", "member contribution, employee contribution, ee contribution"
    )
    employer_contributions: MONEY = _column(  # type: ignore[valid-type]
        "contribution_balance", "er contribution"
    )
    hours: pl.Float64 = _column("eligibility_service", "hours worked, hours paid")
    service: pl.Float64 = _column("service", "service credit, service earned")
    type: pl.String = _column(
        "status",
        "pay type, earning type, transaction type",
        needed=True,
        regular="reg, regular pay, normal, base",
        back_pay=_BACK_PAY,
        adjustment="adj, correction, reversal",
    )


class Payments(pa.DataFrameModel):
    """What the system paid one payee for one period."""

    member_id: pl.String = _column("member_id", _ID, needed=True)
    amount: MONEY = _column(  # type: ignore[valid-type]
        "annual_benefit", "gross amount, gross, payment, amount paid, paid, benefit", needed=True
    )
    date: pl.Date = _column(
        "hire_date", f"period end, period end date, period, benefit month, {_PAID_ON}"
    )
    payee_type: pl.String = _column("payee_type", "recipient type")
    type: pl.String = _column(
        "status",
        "payment type, transaction type",
        needed=True,
        benefit="regular, monthly, pension, annuity, monthly benefit",
        back_pay=_BACK_PAY,
        lump_sum="lump, lumpsum, death benefit",
        refund="refund of contributions, withdrawal",
    )


MODELS: dict[Name, type[pa.DataFrameModel]] = {"payroll": Payroll, "payments": Payments}
COLUMNS = {name: model.to_schema().columns for name, model in MODELS.items()}
AMOUNT: dict[Name, str] = {"payroll": "pay", "payments": "amount"}
REGULAR: dict[Name, str] = {"payroll": "regular", "payments": "benefit"}
KIND_OF: dict[Name, Literal["active", "retiree"]] = {"payroll": "active", "payments": "retiree"}
BLANK = "(blank)"  # the employer of a row that names none


@dataclass(frozen=True)
class FiscalYear:
    end: date

    @property
    def start(self) -> date:
        last = self.end + timedelta(days=1)
        return last.replace(year=last.year - 1, day=min(last.day, 28 if last.month == 2 else 31))

    def holds(self, column: str) -> pl.Expr:
        return pl.col(column).is_between(self.start, self.end).fill_null(False)

    def share_from(self, day: pl.Expr) -> pl.Expr:
        """Return the share of the year that lies on or after a date."""
        return (((self.end - day).dt.total_days() + 1) / 365).clip(0, 1)


@dataclass(frozen=True)
class Register:
    """A register's rows, and what the models in sql/reconcile/registers/ make of its year.

    A `person` is a member's id. A survivor's has a suffix, if the register tells payees apart.
    """

    name: Name
    year: FiscalYear
    present: frozenset[str]  # the fields that have a column
    postings: AnyFrame  # every year's rows, with amounts in cents
    jobs: AnyFrame  # one row for each person and employer
    people: AnyFrame
    periods: AnyFrame  # one row for each employer, frequency and date
    missing: AnyFrame  # each period that an employer seems not to have reported
    repeats: AnyFrame  # each posting that has copies which were not reversed
    rates: AnyFrame  # each job's pay, by the rates at which it was contributed on
    refunds: AnyFrame

    @property
    def is_dated(self) -> bool:
        return "date" in self.present

    def person(self, records: AnyFrame) -> pl.Expr:
        """Build an expression for the `person` that each census record is in this register."""
        return person_of(records, by_type="payee_type" in self.present)


Registers = Mapping[Name, Register]


def person_of(records: AnyFrame, *, by_type: bool) -> pl.Expr:
    if not by_type or "payee_type" not in records.columns:
        return pl.col("member_id").alias("person")
    suffix = pl.col("payee_type").replace_strict(
        {"beneficiary": "\x1fb", "alternate_payee": "\x1fa"}, default="", return_dtype=pl.String
    )
    return (pl.col("member_id") + suffix).alias("person")


def id_of_person() -> pl.Expr:
    return pl.col("person").str.split_exact("\x1f", 1).struct.field("field_0").alias("member_id")


def in_dollars(cents: pl.Expr | str) -> pl.Expr:
    whole = (pl.col(cents) if isinstance(cents, str) else cents).round().cast(pl.Int64)
    return (whole.cast(pl.Decimal(24, 2)) / 100).cast(MONEY)


def in_cents(dollars: str) -> pl.Expr:
    return (pl.col(dollars) * 100).cast(pl.Int64)
