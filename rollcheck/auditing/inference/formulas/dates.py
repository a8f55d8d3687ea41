"""Generates candidate date formulas: another date, optionally rounded and shifted."""

import calendar
import itertools
import re
from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from rollcheck.auditing.inference.formulas.families import Constant, Family, Target
from rollcheck.auditing.inference.formulas.groups import for_each_group
from rollcheck.auditing.inference.terms import (
    OPERATOR_BITS,
    Formula,
    Term,
    bits_of,
    floats,
    roundest,
)
from rollcheck.auditing.tolerance import type_of
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.schemas.ages import DAYS_PER_YEAR
from rollcheck.schemas.fields import Type

_KEPT = 16
_ENTRY_AGE = r"(?:\+|interval) (\d+)(?: year)?\)"
_MOST_ON_ONE_DAY = 0.25  # above this share on one day of the year, dates were rounded to it


def date_formulas(target: Target) -> Iterator[Formula]:
    dates = target.evidence.dates(target.field)
    bases = [*dates, *_extremes(dates), *_rounded(target, dates), *_counted_back(target, dates)]
    found = []
    for base, values in zip(bases, target.evidence.values([b.sql for b in bases]), strict=True):
        days = values.cast(pl.Date)
        for family in (_by_months(target, base, days), _by_days(target, base, days)):
            found.append((base.bits - 8 * family.best().holds.sum(), family))
            if base in dates:
                yield from family.formulas(3)
                yield from for_each_group(target, family)
    for _, family in sorted(found, key=lambda scored: scored[0])[:_KEPT]:
        yield from family.formulas()


def _extremes(dates: list[Term]) -> Iterator[Term]:
    for a, b in itertools.combinations(dates, 2):
        for function, words in (("least", "earlier"), ("greatest", "later")):
            sql, bits = f"{function}({a.sql}, {b.sql})", a.bits + b.bits + OPERATOR_BITS
            yield Term(sql, f"the {words} of {a.words} and {b.words}", bits)


def _rounded(target: Target, dates: list[Term]) -> Iterator[Term]:
    month, day, share = _commonest_day(target.wanted)
    for term in dates:
        date, of = term.sql, "its" if term.sql == target.field else f"the {term.words}'s"
        forms = {
            f"date_trunc('month', {date})::date": f"the first of {of} month",
            f"last_day({date})": f"the end of {of} month",
            f"date_trunc('quarter', {date})::date": f"the start of {of} quarter",
            f"last_day({date} - 1) + 1": f"the first of a month on or after {of} day",
            **{
                f"last_day({date} - {n}) + 1": f"{of} nearest first of a month"
                for n in (15, 14, 16)
            },
        }
        if share > _MOST_ON_ONE_DAY and (month, day) != (2, 29):
            named = f"{day} {calendar.month_name[month]}"
            forms[f"make_date(year({date}), {month}, {day})"] = f"{named} of {of} year"
            for months, days in itertools.product(range(12), ("", " - 1", " + 1")):
                moved = f"{date}{days} + interval {months} month" if months else f"{date}{days}"
                forms.setdefault(
                    f"make_date(year({moved}), {month}, {day})", f"a {named} near {of} day"
                )
        for sql, words in forms.items():
            yield Term(sql, words, term.bits + 5 + 4 * ("near" in words))


def _counted_back(target: Target, dates: list[Term]) -> Iterator[Term]:
    """Yield the valuation date, and dates found by subtracting years from another date.

    Examples are a hire date from service, and a birth date from an age or an entry age.
    """
    ends = [Term("valuation_date", "the valuation date", 2)]
    ends += (term for term in dates if term.sql in ("termination_date", "retirement_date"))
    years = [
        term
        for term in target.evidence.numbers()
        if term.sql.startswith("raw_") or type_of(term.sql) is Type.YEARS
    ]
    yield ends[0]
    for start in (term for term in dates if term.sql != target.field):
        if whole := _usual_gap(target, f"{start.sql}", "0", np.floor):
            sql = f"({start.sql} - interval {whole} year)::date"
            yield Term(sql, f"the {start.words} less {whole} years", start.bits + 9)
    for end, term in itertools.product(ends, years):
        spans = {term.sql: term.words}
        if entry := _usual_gap(target, end.sql, term.sql, np.round):
            spans[f"({term.sql} + {entry})"] = f"{term.words} and {entry} years"
        for span, words in spans.items():
            backs = [
                *(f"{way}({span} * {year})::int" for way in _ROUNDINGS for year in (365.25, 365)),
                *(f"to_years({way}({span})::int)" for way in _ROUNDINGS),
                *(f"to_months({way}({span} * 12)::int)" for way in _ROUNDINGS),
                f"to_years(floor({span})::int) - to_days(round({span} % 1 * 365.25)::int)",
            ]
            bits = end.bits + term.bits + 6 + 8 * (span != term.sql)
            for back in backs:
                yield Term(f"({end.sql} - {back})::date", f"{end.words} less {words}", bits)


