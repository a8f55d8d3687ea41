"""Proposes what one row of a file is, and what period its amounts are for."""

import re

import polars as pl

from rollcheck.drafting.proposal import Proposal
from rollcheck.drafting.sample import (
    DAYS_PER_YEAR,
    HOURS_PER_YEAR,
    TIMES_A_YEAR,
    Sample,
    median,
    share,
)
from rollcheck.drafting.vocabulary import in_english
from rollcheck.intake.layout.headers import period_in, words
from rollcheck.intake.records import raw_names
from rollcheck.intake.values.periods import periods_of
from rollcheck.schemas.fields import AT_STAKE, FIELDS
from rollcheck.schemas.plan import FileOptions

# Medians that are surely yearly.
_YEARLY = {"annual_pay": (15_000, 300_000), "final_average_pay": (15_000, 300_000)}
_YEARLY_PENSION = (8_000, 200_000)
_HIGHEST_HOURLY_RATE = 250
_ROWS_A_PERSON = 1.2  # below this, repeated ids are faults rather than the file's shape


def propose_rows(proposal: Proposal) -> bool:
    """Says who each row is. True if a member's amounts are to be summed."""
    sample, reading = proposal.sample, proposal.reading
    who = [header] if (header := reading.header("member_id") or reading.header("ssn")) else []
    who = who or _propose_key(proposal)
    name = AT_STAKE[reading.kind]
    if not (amount := reading.header(name)):
        return False
    if not who:
        return _propose_blocks(proposal, name)
    if payee_type := reading.header("payee_type"):
        who = [*who, payee_type]
    rows = sample.whole([*who, amount]).drop_nulls(who[0])
    people = rows.select(who).n_unique()
    if not people or rows.height < people * _ROWS_A_PERSON:
        return False
    # A rate is repeated on each of a person's rows, and what was paid differs.
    is_rate = "rate" in words(in_english(amount)) or bool(period_in(in_english(amount)))
    repeats = rows.n_unique() < people * 1.1
    is_salary = "salary" in words(in_english(amount))
    is_history = any("effective" in words(in_english(each)) for each in sample.table.headers)
    how = "max" if (repeats or is_history) and (is_rate or is_salary) else "sum"
    grounds = f"{rows.height:,} rows are {people:,} people's, so the {how} of theirs is taken"
    proposal.guess(f"combine.{name}", how, "combine", grounds)
    for other in ("contributions", "service"):
        if other in reading.choices:
            proposal.state(f"combine.{other}", how if FIELDS[other].yearly else "max")
    return how == "sum"


def _propose_key(proposal: Proposal) -> list[str]:
    sample, names = proposal.sample, proposal.sample.name_columns
    keys = {
        (other,): [*names, header]
        for other in ("birth_date", "retirement_date", "hire_date")
        if names and (header := proposal.reading.header(other))
    }
    for fields, headers in keys.items():
        complete = sample.whole(headers).drop_nulls()
        if complete.height >= sample.table.cells.height * 0.99:
            about = None if complete.n_unique() >= complete.height * 0.99 else "member_id"
            proposal.guess(
                "key", ["name", *fields], about, "there is no id, so these stand for one"
            )
            return headers
    if names and sample.whole(names).n_unique() * 2 <= sample.table.cells.height:
        proposal.guess("key", ["name"], "member_id", "there is no id, and each name has its rows")
        return names
    return []


def _propose_blocks(proposal: Proposal, name: str) -> bool:
    """Postings under a heading for each member, with the header repeated."""
    table = proposal.sample.table
    if (
        proposal.sample.name_columns
        or not table.headings
        or "repeated header" not in table.skipped["reason"]
    ):
        return False
    grounds = "each heading is taken for a member's name, and the rows under it for payments"
    proposal.guess("carry_down", ["name"], "combine", grounds)
    proposal.state("key", ["name"])
    proposal.state(f"combine.{name}", "sum")
    return True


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
    """Returns the periods in which the column is read."""
    sample, kind = proposal.sample, proposal.reading.kind
    amounts = sample.numbers(header, name)
    paid = pl.select(pl.when(pl.lit(amounts) > 0).then(amounts)).to_series()
    about = name if name == AT_STAKE[kind] and kind != "inactive" else None
    in_cells, stated = sample.typed(header, name)["period"], period_in(in_english(header))
    if in_cells.count() or not paid.count():
        return set(in_cells.drop_nulls())
    if stated and stated != period_in(header):
        proposal.state(f"per.{name}", stated)
    if name not in (*_YEARLY, "annual_benefit") or stated not in (None, "year"):
        return {stated or "year"}
    if periods := _propose_period_column(proposal, name, paid, about):
        return periods
    if about == "annual_pay" and _propose_hourly_fill(proposal, header, paid):
        return set()
    low, high = _YEARLY.get(name, _YEARLY_PENSION)
    if stated or low <= median(paid) <= high:
        return set()
    period = _likely_period(name, median(paid))
    if name == "final_average_pay" and period != "year":
        period = "month"
    grounds = f"the median of '{header}' is about {float(f'{median(paid):.2g}'):,.0f}"
    proposal.guess(f"per.{name}", period, about, f"{grounds}, which is taken to be per {period}")
    return {period}


