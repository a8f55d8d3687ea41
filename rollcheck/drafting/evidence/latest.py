"""Finds the period to read, in a table that holds several years or months."""

import re

import polars as pl

from rollcheck.drafting.evidence.readings import best_reading
from rollcheck.drafting.evidence.sample import Sample
from rollcheck.drafting.evidence.vocabulary import in_english
from rollcheck.intake.layout.headers import words
from rollcheck.schemas.plan import Selection

_YEAR = re.compile(r"(?:FY ?)?(?:(?:20)?\d\d[-/])?(?:20)?(\d\d)")  # 2025, FY25 or 2024-25
_MONTH = re.compile(r"\d\d?[-/]20\d\d|20\d\d[-/]\d\d")
_YEAR_HEADERS = {"year", "fiscal", "calendar", "plan", "payroll", "reporting", "valuation", "tax"}
_YEAR_HEADERS |= {"school", "academic", "budget", "financial", "report", "data", "pay", "cy"}


def latest_period(sample: Sample) -> Selection | None:
    return _latest_year(sample) or _latest_month(sample) or _current_rows(sample)


def _latest_year(sample: Sample) -> Selection | None:
    """Select the latest year's rows, in a table that has a row for each person and year.

    A single outdated year is selected too, so that the user is asked to confirm it.
    """
    this_year = sample.valuation_date.year
    for header in sample.table.headers:
        header_words = set(words(in_english(header)))
        labels = sample.codes(header) if header_words and header_words <= _YEAR_HEADERS else []
        ends = {2000 + int(end[1]): label for label in labels if (end := _YEAR.fullmatch(label))}
        is_stale = len(ends) == 1 and max(ends) < this_year - 1
        if len(ends) == len(labels) and (len(ends) > 1 or is_stale):
            past = [end for end in ends if end <= this_year]
            return Selection(column=header, values=[ends[max(past, default=min(ends))]])
    return None


def _current_rows(sample: Sample) -> Selection | None:
    """Select the rows that a yes/no column marks as current, if each person has just one."""
    for header in sample.table.headers:
        is_named = {"current", "latest"} & set(words(in_english(header)))
        if not is_named or len(sample.codes(header)) != 2 or sample.readable(header, "vested") < 1:
            continue
        yes = sample.texts(header).filter(sample.typed(header, "vested")["value"]).unique()
        if who := best_reading(sample, "active").header("member_id"):
            rows = sample.whole([who, header])
            marked = rows.filter(pl.col(header).is_in(yes.implode()))[who]
            if marked.is_unique().all() and marked.len() == rows[who].n_unique():
                return Selection(column=header, values=yes.to_list())
    return None


def _latest_month(sample: Sample) -> Selection | None:
    """Select the latest month's rows, in a table of two to eleven monthly payrolls.

    Unlike twelve months, those do not sum to a year's pay.
    """
    for header in sample.table.headers:
        monthly = {"month", "period"} & set(words(in_english(header)))
        labels = sample.codes(header, most=11) if monthly else []
        if len(labels) > 1 and all(_MONTH.fullmatch(label) for label in labels):
            month = max(labels, key=lambda label: sorted(map(int, re.split("[-/]", label)))[::-1])
            return Selection(column=header, values=[month])
    return None
