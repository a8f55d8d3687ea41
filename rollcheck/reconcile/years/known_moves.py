"""Decides which of the year's entrants and exits a date, a list or a steward explains."""

from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.reconcile.years.exits import ExitLists, explain_exits
from rollcheck.reconcile.years.two_years import TwoYears
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.records import among, stack

_REPORTED_LATE = timedelta(days=92)
_MIN_MASS_EXIT = 5
_DATES = ("hire_date", "termination_date", "retirement_date", "death_date")
_FACTS = ("row", "payee_type", "service", "contributions", *_DATES)


@dataclass(frozen=True)
class Moves:
    """A year's entrants and leavers, with one row for each person and kind.

    Each frame has `file`, `person`, `row` and `employer`.
    """

    entrants: AnyFrame
    leavers: AnyFrame


def unexplained(
    moves: Moves, last: AnyFrame, years: TwoYears, ledger: Ledger, events: ExitLists
) -> Moves:
    """Keep the moves that nothing explains. `last` has all of last year's people."""
    leavers, day = moves.leavers, years.plan.valuation_date
    causes = explain_exits(leavers["row"], years.prior.corrected, ledger.census, events, day)
    explained = years.comparison.people_before.drop_nulls("exit")["person"]
    now = _records_now(pl.concat([moves.entrants["person"], leavers["person"]]), years, ledger)
    deaths = causes.filter(exit="died").height + leavers.filter(file="retiree").height
    now = now.with_columns(has_started=_has_started(now, years, deaths))
    started = now.filter("has_started")

    had_left = stack(years.prior.corrected, ["row", "termination_date"], among(leavers["row"]))
    had_left = had_left.filter(pl.col("termination_date").is_not_null(), file="active")
    is_dated = pl.any_horizontal(_in_the_year(name, years) for name in _DATES[1:])
    has_cause = (
        among(pl.concat([causes["row"], had_left["row"]]))
        | among(explained, "person")
        | among(
            now.filter(pl.col("has_started") | (is_dated & ~pl.col("is_valued")))["person"],
            "person",
        )
    )
    sizes = last.group_by("file", "employer").len()
    leavers = leavers.join(sizes, on=["file", "employer"], how="left", nulls_equal=True)
    gone = pl.len().over("file", "employer")
    leavers = leavers.with_columns(at_once=(gone >= _MIN_MASS_EXIT) & (gone * 2 > pl.col("len")))
    unknown = leavers.filter(~has_cause | pl.col("at_once"))

    moved_with_cause = leavers.filter(has_cause, ~pl.col("at_once"))["person"]
    is_known = among(started["row"]) | among(moved_with_cause, "person")
    at_once = among(leavers.filter("at_once")["person"], "person")
    return Moves(moves.entrants.filter(~is_known | at_once), unknown.drop("len", "at_once"))


def _records_now(people: pl.Series, years: TwoYears, ledger: Ledger) -> pl.DataFrame:
    """Fetch these people's records, valued or excluded, with last year's kind and service."""
    rows = years.matching.now.filter(among(people, "person")).select("row", "person")
    left_out: Census = {k: pl.concat(own, how="diagonal") for k, own in ledger.set_aside.items()}
    records = pl.concat(
        stack(census, _FACTS, among(rows["row"])).with_columns(is_valued=census is ledger.census)
        for census in (ledger.census, left_out)
        if census
    )
    before = years.matching.prior.filter(among(people, "person")).unique("person", keep="first")
    services = stack(years.prior.corrected, ["row", "service"], among(before["row"]))
    before = before.join(services, on="row").select("person", was="file", last_service="service")
    return records.join(rows, on="row").join(before, on="person", how="left")


def _has_started(records: pl.DataFrame, years: TwoYears, deaths: int) -> pl.Expr:
    """Tell whether a record shows that its member came into its kind during the year."""
    is_new, service = pl.col("was").is_null(), pl.col("service")
    is_back = (pl.col("file") == "active") & (pl.col("was") != "active")
    is_hire = _in_the_year("hire_date", years) | (
        is_new & (service <= years.comparison.elapsed + 0.25)
    )
    has_worked = (service > pl.col("last_service")) | (pl.col("contributions") > 0)
    # Service in whole years has not yet moved for many of those who came back.
    in_whole_years = (service % 1 == 0).all() & (
        has_worked.fill_null(False).filter(is_back).mean() >= 0.2
    )
    gives_dates = pl.col("termination_date").filter(file="inactive").count() > 0
    is_survivor = is_new & is_dependant(records)
    starts: dict[Kind, pl.Expr] = {
        "active": is_hire | (is_back & (has_worked | in_whole_years)),
        "inactive": (is_new & is_hire & ~gives_dates) | _in_the_year("termination_date", years),
        # A survivor's record often has the member's dates.
        "retiree": _in_the_year("retirement_date", years)
        | (is_survivor & (is_survivor.sum() <= deaths)),
    }
    own = pl.any_horizontal((pl.col("file") == kind) & each for kind, each in starts.items())
    return (own & pl.col("was").ne_missing(pl.col("file"))).fill_null(False)


def _in_the_year(name: str, years: TwoYears) -> pl.Expr:
    first, last = years.comparison.prior_date, years.plan.valuation_date
    return pl.col(name).is_between(first - _REPORTED_LATE, last + _REPORTED_LATE).fill_null(False)