def _likely_period(name: str, middle: float) -> str:
    if name == "annual_benefit":
        return "month" if middle < 6_000 else "year"
    limits = {"hour": _HIGHEST_HOURLY_RATE, "day": 600, "biweek": 2_500, "month": 12_000}
    return next((period for period, limit in limits.items() if middle < limit), "year")


def _propose_period_column(
    proposal: Proposal, name: str, paid: pl.Series, about: str | None
) -> set[str]:
    """A column whose words sort the amounts by size. A pay frequency may say nothing of them."""
    sample = proposal.sample
    for header in (each for each in sample.table.headers if _may_hold_periods(sample, each)):
        cells = sample.texts(header)
        listed = cells.drop_nulls().unique().sort()
        stated = dict(zip(listed, periods_of(listed, FileOptions()), strict=True))
        periods = {
            word: _period_of_group(name, period, median(paid.filter(cells == word)))
            for word, period in stated.items()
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


def _may_hold_periods(sample: Sample, header: str) -> bool:
    if not (codes := pl.Series(sample.codes(header, most=12), dtype=pl.String)).len():
        return False
    said = {*in_english(header).split(), *words(in_english(header))}
    # M and W are sexes too, so single letters need a header that speaks of pay.
    telling = share(codes.str.len_chars() > 1) > 0.5 or said & {"pay", "rate", "salary"}
    named = share(periods_of(codes, FileOptions()) != "unknown")
    known = named > 0.5 or (named > 0 and bool(said & {"pay", "rate", "salary"}))
    return bool(said & {"basis", "frequency", "freq", "per"} or (known and telling))


def _period_of_group(name: str, stated: str | None, middle: float) -> str:
    if stated in TIMES_A_YEAR and (not middle or 1_000 <= middle * TIMES_A_YEAR[stated] <= 400_000):
        return stated
    return _likely_period(name, middle) if middle else "year"


def _propose_hourly_fill(proposal: Proposal, header: str, paid: pl.Series) -> bool:
    """For hourly rates among salaries, or in a column beside them."""
    sample, reason = proposal.sample, f"Hourly rates are for {HOURS_PER_YEAR:,} hours a year."
    hourly = paid.is_between(7, _HIGHEST_HOURLY_RATE)
    between = paid.is_between(_HIGHEST_HOURLY_RATE, 1000).sum()
    if share(hourly) > 0.03 and hourly.sum() > between * 2 and share(paid > 10_000) > 0.1:
        where = f"annual_pay BETWEEN 7 AND {_HIGHEST_HOURLY_RATE}"
        proposal.fill(
            "hourly-rates", "annual_pay", f"annual_pay * {HOURS_PER_YEAR}", reason, where=where
        )
        proposal.doubt("annual_pay", f"small amounts in '{header}' are taken for hourly rates")
        return True
    for other, raw in raw_names(sample.table.headers).items():
        if other == header or not re.search(
            r"(?i)hourly|per hour|hr?_? ?rate|hour rate", in_english(other)
        ):
            continue
        rates = sample.numbers(other, "annual_pay")
        if (paid.is_null() & (rates > 0)).any():
            rate = f"try_cast(regexp_replace({raw}, '[^0-9.]', '', 'g') AS DECIMAL(18, 4))"
            where = f"coalesce(annual_pay, 0) = 0 AND {rate} > 0"
            proposal.fill(
                "hourly-rates", "annual_pay", f"{rate} * {HOURS_PER_YEAR}", reason, where=where
            )
            proposal.doubt("annual_pay", f"those with no '{header}' are paid '{other}' full time")
            break
    return False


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
        proposal.fill("service-from-hire", "service", years, reason, where="hire_date IS NOT NULL")
        proposal.doubt("service", f"no column has it, so a fill counts it from '{hired}'")
