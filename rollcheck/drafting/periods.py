"""Proposes what period a file's amounts are for."""

import re

import polars as pl

from rollcheck.drafting.evidence.sample import (
    DAYS_PER_YEAR,
    HOURS_PER_YEAR,
    TIMES_A_YEAR,
    Sample,
    median,
    share,
)
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.drafting.proposal import Proposal
from rollcheck.intake.layout.headers import period_in, words
from rollcheck.intake.plausibility import HOURLY_RATES
from rollcheck.intake.values.periods import periods_of
from rollcheck.schemas.fields import AT_STAKE, FIELDS
from rollcheck.schemas.plan import FileOptions

# Ranges in which a median is certainly a yearly amount.
_YEARLY = {"annual_pay": (15_000, 300_000), "final_average_pay": (15_000, 300_000)}
_YEARLY_PENSION = (8_000, 200_000)
_THOUSANDS = r"(?i)\bk[€$£]|[€$£]k\b|\(k\)|\bteur\b|thousands|milliers|[($']0{3}s?\b"
_IBERIAN = r"(?i)sueldo|sal[aá]rio\b|remunera(ci|[cç][aã]o)|vencimento|provento|mesada|monto"
_LEAST_SALARY = 8_000  # below this, "Salary" is a type of pay, and not a yearly amount
_WEEKLY_HOURS = (
    r"(typical|standard|std|scheduled|weekly|contract\w*) (hours|hrs)"
    r"|(hours|hrs) (per |a )?(week|wk)"
)


def propose_periods(proposal: Proposal, *, summed: bool) -> None:
    used: set[str] = set()
    for name, choice in proposal.reading.choices.items():
        if FIELDS[name].yearly and not (summed and name in (*AT_STAKE.values(), "contributions")):
            used |= _propose_period(proposal, name, choice.header)
    about = AT_STAKE[proposal.reading.kind] if proposal.reading.kind == "active" else None
    if "hour" in used:
        proposal.guess(
            "hours_per_year", HOURS_PER_YEAR, about, "hourly rates are for 40 hours a week"
        )
    if "day" in used:
        proposal.guess("days_per_year", DAYS_PER_YEAR, about, "daily rates are for 5 days a week")
    if proposal.reading.kind == "active":
        _propose_service(proposal)


def _propose_period(proposal: Proposal, name: str, header: str) -> set[str]:
    """Propose the period of one column of amounts, and return the periods that it is read in."""
    sample, kind = proposal.sample, proposal.reading.kind
    amounts = sample.numbers(header, name)
    paid = pl.select(pl.when(pl.lit(amounts) > 0).then(amounts)).to_series()
    about = name if name == AT_STAKE[kind] and kind != "inactive" else None
    in_cells, stated = sample.typed(header, name)["period"], period_in(in_english(header))
    if in_cells.count() or not paid.count():
        return set(in_cells.drop_nulls())
    if re.search(_THOUSANDS, header) and median(paid) < 1000:
        reason = "The file gives it in thousands."
        proposal.compute(
            f"{kind}-{name}-in-units", name, f"{name} * 1000", reason, f"{name} IS NOT NULL"
        )
        paid *= 1000
    if stated and stated != period_in(header):
        proposal.state(f"per.{name}", stated)
    if name not in (*_YEARLY, "annual_benefit") or stated not in (None, "year"):
        return {stated or "year"}
    if periods := _propose_period_column(proposal, name, paid, about):
        return periods
    if about == "annual_pay" and _propose_hourly_fill(proposal, header, paid):
        return set()
    low, high = _YEARLY.get(name, _YEARLY_PENSION)
    # Spanish and Portuguese payrolls are mostly monthly, and in pesos the size is no guide.
    is_iberian = re.search(_IBERIAN, header) is not None
    if stated or (low <= median(paid) <= high and not is_iberian):
        return set()
    period = _likely_period(name, median(paid))
    if is_iberian and (_names_a_month(sample) or not low <= median(paid) <= high):
        period = "month"
    if name == "final_average_pay" and period != "year":
        period = "month"
    grounds = f"the median of '{header}' is about {float(f'{median(paid):.2g}'):,.0f}"
    proposal.guess(f"per.{name}", period, about, f"{grounds}, which is taken to be per {period}")
    return {period}


def _names_a_month(sample: Sample) -> bool:
    texts = (*sample.table.headers, *sample.table.headings.values())
    return any(period_in(in_english(text)) == "month" for text in texts)


def _likely_period(name: str, middle: float) -> str:
    if name == "annual_benefit":
        return "month" if middle < 6_000 else "year"
    limits = {"hour": HOURLY_RATES[1], "day": 600, "biweek": 2_500, "month": 12_000}
    return next((period for period, limit in limits.items() if middle < limit), "year")


def _propose_period_column(
    proposal: Proposal, name: str, paid: pl.Series, about: str | None
) -> set[str]:
    """Propose a column that gives each row's pay period, and return the periods found.

    Each label is checked against its amounts' size, since a pay frequency may not describe them.
    """
    sample = proposal.sample
    for header in (each for each in sample.table.headers if _may_hold_periods(sample, each)):
        cells = sample.texts(header)
        listed = cells.drop_nulls().unique().sort()
        stated = dict(zip(listed, periods_of(listed, FileOptions()), strict=True))
        periods = {
            word: _period_of_group(
                name,
                _period_of_label(sample, word, cells == word, paid),
                median(paid.filter(cells == word)),
            )
            for word in listed
        }
        if {period for word, period in periods.items() if paid.filter(cells == word).count()} <= {
            "year"
        }:
            continue
        proposal.state(f"period_column.{name}", header)
        own = {word: period for word, period in periods.items() if period != stated[word]}
        if own and not any(each.key == "periods" for each in proposal.settings):
            proposal.guess("periods", own, about, f"words in '{header}' go by the amounts' size")
        return set(periods.values())
    return set()


