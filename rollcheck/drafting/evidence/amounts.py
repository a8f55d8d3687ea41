"""Weighs the columns that could hold a member's pay or benefit against one another."""

import re
from datetime import timedelta

import polars as pl

from rollcheck.drafting.evidence.header_evidence import BY_CONTENTS, evidence, year_named_in
from rollcheck.drafting.evidence.sample import TIMES_A_YEAR, Sample, correlation, median, share
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.intake.layout.headers import period_in, words
from rollcheck.schemas.fields import Kind

_PART_OF_A_YEAR = r"ytd|to date"
_OF_A_LIFETIME = r"(benefit|pension|payment)s? (paid|received)|lifetime|cumul"
_EXTRAS = r"\b(overtime|ot|bonus|payout|severance)\b"
_VALUED = {"pensionable", "valuation", "covered", "creditable", "earnable"}
_PAID_IN = {"contribution", "conts", "retirement", "pension"}  # as in "Pension Deduction"
_OTHER_AMOUNT = 1  # a header that weighs less than this names some other amount


def years_off(sample: Sample, header: str) -> int | None:
    """Count the years from the valuation's to the one in a header, if it has one."""
    if (year := year_named_in(header)) is None:
        return None
    # A valuation on 1 January is of the year that has just ended.
    is_current = year == (sample.valuation_date - timedelta(days=1)).year
    return 0 if is_current else year - sample.valuation_date.year


def bears_contributions(sample: Sample, header: str) -> bool:
    """Return whether members' contributions are a fixed share of a column, or a few fixed shares.

    A year's earnings to date do not count: they always do, yet the rate of pay is what is valued.
    """
    if re.search(_PART_OF_A_YEAR, in_english(header)):
        return False
    pay = _paid(sample, header)
    for other in (h for h in sample.table.headers if _PAID_IN & set(words(in_english(h)))):
        rates = (_paid(sample, other) / pay).drop_nulls().round(4)
        if rates.len() >= 5 and pay.n_unique() > 3 and 0.005 < median(rates) < 0.4:
            usual = rates.value_counts(sort=True, name="members")["members"].head(3)
            if usual.filter(usual > 2).sum() >= rates.len() * 0.8:
                return True
    return False


def competes(sample: Sample, chosen: str, other: str, name: str, kind: Kind) -> bool:
    """Return whether another column might be the amount to value, and would change the result."""
    found = evidence(other, name, kind)
    if found is None or (found != BY_CONTENTS and found.weight < _OTHER_AMOUNT):
        return False
    ours, theirs = _yearly(sample, chosen), _yearly(sample, other)
    if found == BY_CONTENTS and correlation(ours, theirs) < 0.6:
        return False
    if share(ours.is_null() & theirs.is_not_null()) > 0.5:
        return True
    ratios = (theirs / ours).drop_nulls()
    is_same = share((ratios - 1).abs() < 0.005) > 0.98
    is_a_part = median(ratios) < 0.5
    is_a_lifetimes = median(ratios) > 3 and re.search(_OF_A_LIFETIME, in_english(other))
    return not (is_same or is_a_part or is_a_lifetimes or _gives_way(sample, other, chosen))


def extra_in(sample: Sample, header: str) -> str | None:
    """Return a column of overtime or the like that a column of total pay may include."""
    if not {"total", "gross"} & set(words(in_english(header))) or _VALUED & set(words(header)):
        return None
    extras = (h for h in sample.table.headers if re.search(_EXTRAS, in_english(h)) and h != header)
    return next((each for each in extras if _paid(sample, each).count()), None)


def _gives_way(sample: Sample, other: str, chosen: str) -> bool:
    """Return whether the headers alone settle that `chosen` is valued, and not `other`."""

    def merits(header: str) -> tuple[bool, ...]:
        english = in_english(header)
        return (
            not years_off(sample, header) and not re.search(r"(last|next) year", english),
            bool(_VALUED & set(words(english))),
            not re.search(_PART_OF_A_YEAR, english),
            period_in(english) not in ("hour", "day"),
        )

    return merits(chosen) > merits(other)


def _paid(sample: Sample, header: str) -> pl.Series:
    amounts = sample.numbers(header, "annual_pay")
    return amounts.set((amounts <= 0).fill_null(False), None)


def _yearly(sample: Sample, header: str) -> pl.Series:
    periods = sample.typed(header, "annual_pay")["period"].cast(pl.String)
    periods = periods.fill_null(period_in(in_english(header)) or "year")
    return _paid(sample, header) * periods.replace_strict(TIMES_A_YEAR, default=None)
