"""Works out why a person has several rows: as continuations, as a history, or as payments."""

import re
from dataclasses import dataclass

import polars as pl

from rollcheck.drafting.evidence.readings import Reading
from rollcheck.drafting.evidence.sample import Sample, median, share
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.intake.layout.headers import period_in, words
from rollcheck.intake.plausibility import HOURLY_RATES
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.plan import Take

_ROWS_A_PERSON = 1.2  # below this, duplicate ids are errors, and not the file's layout
_OF_A_CHANGE = r"effective|\bfrom\b|action|change|as of|valid"
_OF_A_PERIOD = {"year", "fiscal", "month", "quarter", "period"}
_DATED = r"\d[-/. ]\w+[-/., ]+\d|^(19|20)\d{6}$"
_YEAR_AND_PART = r"^\D*((?:19|20)\d\d)(?:\D{0,2}(\d\d?)|[-/]20\d\d)?$"  # 2025 Q1 or 2024-2025
_LEAST_YEARLY = 15_000


@dataclass(frozen=True)
class Repeats:
    """How to make one record of each person's rows."""

    take: Take  # of the amounts
    grounds: str | None = None  # None where nothing is guessed
    dated_by: str | None = None  # the column that orders a history
    are_shares: bool = False  # of one full-time job


def amount_in(reading: Reading) -> str | None:
    """Return the field of the amount that a table is mainly about."""
    names = (AT_STAKE[reading.kind], "annual_pay", "contribution_balance")
    return next((name for name in names if name in reading.choices), None)


def find_repeats(sample: Sample, reading: Reading, who: list[str]) -> Repeats | None:
    """Say how to combine the rows that share the `who` columns, or return None to leave them."""
    rows = sample.whole(sample.table.headers).drop_nulls(who[0])
    people = rows.select(who).n_unique()
    if people == rows.height:
        return None
    name = amount_in(reading)
    amount = reading.header(name) if name else None
    if _only_continue(rows, reading, who, amount):
        return Repeats("first")
    counted = f"{rows.height:,} rows are {people:,} people's"
    is_layout = rows.height >= people * _ROWS_A_PERSON
    if is_layout and (fte := reading.header("fte")) and _are_shares(sample, who, fte):
        grounds = f"{counted}, and are added up as parts of one job, by '{fte}'"
        return Repeats("sum", grounds, are_shares=True)
    is_rate = amount is not None and _is_a_rate(amount)
    for header, times in _timelines(sample, reading, who):
        of_changes = re.search(_OF_A_CHANGE, in_english(header)) is not None
        if not (is_layout or (of_changes and header != reading.header("hire_date"))):
            continue
        if amount and not (is_rate or of_changes) and _are_payments(sample, amount, times):
            return Repeats("sum", f"{counted}, and are added up as a year's payments by '{header}'")
        return _history(header, times, counted)
    if not is_layout:
        return None
    if amount is None or (is_rate and _are_whole_rates(sample, who, amount)):
        return Repeats("max", f"{counted}, and the largest of a person's amounts is taken")
    return Repeats("sum", f"{counted}, and a person's amounts are added up")


def _only_continue(
    rows: pl.DataFrame, reading: Reading, who: list[str], amount: str | None
) -> bool:
    """Return whether a person's further rows have no amount, and contradict no field."""
    facts = [each.header for each in reading.choices.values() if each.header not in who]
    if not (anchor := amount or next(iter(facts), None)):
        return False
    most = rows.group_by(who).agg(
        pl.col(anchor).count(), pl.col(facts).exclude(anchor).drop_nulls().n_unique()
    )
    return all(column.le(1).all() for column in most.drop(who))


def _are_shares(sample: Sample, who: list[str], fte: str) -> bool:
    """Return whether the full-time equivalents of a person's rows add up to one job at most."""
    shares = sample.unsampled.numbers(fte, "fte")
    whole_job = 100 if median(shares) > 2 else 1
    rows = sample.whole(who).with_columns(_share=shares).filter(pl.struct(who).is_duplicated())
    sums = rows.group_by(who).agg(pl.sum("_share"))["_share"]
    return share((sums > 0) & (sums <= whole_job * 1.01)) > 0.8


def _are_whole_rates(sample: Sample, who: list[str], amount: str) -> bool:
    """Return whether each of a person's rows has a rate of pay, and not a part of one."""
    amounts = sample.unsampled.numbers(amount, "annual_pay")
    if median(amounts) < HOURLY_RATES[1]:
        return True
    rows = sample.whole(who).with_columns(_amount=amounts).filter(pl.struct(who).is_duplicated())
    spread = rows.group_by(who).agg(pl.min("_amount") / pl.max("_amount"))["_amount"]
    return share(spread > 0.8) > 0.7


def _is_a_rate(header: str) -> bool:
    english = in_english(header)
    return bool({"rate", "salary"} & set(words(english)) or period_in(english))


def _timelines(sample: Sample, reading: Reading, who: list[str]) -> list[tuple[str, pl.DataFrame]]:
    """List the columns in which each of a person's rows has a time of its own, likeliest first.

    Each comes with those rows' `person` and `time`, in years from the valuation date.
    """
    found = []
    for header in sample.table.headers:
        if header in (*who, reading.header("birth_date")):
            continue
        if (times := _times(sample, header)) is None:
            continue
        rows = sample.whole(who).select(person=pl.struct(who), time=times)
        rows = rows.filter(pl.col("person").is_duplicated(), pl.col("time").is_not_null())
        if rows.height and share(rows.is_unique()) > 0.8 and rows["person"].is_duplicated().any():
            found.append((header, rows))
    return sorted(
        found, key=lambda each: (not re.search(_OF_A_CHANGE, in_english(each[0])), -each[1].height)
    )


def _times(sample: Sample, header: str) -> pl.Series | None:
    texts = sample.texts(header)
    if share(texts.str.contains(_DATED)) > 0.8 and sample.readable(header, "hire_date") > 0.8:
        return -sample.unsampled.numbers(header, "hire_date")
    if (
        _OF_A_PERIOD & set(words(in_english(header)))
        and share(texts.str.contains(_YEAR_AND_PART)) > 0.9
    ):
        parts = sample.unsampled.texts(header).str.extract_groups(_YEAR_AND_PART).struct
        year, part = (parts[number].cast(pl.Float64) for number in (0, 1))
        in_a_year = 4 if texts.str.contains("(?i)q").any() else 12
        return year - sample.valuation_date.year + (part.fill_null(0) / in_a_year).clip(0, 1)
    return None


def _are_payments(sample: Sample, amount: str, times: pl.DataFrame) -> bool:
    """Return whether dated rows are the payments of one whole year."""
    span = times.select(pl.col("time").max() - pl.col("time").min()).item()
    is_small = median(sample.numbers(amount, "annual_pay")) < _LEAST_YEARLY
    return 0.7 < span < 1.01 and (is_small or times.height >= times["person"].n_unique() * 3)


def _history(header: str, times: pl.DataFrame, counted: str) -> Repeats:
    steps = times.select(pl.col("time").diff().over("person")).to_series().drop_nulls()
    grounds = f"{counted}, and are taken for a history by '{header}'"
    if (steps >= 0).all() or (steps <= 0).all():
        late = ", even if it is after the valuation date" * bool((times["time"] > 0).any())
        take: Take = "last" if (steps >= 0).all() else "first"
        return Repeats(take, f"{grounds}, so the latest is read{late}", header)
    return Repeats("max", f"{grounds}; it is not in order, so the largest amount is read", header)
