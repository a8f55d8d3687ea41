"""Ways in which the actuary might have worked out a field's values."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from rollcheck.auditing.inference.conditions import FEWEST, literal
from rollcheck.schemas.ages import DAYS_PER_YEAR, years_between
from rollcheck.schemas.fields import FIELDS, Type

_IN_YEAR = "hire_date > valuation_date - interval 1 year"
_DAYS = "(valuation_date - hire_date)"
# Other firms count the days of a part year in other ways.
_YEAR_SHARES = (
    *(f"{days} / {year}" for days in (_DAYS, f"({_DAYS} + 1)") for year in (365, 365.25)),
    "date_diff('month', hire_date, valuation_date + 1) / 12",
    "service",
)


@dataclass(frozen=True)
class Hypothesis:
    words: str  # completes "The pay was ..."
    method: str
    keys: dict[str, Any] = field(default_factory=dict)
    for_blanks: bool = False  # it depends on which values are missing, so no condition is sought


def hypotheses(
    name: str, differing: pl.DataFrame, groups: Sequence[str], valuation_date: date
) -> Iterator[Hypothesis]:
    """`differing` has our fields and the actuary's value in `theirs`. The likelier come first."""
    declared, ours, theirs = FIELDS[name], pl.col(name), pl.col("theirs")

    def commonest(values: pl.Expr) -> list[Any]:
        counts = differing.select(value=values).drop_nulls().group_by("value").len()
        top = counts.filter(pl.col("len") >= FEWEST).sort("len", "value", descending=True)
        return top["value"].head(3).to_list()

    def expression(words: str, sql: str) -> Hypothesis:
        return Hypothesis(words, "expression", {"value": sql})

    def plus(number: float | Decimal) -> str:
        return f"{'+' if number > 0 else '-'} {literal(abs(number))}"

    if name == "birth_date":
        entry = pl.coalesce(
            years_between(theirs, pl.col("hire_date")),
            years_between(theirs, valuation_date) - pl.col("service"),
        )
        whole = [age for age in commonest(entry.round(2)) if 0 < age < 100]
        for age in (age for age in whole if age == round(age)):
            yield Hypothesis(f"set from an entry age of {age:g}", "entry-age", {"value": int(age)})
        yield Hypothesis("set from the average entry age", "entry-age", for_blanks=True)
        for age in whole + [age for age in commonest(entry.round(4)) if 0 < age < 100]:
            value = Decimal(str(age))
            yield Hypothesis(f"set from an entry age of {age:.2f}", "entry-age", {"value": value})
        for days in commonest((pl.col("hire_date") - theirs).dt.total_days()):
            words = f"set from an entry age of {days / DAYS_PER_YEAR:.2f}"
            yield expression(words, f"hire_date {plus(-days)}")
    if f"prior_{name}" in differing.columns:
        yield Hypothesis("carried forward from last year", "prior")
        if declared.type is Type.DATE:
            yield expression("set to the earlier of the two years'", f"least({name}, prior_{name})")
    if declared.numeric:
        for statistic in ("mean", "median"):
            for by in ([], *([group] for group in groups)):
                words = f"set to the {statistic}{f' by {by[0]}' if by else ''}"
                keys: dict[str, Any] = {"by": by} if by else {}
                keys |= {"statistic": statistic} if statistic != "mean" else {}
                yield Hypothesis(words, "average", keys, for_blanks=True)
    for value in commonest(theirs) if not declared.personal or declared.type is Type.DATE else []:
        plain = Decimal(literal(value)) if declared.numeric else value
        yield Hypothesis(f"set to {plain}", "constant", {"value": plain})

    if declared.yearly:
        yield Hypothesis("annualised for those hired in the year", "annualise")
        yield Hypothesis("annualised for those hired in the year", "annualise", {"minimum_days": 1})
        for share in _YEAR_SHARES:
            yield expression("annualised", f"case when {_IN_YEAR} then {name} / ({share}) end")
    for base in (name, f"prior_{name}") if declared.numeric else ():
        if base in differing.columns:
            whose = "" if base == name else "last year's, "
            before, after = pl.col(base).cast(pl.Float64), theirs.cast(pl.Float64)
            for factor in commonest(pl.when(before != 0).then((after / before).round(4))):
                product = f"{base} * {literal(factor)}"
                yield expression(f"{whose}multiplied by {factor:g}", product)
                yield expression(
                    f"{whose}multiplied by {factor:g} and rounded", f"round({product})"
                )
            for step in commonest((after - before).round(4)):
                yield expression(f"{whose}changed by {step:+g}", f"{base} {plus(step)}")
    if declared.numeric:
        for words, sql in (
            ("rounded", "round"),
            ("rounded down", "floor"),
            ("made positive", "abs"),
        ):
            yield expression(words, f"{sql}({name})")
    if declared.type is Type.YEARS:
        yield expression("set to the time since hire", f"round({_DAYS} / {DAYS_PER_YEAR}, 2)")

    for other, each in FIELDS.items():
        if (
            each.type is not declared.type
            or other not in differing.columns
            or each.dtype == pl.String
        ):
            continue
        if other != name:
            yield expression(f"copied from the {each.label}", other)
        if declared.type is Type.DATE:
            for years in filter(None, commonest(theirs.dt.year() - pl.col(other).dt.year())):
                sign = "+" if years > 0 else "-"
                words = f"set to the {each.label} {years:+} years"
                yield expression(words, f"{other} {sign} interval {abs(years)} year")
    if declared.type is Type.DATE:
        yield expression("moved to the first of its month", f"date_trunc('month', {name})")
        for days in commonest((theirs - ours).dt.total_days()):
            yield expression(f"moved by {days:+} days", f"{name} {plus(days)}")
