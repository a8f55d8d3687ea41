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
_YEARLY = {
    "annual_pay": (15_000, 300_000),
    "final_average_pay": (15_000, 300_000),
    "annual_benefit": (8_000, 200_000),
    "deferred_benefit": (6_000, 200_000),
}
_THOUSANDS = r"(?i)\bk[€$£]|[€$£]k\b|\(k\)|\bteur\b|thousands|milliers|[($']0{3}s?\b"
_IBERIAN = r"(?i)sueldo|sal[aá]rio\b|remunera(ci|[cç][aã]o)|vencimento|provento|mesada|monto"
_LEAST_SALARY = 8_000  # below this, "Salary" is a type of pay, and not a yearly amount
_MOST_PAY = 400_000  # a group whose median would be more is not paid at the period it names
_OF_PAY = {"pay", "rate", "salary", "wage", "compensation"}
_FREQUENCY = {"frequency", "freq", "cycle", "schedule"}
_MORE_CODES = {"sm": "semimonth", "q": "quarter", "an": "year", "pd": "day", "dy": "day"}
_WEEKLY_HOURS = (
    r"(typical|standard|std|scheduled|weekly|contract\w*) (hours|hrs)"
    r"|(hours|hrs) (per |a )?(week|wk)"
)


def propose_periods(proposal: Proposal, *, summed: bool) -> None:
    used: set[str] = set()
    for name, choice in proposal.reading.choices.items():
        if FIELDS[name].yearly and not (summed and name in (*AT_STAKE.values(), "contributions")):
            used |= _propose_period(proposal, name, choice.header)
    about = "annual_pay" if proposal.reading.kind == "active" else None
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
    kind = proposal.reading.kind
    # Leavers' pay is for the same period as that of the active members in their file.
    sample = proposal.lead if proposal.lead and name == "annual_pay" else proposal.sample
    amounts = sample.numbers(header, name)
    paid = pl.select(pl.when(pl.lit(amounts) > 0).then(amounts)).to_series()
    about = name if name == AT_STAKE[kind] else None
    in_cells, stated = sample.typed(header, name)["period"], period_in(in_english(header))
    if in_cells.count() or not paid.count():
        return set(in_cells.drop_nulls())
    if re.search(_THOUSANDS, header) and median(paid) < 1000:
        reason = "The file gives it in thousands."
        where = f"abs({name}) < {_LEAST_SALARY}"
        proposal.compute(f"{kind}-{name}-in-units", name, f"{name} * 1000", reason, where)
        paid *= 1000
    if name == "annual_pay" and _belies(paid, stated) and not re.search(_IBERIAN, header):
        stated = None
    if stated not in (None, "year") or name not in _YEARLY:
        if stated and stated != period_in(header):
            proposal.state(f"per.{name}", stated)
        return {stated or "year"}
    if periods := _propose_period_column(proposal, sample, name, paid, about):
        return periods
    if about == "annual_pay" and _propose_hourly_fill(proposal, header, paid):
        if period_in(header) not in (None, "year"):
            proposal.state(f"per.{name}", "year")
        return set()
    low, high = _YEARLY[name]
    # Spanish and Portuguese payrolls are mostly monthly, and in pesos the size is no guide.
    is_iberian = re.search(_IBERIAN, header) is not None
    is_yearly = low <= median(paid) <= high
    if stated or (is_yearly and not is_iberian and not period_in(header)):
        return set()
    period = _likely_period(name, median(paid))
    if is_iberian and (_names_a_month(sample) or not is_yearly):
        period = "month"
    if name == "final_average_pay" and period != "year":
        period = "month"
    grounds = f"the median of '{header}' is about {float(f'{median(paid):.2g}'):,.0f}"
    proposal.guess(f"per.{name}", period, about, f"{grounds}, which is taken to be per {period}")
    return {period}


def _belies(paid: pl.Series, stated: str | None) -> bool:
    """Return whether pay cannot be for the period that its header states."""
    if stated in ("hour", "day"):
        return share(paid > _LEAST_SALARY) > 0.03
    if stated in (None, "year"):
        return median(paid) < HOURLY_RATES[1]
    return median(paid) * TIMES_A_YEAR[stated] > _MOST_PAY * 1.5


def _names_a_month(sample: Sample) -> bool:
    texts = (*sample.table.headers, *sample.table.headings.values())
    return any(period_in(in_english(text)) == "month" for text in texts)