_ROUNDINGS = ("round", "floor", "ceil")


def _usual_gap(
    target: Target, end: str, less: str, whole: Callable[[np.ndarray], np.ndarray]
) -> int:
    """Return the most common whole number of years from the wanted date to `end`, minus `less`.

    Return 0 if that is not between 1 and 99.
    """
    days, years = map(floats, target.evidence.values([end, less]))
    gaps = pl.Series(whole((days - target.numbers) / DAYS_PER_YEAR - years), nan_to_null=True)
    usual = gaps.drop_nulls().mode().min()
    return int(usual) if isinstance(usual, float) and 0 < usual < 100 else 0


def _commonest_day(days: pl.Series) -> tuple[int, int, float]:
    counts = days.to_frame("day").group_by(
        month=pl.col("day").dt.month(), of_month=pl.col("day").dt.day()
    )
    month, day, count = counts.len().sort("len", "month", "of_month").row(-1)
    return month, day, count / days.len()


def _by_days(target: Target, base: Term, days: pl.Series) -> Family:
    gaps = target.numbers - floats(days)
    return _shift_family(target, base, gaps - target.slack, gaps + target.slack, "day")


def _by_months(target: Target, base: Term, days: pl.Series) -> Family:
    def months(of: pl.Series) -> pl.Series:
        return of.dt.year() * 12 + of.dt.month()

    gaps = floats(months(target.wanted) - months(days))
    same_day = (target.wanted.dt.day() == days.dt.day()).fill_null(False).to_numpy()
    gaps = np.where(same_day, gaps, np.nan)
    return _shift_family(target, base, gaps, gaps, "month")


def _shift_family(
    target: Target, base: Term, low: np.ndarray, high: np.ndarray, unit: str
) -> Family:
    is_own = base.sql == target.field
    is_entry_age = (target.field, "hire_date" in base.sql) == ("birth_date", True)
    is_entry_age |= target.field == "birth_date" and "service" in base.sql

    def formula(by: Constant) -> Formula:
        size, own_unit = abs(by.value), unit
        if unit == "month" and size % 12 == 0:
            size, own_unit = size // 12, "year"
        methods: list[dict[str, object]] = []
        if is_entry_age:
            whole = [size] if size and own_unit == "year" else re.findall(_ENTRY_AGE, base.sql)[:1]
            methods = [{"method": "entry-age", "value": int(age)} for age in whole]
            methods.append({"method": "entry-age"})
        if not size:
            methods += [{"method": "prior"}] * (base.sql == f"prior_{target.field}")
            return Formula(base.sql, f"set to {base.words}", base.bits, methods=tuple(methods))
        sign, way = ("+", "later") if by.value > 0 else ("-", "earlier")
        step = size if unit == "day" else f"interval {size} {own_unit}"
        words = f"moved {plural(size, own_unit)} {way}"
        return Formula(
            f"{base.sql} {sign} {step}",
            words if is_own else f"set to {base.words}, {words}",
            base.bits + OPERATOR_BITS + bits_of(size),
            methods=tuple(methods),
        )

    def varying(term: Term) -> Formula:
        words = f"moved by a time {term.words}"
        return Formula(
            f"{base.sql} + to_{unit}s({term.sql})",
            words if is_own else f"set to {base.words}, {words}",
            base.bits + OPERATOR_BITS + term.bits,
        )

    def constant(low: float, high: float) -> Constant:
        return Constant(value := round(roundest(low, high)), bits_of(value))

    return Family(low, high, constant, formula, varying)