def _period_of_label(sample: Sample, word: str, rows: pl.Series, paid: pl.Series) -> str | None:
    """Return the period that a label means, in any supported language.

    "Salary" with small amounts means the most common pay frequency of those rows.
    """
    if word.lower().startswith("salar") and median(paid.filter(rows)) < _LEAST_SALARY:
        named = (
            h for h in sample.table.headers if {"frequency", "freq"} & set(words(in_english(h)))
        )
        usual = (sample.texts(header).filter(rows).drop_nulls().mode().sort() for header in named)
        word = next((each[0] for each in usual if each.len()), "")
    period: str | None = periods_of(pl.Series([in_english(word)]), FileOptions()).item()
    return period


def _may_hold_periods(sample: Sample, header: str) -> bool:
    if not (codes := pl.Series(sample.codes(header, most=12), dtype=pl.String)).len():
        return False
    header_words = {*in_english(header).split(), *words(in_english(header))}
    # M and W are sexes too, so single letters need a header that mentions pay.
    is_unambiguous = share(codes.str.len_chars() > 1) > 0.5 or header_words & {
        "pay",
        "rate",
        "salary",
    }
    named = share(periods_of(codes, FileOptions()) != "unknown")
    known = named > 0.5 or (named > 0 and bool(header_words & {"pay", "rate", "salary"}))
    return bool(header_words & {"basis", "frequency", "freq", "per"} or (known and is_unambiguous))


def _period_of_group(name: str, stated: str | None, middle: float) -> str:
    if stated in TIMES_A_YEAR and (not middle or 1_000 <= middle * TIMES_A_YEAR[stated] <= 400_000):
        return stated
    return _likely_period(name, middle) if middle else "year"


def _propose_hourly_fill(proposal: Proposal, header: str, paid: pl.Series) -> bool:
    """Propose a fill that annualises hourly rates, in the pay column or in a separate one.

    Return True only if the rates are mixed with salaries in the pay column.
    """
    sample, (lowest, highest) = proposal.sample, HOURLY_RATES
    hourly, between = paid.is_between(lowest, highest), paid.is_between(highest, 1000)
    if share(hourly) > 0.03 and hourly.sum() > between.sum() * 2 and share(paid > 10_000) > 0.1:
        _make_yearly(proposal, "annual_pay", f"annual_pay BETWEEN {lowest} AND {highest}")
        proposal.doubt("annual_pay", f"small amounts in '{header}' are taken for hourly rates")
        return True
    for other in (each for each in sample.table.headers if each != header):
        named = re.search(r"hourly|per hour|hr?_? ?rate|hour rate", in_english(other))
        if named and (paid.is_null() & (sample.numbers(other, "annual_pay") > 0)).any():
            rate = _as_number(proposal, other)
            _make_yearly(proposal, rate, f"coalesce(annual_pay, 0) = 0 AND {rate} > 0")
            proposal.doubt("annual_pay", f"a fill pays those with no '{header}' their '{other}'")
            break
    return False


def _make_yearly(proposal: Proposal, rate: str, where: str) -> None:
    sample = proposal.sample
    hours, reason = str(HOURS_PER_YEAR), f"Hourly rates are for {HOURS_PER_YEAR:,} hours a year."
    for header in (
        each for each in sample.table.headers if re.search(_WEEKLY_HOURS, in_english(each))
    ):
        if 0 < median(sample.numbers(header, "service")) <= 60:
            hours = f"coalesce(nullif({_as_number(proposal, header)}, 0) * 52, {HOURS_PER_YEAR})"
            reason = (
                f"Hourly rates are for 52 weeks of '{header}', or else {HOURS_PER_YEAR:,} hours."
            )
    proposal.compute("hourly-rates", "annual_pay", f"{rate} * {hours}", reason, where)


def _as_number(proposal: Proposal, header: str) -> str:
    """Return SQL that parses an unmapped column, which is text, as a number."""
    digits = f"regexp_replace(replace({proposal.in_sql(header)}, ',', '.'), '[^0-9.]', '', 'g')"
    return f"try_cast({digits} AS DECIMAL(18, 4))"


def _propose_service(proposal: Proposal) -> None:
    reading = proposal.reading
    if header := reading.header("service"):
        if median(proposal.sample.numbers(header, "service")) > 45 and period_in(header) != "month":
            proposal.guess("per.service", "month", "service", f"'{header}' is too long for years")
        elif period_in(in_english(header)) == "month" != period_in(header):
            proposal.state("per.service", "month")
    elif hired := reading.header("hire_date"):
        years = "greatest(date_diff('day', hire_date, valuation_date), 0) / 365.25"
        reason = "The file has no service, so it is counted from the hire date, with no breaks."
        proposal.compute("service-from-hire", "service", years, reason, "hire_date IS NOT NULL")
        proposal.doubt("service", f"no column has it, so a fill counts it from '{hired}'")
