"""Writes the demo's payroll and payment registers, from what truly happened, with a few faults."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from rollcheck.demo.events import CONTRIBUTION_RATE, REPORT_EARNINGS
from rollcheck.demo.population import LAST_DATE, THIS_DATE, Population
from rollcheck.schemas.records import among

EMPLOYER_RATE = 0.14
_BIWEEKLY = ("E01", "E04")
_RISE_ON = date(2025, 1, 1)
_MISSING, _DOUBLED = ("E06", date(2025, 2, 28)), ("E07", date(2024, 10, 31))
_MONTHS = pl.date_range(date(2024, 7, 1), date(2025, 6, 1), "1mo", eager=True).dt.month_end()
_FORTNIGHTS = pl.date_range(date(2024, 7, 12), THIS_DATE, timedelta(days=14), eager=True)
_DAY, _PAY = pl.col("date"), pl.col("pay")


@dataclass(frozen=True)
class Registers:
    payroll: pl.DataFrame  # member_id, employer, date, type, pay, and both contributions
    payments: pl.DataFrame  # member_id, date, type and amount


def true_registers(clean: Population) -> Registers:
    return Registers(_with_contributions(_payroll(clean)), _payments(clean))


def _payroll(clean: Population) -> pl.DataFrame:
    is_earnings = pl.col("employer").is_in(REPORT_EARNINGS)
    rate = (
        pl.when(is_earnings).then(pl.col("annual_pay") / pl.col("worked")).otherwise("annual_pay")
    )
    last = clean.last["active"].select("member_id", "employer", before=rate)
    now = clean.now["active"].select(
        "member_id", "employer", "worked", "event", "annual_pay", rate=rate
    )
    now = now.join(last.drop("employer"), on="member_id", how="left").with_columns(
        # Leave is taken early in the year, so that a part year always runs to its end.
        since=pl.lit(THIS_DATE) - pl.duration(days=(pl.col("worked") * 365).cast(pl.Int32)),
        until=THIS_DATE,
        before=pl.when(~is_earnings).then("before"),
    )
    exits = pl.concat(
        [
            *(each.select("member_id", "left") for each in (clean.deaths, clean.refunds)),
            clean.now["inactive"].select("member_id", left="termination_date"),
            clean.now["retiree"].select("member_id", left="retirement_date"),
        ]
    ).unique("member_id", keep="first")
    gone = last.join(now, on="member_id", how="anti").join(exits, on="member_id")
    gone = gone.select("member_id", "employer", rate="before", since=LAST_DATE, until="left")
    calendar = pl.concat(
        days.to_frame("date").with_columns(times=times, is_biweekly=times == 26)
        for days, times in ((_MONTHS, 12), (_FORTNIGHTS, 26))
    )
    jobs = pl.concat([now, gone], how="diagonal_relaxed").with_columns(
        is_biweekly=pl.col("employer").is_in(_BIWEEKLY)
    )
    rows = jobs.join(calendar, on="is_biweekly")
    days = 365 / pl.col("times")
    worked = (pl.min_horizontal(_DAY, "until") - pl.col("since")).dt.total_days().clip(
        upper_bound=days - (_DAY - pl.col("until")).dt.total_days().clip(0)
    ) / days
    then = pl.when(_DAY < _RISE_ON).then(pl.coalesce("before", "rate")).otherwise("rate")
    rows = rows.with_columns(
        pay=then
        / pl.col("times")
        * pl.when(pl.col("since") <= LAST_DATE, pl.col("until") >= _DAY).then(1).otherwise(worked)
    ).filter(_PAY > 0)
    # An employer that reports earnings reports just what it paid.
    scale = pl.when(is_earnings).then(pl.col("annual_pay") / _PAY.sum().over("member_id"))
    rows = rows.select(
        "member_id",
        "employer",
        "date",
        type=pl.lit("regular"),
        pay=(_PAY * scale.fill_null(1)).round(2),
    )
    promoted = now.filter(~is_earnings, event="promoted").select(
        "member_id",
        "employer",
        date=date(2025, 3, 31),
        type=pl.lit("back_pay"),
        pay=(pl.col("rate") * 0.01).round(2),
    )
    return pl.concat([rows, promoted]).sort("date", "employer", "member_id")


def _with_contributions(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(
        contributions=(_PAY * CONTRIBUTION_RATE).round(2),
        employer_contributions=(_PAY * EMPLOYER_RATE).round(2),
    )


def _payments(clean: Population) -> pl.DataFrame:
    died = clean.last["retiree"].join(clean.deaths.select("member_id", "left"), on="member_id")
    began = pl.when(~pl.col("continuing")).then("retirement_date")
    pensions = pl.concat(
        [
            clean.now["retiree"].select("member_id", "monthly_benefit", since=began),
            died.select("member_id", "monthly_benefit", until=pl.col("left").dt.month_end()),
        ],
        how="diagonal",
    )
    # A pension is paid from the month after it begins, and for the month of death.
    rows = pensions.join(_MONTHS.to_frame("date"), how="cross").filter(
        (pl.col("since").dt.month_end() < _DAY).fill_null(True),
        (pl.col("until") >= _DAY).fill_null(True),
    )
    refunds = clean.refunds.join(
        clean.last["active"].select("member_id", "contribution_balance"), on="member_id"
    )
    return pl.concat(
        [
            rows.select("member_id", "date", type=pl.lit("benefit"), amount="monthly_benefit"),
            refunds.select(
                "member_id", date="left", type=pl.lit("refund"), amount="contribution_balance"
            ),
        ]
    ).sort("date", "member_id")


def with_faults(true: Registers, untouched: pl.Series) -> Registers:
    """Lose one employer's report, post another's twice, and spoil two `untouched` members' rows."""

    def report(employer: str, day: date) -> pl.Expr:
        return (pl.col("employer") == employer) & (day == _DAY)

    rows = true.payroll.filter(~report(*_MISSING))
    steady = rows.filter(among(untouched, "member_id"), employer="E03").group_by("member_id").len()
    chosen = steady.filter(len=12)["member_id"].sort()
    is_spike = among(chosen[:1], "member_id") & (date(2024, 12, 31) == _DAY)
    rows = _with_contributions(
        rows.with_columns(pay=pl.when(is_spike).then(_PAY * 10).otherwise(_PAY))
    )
    short = pl.when(among(chosen[1:2], "member_id")).then((_PAY * 0.06).round(2))
    rows = rows.with_columns(contributions=pl.coalesce(short, "contributions"))
    return Registers(pl.concat([rows, rows.filter(report(*_DOUBLED))]), true.payments)
