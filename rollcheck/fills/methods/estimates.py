"""Methods that estimate a value from the other members, or from stated shares."""

import re
from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from rollcheck.fills.method import FillContext, blanks, method
from rollcheck.fills.methods.given import invalid_values
from rollcheck.fills.statistics import statistic
from rollcheck.schemas.ages import years_before, years_between, years_since
from rollcheck.schemas.fields import first_fields_of, with_sources
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.plan import FileOptions, Fill, Mistake
from rollcheck.schemas.records import among
from rollcheck.sql.engine import sha256


@method("average", allows=("by", "statistic"), assumes=True)
def average(c: FillContext) -> pl.Series:
    name, groups = c.field, c.groups
    donors = c.donors(with_sources(name)).drop_nulls(name).select("row", value=name)
    donors = donors.join(groups, on="row").rename({"value": name})
    by = groups.columns[1:]
    typical = statistic(name, c.fill.statistic).alias("new")
    if not by:
        return donors.select(typical).to_series().new_from_index(0, c.targets.height)
    joined = groups.filter(among(c.targets["row"])).join(
        donors.group_by(by).agg(typical), on=by, how="left", nulls_equal=True, maintain_order="left"
    )
    return joined["new"]


def _without_age(c: FillContext) -> pl.Expr:
    return pl.lit(True) if c.fill.selects else blanks(c) & pl.col("age").is_null()


def _check_entry_age(fill: Fill, field: str, options: FileOptions) -> Iterator[Mistake]:
    if field != "birth_date":
        yield "field", "entry-age sets a birth date. Write birth_date."
    if fill.value is not None and not re.fullmatch(r"\d\d?(\.\d+)?", str(fill.value)):
        yield "value", "it is not an age. Write a number of years, such as 35."


@method(
    "entry-age",
    allows=("value",),
    default_field="birth_date",
    targets=_without_age,
    checks=_check_entry_age,
    assumes=True,
)
def entry_age(c: FillContext) -> pl.Series:
    valuation_date = c.plan.valuation_date
    age: object = c.fill.value
    if age is None:
        age = _average_entry_age(c)
        if age is None:
            return pl.repeat(None, c.targets.height, dtype=pl.Date, eager=True)
        c.notes.append(f"The average entry age is {age:.2f}.")
    years = pl.lit(float(str(age)))
    service = pl.when(pl.col("service").is_between(0, 100)).then("service")
    born = pl.coalesce(
        years_before(pl.col("hire_date"), years),
        years_before(pl.lit(valuation_date), (years + service).round(6)),
    )
    return c.targets.with_columns(new=pl.when(~is_dependant(c.targets)).then(born))["new"]


def _average_entry_age(c: FillContext) -> Decimal | None:
    fields = ["birth_date", "age", "hire_date", "service"]
    also = [*fields, *(["payee_type"] if c.fill.file == "retiree" else [])]
    donors = c.donors(fields[:3], also)
    donors = donors.filter(~is_dependant(donors))
    service_unflagged = among(c.unflagged(donors, ["service"])["row"])
    tenure = years_since(donors["hire_date"], c.plan.valuation_date)
    ages = donors.select(
        pl.coalesce(
            years_between(pl.col("birth_date"), pl.col("hire_date")),
            pl.col("age") - pl.lit(tenure).fill_null(pl.when(service_unflagged).then("service")),
        ).alias("age")
    )
    mean = ages.select(statistic("age", "mean")).item()
    return None if mean is None else Decimal(str(mean))


def _check_split(fill: Fill, field: str, options: FileOptions) -> Iterator[Mistake]:
    yield from invalid_values("shares", fill.shares, field, options)
    if fill.shares and abs(float(sum(fill.shares.values())) - 1) > 0.001:
        yield "shares", "they do not add up to 1. Correct them."


@method("split", needs=("shares",), checks=_check_split, assumes=True)
def split(c: FillContext) -> pl.Series:
    # The draw is a hash of the member's identity, so no other row and no rerun can change it.
    identity = pl.coalesce(
        "member_id",
        pl.concat_str(
            [name for name in first_fields_of(c.fill.file) if name != "age"], ignore_nulls=True
        ),
    )
    digests = sha256(c.targets.select(c.field + ":" + identity).to_series())
    draws = digests.str.head(8).str.to_integer(base=16) / 2**32
    choices = sorted(c.fill.shares)
    limits = pl.Series([float(c.fill.shares[choice]) for choice in choices]).cum_sum()
    picked = limits.search_sorted(draws, side="right").clip(upper_bound=len(choices) - 1)
    return c.parsed(pl.Series(choices))["value"].gather(picked)
