"""The steps that gather a run's inputs: its sources, last year, and the stewards' decisions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import in_force, load_log
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.sources import actuary_requests, census_requests
from rollcheck.pipeline.baseline import changed_baseline
from rollcheck.pipeline.delivery import Delivery
from rollcheck.pipeline.fetching import Earlier, fetches, last_fetched
from rollcheck.pipeline.ingest import Load, load_sources
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.pipeline.prior import decisions_on, find_stored, stored_history, stored_year, year_of
from rollcheck.pipeline.registers import summarised
from rollcheck.pipeline.run import Run
from rollcheck.pipeline.run_inputs import RunInputs
from rollcheck.pipeline.safeguards import check_decisions_are_stored
from rollcheck.pipeline.settings import Settings
from rollcheck.reconcile.years.two_years import Year
from rollcheck.schemas.frames.audit import FindingDecisions
from rollcheck.schemas.records import stack
from rollcheck.schemas.registers import Registers
from rollcheck.sql.history import StoredRun, finding_decisions


@dataclass(frozen=True)
class LastYear:
    year: Year
    unstored: Sequence[Run | StoredRun] = ()  # what this year's warehouse lacks of it, oldest first


def load_settings(plan: Path, out: Path | None, *, is_audit: bool = False) -> Settings:
    chain = load_chain(load_plan(plan, asks_servers=True))
    if is_audit and not chain[0].their_tables:
        raise RollcheckError(
            f"{chain[0].path}: there is nothing to audit against. Add [actuary.active], "
            "[actuary.inactive] or [actuary.retiree], each with a `path`."
        )
    return Settings(chain, chain[0].folder(out, "out"))


def ingest(settings: Settings) -> Load:
    """Land the sources, the census files, the lists of exits and the statements' tables."""
    if not settings.years_back and settings.decisions is None:
        # Before a new warehouse is made in place of one that has been lost.
        check_decisions_are_stored(settings.chain, settings.folders, load_log(settings.chain))
    warehouse = settings.warehouse if settings.out else None
    requests = census_requests(settings.plan)
    return load_sources(settings.plan, requests, Inputs(), warehouse, _earlier(settings))


def ingest_actuary(settings: Settings, run: Run) -> Load:
    """Land the actuary's files, and add them to the run's inputs."""
    warehouse = settings.warehouse if settings.out else None
    requests = actuary_requests(run.plan)
    return load_sources(run.plan, requests, run.delivery.inputs, warehouse, _earlier(settings))


def _earlier(settings: Settings) -> Earlier | None:
    """Return the landed inputs to use in place of the servers', which only a new run asks."""
    if not fetches(settings.plan) or (settings.out and not settings.years_back):
        return None
    if settings.repeated and not settings.years_back:
        return Earlier.of(settings.repeated)
    return last_fetched(settings.plan, settings.whole_chain)


def find_last_year(earlier: Settings) -> LastYear | None:
    """Load an earlier year from a warehouse, if one has a run of exactly its inputs."""
    if (stored := find_stored(earlier.chain, earlier.whole_chain)) is None:
        return None
    is_elsewhere = stored["warehouse"] != earlier.warehouse
    return _with_note(LastYear(stored_year(earlier.plan, stored), [stored] * is_elsewhere), earlier)


def as_last_year(run: Run, earlier: Settings) -> LastYear:
    """Keep what the next year needs of an earlier year that has just been run."""
    return _with_note(LastYear(year_of(run), [*run.unstored_years, run]), earlier)


def _with_note(last: LastYear, earlier: Settings) -> LastYear:
    if earlier.years_back > 1 or last.year.note:
        return last
    return replace(
        last, year=replace(last.year, note=changed_baseline(last.year, earlier.whole_chain))
    )


def sum_registers(records: Delivery, last_year: LastYear | None) -> Registers:
    """Sum each register's rows for each member and employer."""
    ids = pl.Series(dtype=pl.String)
    if last_year and records.registers:
        ids = stack(last_year.year.corrected, ["member_id"])["member_id"]
    return {
        name: summarised(records.plan, name, each, records.received, ids, records.key)
        for name, each in records.registers.items()
    }


def load_decisions(
    settings: Settings, records: Delivery, last_year: LastYear | None, registers: Registers
) -> RunInputs:
    """Assemble a run's inputs, with the decisions in force and earlier valuations' figures."""
    decisions = settings.decisions
    if settings.years_back:
        decisions = decisions_on(settings.chain, settings.whole_chain)
    elif decisions is None:
        decisions = in_force(load_log(settings.chain))
    history = stored_history(settings.chain, settings.warehouse)
    prior, unstored = (last_year.year, last_year.unstored) if last_year else (None, ())
    return RunInputs(records.plan, records, decisions, prior, history, registers, unstored)


def load_auditors_decisions(settings: Settings) -> FindingDecisions:
    return finding_decisions(settings.chain)
