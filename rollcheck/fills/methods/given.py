"""Fill methods that set a value that the plan gives, or says how to compute."""

from collections.abc import Iterable, Iterator
from datetime import date

import polars as pl

from rollcheck.fills.method import FillContext, known_values, method
from rollcheck.intake.values.numbers import EXACT
from rollcheck.intake.values.parser import parse_values, rounded
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.records import prior_valued
from rollcheck.schemas.plan import FileOptions, Fill, Mistake
from rollcheck.schemas.records import among, column_or_null
from rollcheck.sql.expressions.evaluation import evaluate
from rollcheck.sql.expressions.syntax import columns_in


def invalid_values(
    key: str, texts: Iterable[str], field: str, options: FileOptions
) -> Iterator[Mistake]:
    for text in texts:
        if parse_values(field, pl.Series([text]), options, date.today())["value"][0] is None:
            yield key, f"'{text}' is not a valid {FIELDS[field].label}. Correct it."


def _check_constant(fill: Fill, field: str, options: FileOptions) -> Iterator[Mistake]:
    if fill.value is not None:
        yield from invalid_values("value", [str(fill.value)], field, options)


@method(
    "constant",
    needs=("value",),
    checks=_check_constant,
    assumes=True,
    may_limit=True,
)
def constant(c: FillContext) -> pl.Series:
    value = c.parsed(pl.Series([str(c.fill.value)]))["value"]
    return value.new_from_index(0, c.targets.height)


def _depends_on_old_value(c: FillContext) -> pl.Series | bool:
    """Test whether each target's new value depends on its old one, by perturbing the old one.

    `annual_pay * 12` does, and a cap that the value exceeds does not.
    """
    sql, old = str(c.fill.value), pl.col(c.field)
    if c.field not in columns_in(sql):
        return False
    declared = FIELDS[c.field]
    if not declared.numeric:
        return c.targets[c.field].is_not_null()
    perturbed = c.targets.with_columns((old * 1.01 + 1).cast(declared.dtype, strict=False))
    before, after = (
        evaluate(sql, rows, c.plan.valuation_date, sources=c.plan.lookups).values
        for rows in (c.targets, perturbed)
    )
    return before.ne_missing(after)


@method(
    "expression",
    needs=("value",),
    sql_keys=("value",),
    may_limit=True,
    rescales=_depends_on_old_value,
)
def expression(c: FillContext) -> pl.Series:
    parsed = c.parsed(c.evaluate(str(c.fill.value), c.targets).values)
    c.failed.append(c.targets["row"].filter(parsed["fault"].is_not_null()))
    return parsed["value"]


@method("prior")
def prior(c: FillContext) -> pl.Series:
    column = prior_valued(c.field)
    targets = c.with_prior(c.fill.file, c.targets, [column])
    return targets.with_columns(new=column_or_null(targets, column))["new"]


def _hired_in_the_year(c: FillContext) -> pl.Expr:
    end = pl.lit(c.plan.valuation_date)
    in_year = pl.col("hire_date").is_between(end.dt.offset_by("-1y"), end, closed="right")
    hired = c.records.filter(in_year, known_values(c))
    origins = c.ledger.origins(hired, c.field)
    c.count(
        "Hired in the year, but with an amount that is yearly already", int(origins["yearly"].sum())
    )
    return among(origins.filter(~pl.col("yearly"))["row"])


def _check_annualise(fill: Fill, field: str, options: FileOptions) -> Iterator[Mistake]:
    if not FIELDS[field].yearly:
        yield "field", "only a yearly amount can be annualised. Write annual_pay."


@method(
    "annualise",
    allows=("minimum_days",),
    default_field="annual_pay",
    targets=_hired_in_the_year,
    checks=_check_annualise,
)
def annualise(c: FillContext) -> pl.Series:
    end = pl.lit(c.plan.valuation_date)
    days = (end - pl.col("hire_date")).dt.total_days() + 1
    year = (end - end.dt.offset_by("-1y")).dt.total_days()
    scaled = rounded(pl.col(c.field).cast(EXACT) * year / days, FIELDS[c.field])
    if too_recent := c.targets.filter(days < c.fill.minimum_days).height:
        c.notes.append(
            f"Hired under {c.fill.minimum_days} days before the valuation date, "
            f"and so not scaled: {too_recent:,}."
        )
    return c.targets.select(pl.when(days >= c.fill.minimum_days).then(scaled)).to_series()
