"""Gathers each year's confirmed faults, members and answers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from rollcheck.checks.catalogue import CATALOGUE
from rollcheck.exceptions.decisions.log import in_force, load_log
from rollcheck.pipeline.run import Run
from rollcheck.schemas.decisions import IS_REMARK
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import stack
from rollcheck.sql import history
from rollcheck.sql.history import StoredRun
from rollcheck.sql.warehouse import Warehouse, reading

_FAULTS = pl.Schema(dict.fromkeys(("employer", "member_id", "rule", "question_id"), TEXT))
_DAYS = pl.Schema({"employer": TEXT, "days": pl.Int64()})


@dataclass(frozen=True)
class YearOfFaults:
    day: date
    members: AnyFrame  # `employer` and `members`, as received
    rules: frozenset[str]  # those that could run
    faults: AnyFrame
    days: AnyFrame  # a row for each question that was answered


def years_of_faults(chain: Sequence[Plan], run: Run | None = None) -> list[YearOfFaults]:
    """Return every stored year, oldest first. `run` and its earlier years are not stored yet."""
    unstored = [each for each in (*run.unstored_years, run) if isinstance(each, Run)] if run else []
    replaced = {each.plan.valuation_date for each in unstored}
    years = {each.day: each for each in _stored_years(chain, replaced)}
    for each in unstored:
        own = _year_of(each)
        if stored := years.get(own.day):
            own = replace(own, faults=pl.concat([own.faults, stored.faults]), days=stored.days)
        years[own.day] = own
    return [years[day] for day in sorted(years)]


def _year_of(run: Run) -> YearOfFaults:
    mended = run.exceptions.filter(pl.col("state").is_in(["corrected", "excluded", "filled"]))
    return YearOfFaults(
        run.plan.valuation_date,
        stack(run.raw_census, ["employer"]).group_by("employer").len("members"),
        frozenset(run.rules_run),
        mended.drop_nulls("member_id").select(_FAULTS.names()),
        _DAYS.to_frame(),
    )


def _stored_years(chain: Sequence[Plan], replaced: set[date]) -> Iterator[YearOfFaults]:
    log, found = load_log(chain), dict[date, list[StoredRun]]()
    for path in history.warehouses(chain):
        with reading(path) as store:
            runs = store.query("history/runs").filter(
                history.of_plans(chain, path), pl.col("valuation_date") <= chain[0].valuation_date
            )
        for (day,), own in runs.group_by("valuation_date"):
            # A later year's warehouse has only a copy of one run, and the year's own has them all.
            if own.height > len(found.get(day, ())):
                found[day] = [{**each, "warehouse": path} for each in own.to_dicts()]
    for day, runs_of_year in found.items():
        with reading(runs_of_year[0]["warehouse"]) as store:
            last = (
                None if day in replaced else history.last_signed(runs_of_year) or runs_of_year[-1]
            )
            year = _stored_year(store, runs_of_year, last, log.filter(valuation_date=day))
        yield year


def _stored_year(
    store: Warehouse, runs: Sequence[StoredRun], last: StoredRun | None, log: Decisions
) -> YearOfFaults:
    run_ids, last_id = [each["run_id"] for each in runs], last["run_id"] if last else 0
    mended = in_force(log).filter(pl.col("decision").is_in(["correct", "exclude", "restore"]))
    answered = log.filter(~IS_REMARK).group_by("question_id").agg(answered_at=pl.min("decided_at"))
    rules = store.query("trend/rules", run_id=last_id).rows() if last else []
    is_compared = bool(last and last["prior_fingerprint"])
    return YearOfFaults(
        runs[0]["valuation_date"],
        store.sql(
            "SELECT employer, count(*) AS members FROM received_records WHERE run_id = $run_id "
            "GROUP BY ALL",
            run_id=last_id,
        ),
        frozenset(
            name
            for name, is_known in rules
            if is_known or is_compared or not (name in CATALOGUE and CATALOGUE[name].two_year)
        ),
        store.query(
            "trend/faults", run_ids=run_ids, last_run=last_id, mended=mended.select("exception_id")
        ).cast(_FAULTS),
        store.query("trend/days", run_ids=run_ids, answered=answered).cast(_DAYS),
    )
