"""The method that derives a value from a member's own rows in a register."""

from collections.abc import Iterator

import polars as pl

from rollcheck.fills.method import FillContext, method
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.plan import FileOptions, Fill, Mistake
from rollcheck.schemas.registers import Name, Register, in_dollars
from rollcheck.sql.registers import average_pays

_OF_PAYMENTS = ("annual_benefit", "original_benefit")


def register_for(field: str) -> Name:
    return "payments" if field in _OF_PAYMENTS else "payroll"


def _check(fill: Fill, field: str, options: FileOptions) -> Iterator[Mistake]:
    if FIELDS[field].type is not Type.MONEY:
        yield (
            "field",
            "a register gives an amount. Name pay, a benefit, contributions or an average.",
        )
    if not isinstance(fill.take, str):
        yield "take", "it should be one word. Choose from: highest, year, rate."
    elif (fill.take == "highest") != (fill.months is not None):
        yield "months", 'it goes with take = "highest", which needs it.'
    elif field == "contributions" and fill.take != "year":
        yield "take", 'contributions are the year\'s sum. Write "year".'


@method("register", needs=("take",), allows=("months",), checks=_check)
def from_register(c: FillContext) -> pl.Series:
    register, targets = c.registers[register_for(c.field)], c.targets
    people = targets.select(register.person(targets))
    if c.fill.take == "highest":
        # Pay from a return to work after retirement is no part of the pension's average.
        retired = (
            pl.col("retirement_date").dt.offset_by("1mo").dt.month_end()
            if "retirement_date" in targets
            else None
        )
        until = pl.min_horizontal(
            pl.when(~is_dependant(targets)).then(retired), pl.lit(register.year.end)
        )
        asked = targets.select(register.person(targets), months=pl.lit(c.fill.months), until=until)
        found = average_pays(register, asked.drop_nulls().unique("person", keep="first"))
        values = found.select("person", cents="highest")
    elif c.fill.take == "year":
        values = register.people.select(
            "person", cents="contributions" if c.field == "contributions" else "paid"
        )
    else:
        values = _rates(register, targets)
    # A person's sum would be counted once for each of their records.
    several = c.records.select(register.person(c.records)).filter(pl.col("person").is_duplicated())
    values = values.join(several, on="person", how="anti")
    found = people.join(values, on="person", how="left", maintain_order="left")
    return found.select(in_dollars("cents")).to_series()


def _rates(register: Register, targets: Records) -> AnyFrame:
    """Make each person's last regular period yearly, unless it was only part of one."""
    began = "hire_date" if register.name == "payroll" else "retirement_date"
    people = register.people.join(targets.select(register.person(targets), began), on="person")
    days = (pl.col("last_date") - pl.col(began)).dt.total_days() + 1
    is_first_part = (days < 365 / pl.col("times") * 0.9).fill_null(False) & (began == "hire_date")
    # Pay that has stopped probably did so within its last period.
    rate = (
        pl.when("is_current")
        .then("last_rate")
        .otherwise(pl.max_horizontal("last_rate", "rate_before"))
    )
    return people.select(
        "person", cents=pl.when(~is_first_part & register.is_dated).then(rate)
    ).unique()
