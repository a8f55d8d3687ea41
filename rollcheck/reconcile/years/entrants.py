"""Checks on known entrants, who have no record last year to be compared with."""

from collections.abc import Iterator

import polars as pl

from rollcheck.reconcile.years.two_years import TwoYears
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.records import among

_MIN_ENTRANTS = 5
_SCALE_LIMIT = 4  # times the usual amount, or its reciprocal
_MIN_EXPECTED_HIRES = 10


def in_another_unit(entrants: AnyFrame, everyone: AnyFrame, kind: Kind) -> Iterator[AnyFrame]:
    """Yield gaps for entrants whose amounts, overall or at one employer, are far out of scale.

    Pay is compared for a full year, and benefits per year of service.
    """
    service = pl.when(pl.col("service") > 0.05).then("service")
    has_service = everyone["service"].count() > 0
    years = (
        (service.clip(upper_bound=1) if kind == "active" else service) if has_service else pl.lit(1)
    )
    everyone = everyone.filter(pl.col("amount") > 0).with_columns(
        years=years, is_new=among(entrants["row"])
    )
    rate = pl.col("amount") / pl.col("years")
    usual = everyone.filter(~pl.col("is_new")).select(rate.median()).item()
    if usual is None:
        return
    # A yearly rate is no more for having been earned in part of a year.
    highest = pl.col("amount") if kind == "active" else rate
    may_be_low = has_service or kind == "retiree"
    is_odd = (rate.count() >= _MIN_ENTRANTS) & (
        (highest.median() > usual * _SCALE_LIMIT)
        | ((rate.median() < usual / _SCALE_LIMIT) & may_be_low)
    )
    odd = everyone.filter("is_new").filter(is_odd | is_odd.over("employer"))
    yield odd.with_columns(measure=pl.lit("amount"), gap=pl.col("amount") - usual * pl.col("years"))


def blind_spots(years: TwoYears, valued: Census) -> Iterator[str]:
    """Yield a warning where there are suspiciously few new hires or new survivors.

    The shortfall may be real, and only a total could show that it is not.
    """
    matching, last = years.matching, years.prior.valued
    is_new = among(matching.now.filter(pl.col("matched_by").is_null())["row"])
    if "active" in valued and "active" in last:
        before = last["active"].filter(pl.col("service") <= 1).height
        hired = valued["active"].filter(is_new).height
        if before >= _MIN_EXPECTED_HIRES and hired * 4 < before:
            yield (
                f"There are {hired:,} new actives, against about {before:,} last year. Check that "
                "the extract includes the year's hires."
            )
    if "retiree" in valued and "retiree" in last:
        died = among(years.comparison.people_before.filter(exit="died")["row"])
        due = last["retiree"].filter(died, pl.col("survivor_percent") > 0).height
        found = valued["retiree"].filter(is_new, is_dependant(valued["retiree"])).height
        if due >= _MIN_ENTRANTS and found * 3 < due:
            yield (
                f"{due:,} payees who had elected a survivor's benefit have died, and there are "
                f"{found:,} new survivors. Check that the extract takes them in."
            )