def _likely_period(name: str, middle: float) -> str:
    if limit := {"annual_benefit": 6_000, "deferred_benefit": 2_500}.get(name):
        return "month" if middle < limit else "year"
    limits = {"hour": HOURLY_RATES[1], "day": 600, "biweek": 2_500, "month": 12_000}
    return next((period for period, limit in limits.items() if middle < limit), "year")


def _propose_period_column(
    proposal: Proposal, sample: Sample, name: str, paid: pl.Series, about: str | None
) -> set[str]:
    """Propose a column that gives each row's pay period, and return the periods found.

    Only a period that is spelt out, and that its amounts bear out, is certain.
    """
    named = (h for h in sample.table.headers if _may_hold_periods(sample, h, paid))
    # How often a person is paid says less about a rate than its basis does.
    for header in sorted(named, key=_is_a_frequency):
        cells, labels = sample.texts(header), proposal.file.codes(header)
        middles = {label: median(paid.filter(cells == label)) for label in labels}
        periods = {each: _period_of(sample, header, each, name, middles[each]) for each in labels}
        if {period for label, period in periods.items() if middles[label]} <= {"year"}:
            continue
        proposal.state(f"period_column.{name}", header)
        guessed = {
            label: period
            for label, period in periods.items()
            if len(label) < 3 or period != _as_a_run_reads(label)
        }
        if guessed and "periods" not in proposal.values:
            taken = ", ".join(
                f"{label} for {'an' if period == 'hour' else 'a'} {period}"
                for label, period in periods.items()
            )
            proposal.guess("periods", guessed, about, f"in '{header}', amounts are marked {taken}")
        return set(periods.values())
    return set()


def _period_of(sample: Sample, header: str, label: str, name: str, middle: float) -> str:
    """Return the period that a label means, unless the median of its amounts rules that out."""
    word = label.lower()
    if (word == "s" or word.startswith("salar")) and 0 < middle < _LEAST_SALARY:
        # It is a type of pay, so the amounts are for those rows' usual pay period.
        rows = sample.texts(header) == label
        others = (h for h in sample.table.headers if _is_a_frequency(h) and h != header)
        usual = (sample.texts(other).filter(rows).drop_nulls().mode().sort() for other in others)
        by_itself = "semimonth" if word == "s" else ""
        word = next((each[0].lower() for each in usual if each.len()), by_itself)
    stated = (
        _as_a_run_reads(word)
        or _MORE_CODES.get(word)
        or _as_a_run_reads(in_english(word))
        or period_in(in_english(word))
    )
    if not middle:
        return stated or "year"
    yearly = middle * TIMES_A_YEAR[stated] if stated else 0
    # A small fee may well be all that is paid, so only a frequency is overruled for being small.
    least = 5_000 if _is_a_frequency(header) and name == "annual_pay" else 0
    if stated and least < yearly <= _MOST_PAY:
        return stated
    return _likely_period(name, middle)


def _as_a_run_reads(label: str) -> str | None:
    period: str | None = periods_of(pl.Series([label]), FileOptions()).item()
    return None if period == "unknown" else period


def _is_a_frequency(header: str) -> bool:
    return bool(_FREQUENCY & set(words(in_english(header))))


def _may_hold_periods(sample: Sample, header: str, paid: pl.Series) -> bool:
    if not (codes := pl.Series(sample.codes(header, most=12), dtype=pl.String)).len():
        return False
    header_words = {*in_english(header).split(), *words(in_english(header))}
    if (
        header_words & {"grade", "step", "band", "scale"}
        or codes.str.contains(r"^\W?[\d,.]{4,}$").any()
    ):
        return False
    named = share(periods_of(codes, FileOptions()) != "unknown")
    # M and W are sexes too, so single letters need a second sign.
    is_spelt_out = named > 0.5 and share(codes.str.len_chars() > 1) > 0.5
    signs = (bool(header_words & _OF_PAY), named > 0, _parts_by_size(sample, header, paid))
    return (
        bool(header_words & {"basis", "frequency", "freq", "per"}) or is_spelt_out or sum(signs) > 1
    )


def _parts_by_size(sample: Sample, header: str, paid: pl.Series) -> bool:
    """Return whether one code's amounts are as far from another's as a month is from a year."""
    cells = sample.texts(header)
    middles = [
        size for code in sample.codes(header) if (size := median(paid.filter(cells == code)))
    ]
    return bool(middles) and max(middles) > max(min(middles) * 8, _YEARLY["annual_pay"][0])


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
        where = "service IS NULL AND hire_date IS NOT NULL"
        proposal.compute("service-from-hire", "service", years, reason, where)
        proposal.doubt("service", f"no column has it, so a fill counts it from '{hired}'")
