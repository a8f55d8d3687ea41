"""Simulates two years of real events for active members, many of which resemble faults."""

import polars as pl

CONTRIBUTION_RATE = 0.08
REHIRED = 0.03  # of the inactives
REPORT_EARNINGS = ("E02", "E05")  # the other employers report a yearly rate
_U, _V, _W = pl.col("u"), pl.col("v"), pl.col("w")


def at_work(actives: pl.DataFrame) -> pl.DataFrame:
    """Add each member's `fte`, and the share of the year `worked`. Some were on leave."""
    service = pl.col("service")
    is_part_time, had_leave = _U < 0.08, _U.is_between(0.08, 0.1) & (service > 2)
    fte = pl.when(is_part_time).then(0.5 + (_V * 4).floor() / 10).otherwise(1.0)
    worked = pl.when(had_leave).then((0.15 + _V * 0.7).round(2)).otherwise(service.clip(0, 1))
    return actives.with_columns(
        fte=fte,
        worked=worked,
        service=(pl.when(had_leave).then(service - 1 + worked).otherwise(service) * fte).round(2),
        event=pl.when(is_part_time)
        .then(pl.lit("part-time"))
        .when(had_leave)
        .then(pl.lit("back from leave"))
        .when(service < 1)
        .then(pl.lit("hired")),
    )


def a_year_on(staying: pl.DataFrame) -> pl.DataFrame:
    """Give the continuing actives their rises, promotions, leave, new hours and purchases."""
    event = pl.coalesce(
        pl.when(share < _U).then(None).otherwise(pl.lit(name))
        for name, share in (
            ("on leave", 0.02),
            ("new hours", 0.03),
            ("promoted", 0.055),
            ("promoted far", 0.056),
            ("bought service", 0.057),
        )
    )
    promotion = event.replace_strict({"promoted": 0.1, "promoted far": 0.55}, default=0.0)
    worked = pl.when(event == "on leave").then((0.15 + _W * 0.7).round(2)).otherwise(1.0)
    other_hours = pl.when(pl.col("fte") < 1).then(1.0).otherwise(0.5)
    fte = pl.when(event == "new hours").then(other_hours).otherwise("fte")
    bought = pl.when(event == "bought service").then(2).otherwise(0)
    return staying.with_columns(
        event=pl.coalesce(event, "event"),
        fte=fte,
        worked=worked,
        service=(pl.col("service") + worked * fte + bought).round(2),
        annual_pay=(pl.col("annual_pay") * (1.01 + _V * 0.05 + promotion)).round(2),
    )


def rehired(inactives: pl.DataFrame) -> pl.DataFrame:
    """Return inactive members to work for part of the year, under their first hire dates."""
    worked = (0.05 + _V * 0.9).round(2)
    return inactives.with_columns(
        event=pl.lit("rehired"),
        fte=1.0,
        worked=worked,
        service=(pl.col("service") + worked).round(2),
        termination_date=pl.lit(None, pl.Date),
    )


def as_reported(actives: pl.DataFrame) -> pl.DataFrame:
    """Turn each full-time rate into what the employer reports, with the contributions on it."""
    rate = pl.col("annual_pay") * pl.col("fte")
    earned = rate * pl.col("worked")
    is_earnings = pl.col("employer").is_in(REPORT_EARNINGS)
    return actives.with_columns(
        annual_pay=pl.when(is_earnings).then(earned).otherwise(rate).round(2),
        contributions=(earned * CONTRIBUTION_RATE).round(2),
    )
