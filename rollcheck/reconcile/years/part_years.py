"""Finds last year's actives whose pay may have been for only part of that year."""

from datetime import date

import polars as pl

from rollcheck.checks.like_for_like import FULL_YEAR
from rollcheck.schemas.ages import DAYS_PER_YEAR
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.frames.years import (
    PART_YEARS,
    SERVICE_EARNED,
    Matches,
    PartYears,
    ServiceEarned,
)
from rollcheck.schemas.lookups import beside
from rollcheck.schemas.records import concat_as

_PAY = pl.col("annual_pay").cast(pl.Float64)
_FEWEST_HIRES = 5
_LEAST_LEAVE = 0.1  # of a year; a smaller gap in service is rounding


def service_earned(
    census: Census, matches: Matches, earlier: AnyFrame, elapsed: float
) -> ServiceEarned:
    """Compute each active's service accrual per year.

    `earlier` has the `row` and `service` of the year before.
    """
    if "active" not in census:
        return SERVICE_EARNED.to_frame()
    then = earlier.select(prior_row="row", then="service")
    both = census["active"].select("row", "service").join(matches, on="row")
    earned = (pl.col("service") - pl.col("then")) / elapsed
    return both.join(then, on="prior_row").select("row", earned=earned).drop_nulls()


def part_years(sent: Records, valued: Records, earned: ServiceEarned, day: date) -> PartYears:
    """Return the share of the year worked, known or guessed, by each part-year active."""
    career = ((pl.lit(day) - pl.col("hire_date")).dt.total_days() + 1) / DAYS_PER_YEAR
    records = sent.select("row", "service", "annual_pay", career=pl.coalesce(career, "service"))
    records = beside(beside(records, valued.select("row", valued="annual_pay")), earned)
    career, service = pl.col("career"), pl.col("service")
    # Someone who is paid a yearly rate would come out far above everybody else.
    is_believable = _PAY / (career + 0.04) <= _PAY.quantile(0.99) * 1.5
    is_earnings = (pl.col("valued") > pl.col("annual_pay")) | (
        is_believable & pl.lit(_hires_show_earnings(records))
    )
    missed = career - service
    shares = records.select(
        "row",
        last_part_year=pl.when(career.is_between(0, 1, closed="none"))
        .then(pl.when(is_earnings).then(career))
        .when(pl.col("earned").is_between(0, FULL_YEAR, closed="none"))
        .then("earned"),
        # Where service keeps step with the hire date, a gap in it may be last year's leave.
        last_part_year_guess=pl.when(
            pl.col("earned").is_null(),
            missed.abs().median() < _LEAST_LEAVE,
            missed.is_between(_LEAST_LEAVE, FULL_YEAR),
        ).then(1 - missed),
    )
    return concat_as([shares.filter(pl.any_horizontal(pl.exclude("row") > 0))], PART_YEARS)


def _hires_show_earnings(records: pl.DataFrame) -> bool:
    """Tell whether recent hires' pay is so low that it must be earnings, not an annual rate.

    With too few hires to tell, return True.
    """
    hires = records.filter(pl.col("career").is_between(0, 0.5)).drop_nulls("annual_pay")
    modest = records.filter(pl.col("career") >= 1).select(_PAY.quantile(0.25)).item()
    if hires.height < _FEWEST_HIRES or modest is None:
        return True
    return bool(hires.select((modest * 0.6 > _PAY).mean() >= 0.1).item())
