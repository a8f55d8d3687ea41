"""Loads last year from the warehouse, if that holds a run of exactly the same inputs."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from importlib.metadata import version
from pathlib import Path

import polars as pl

from rollcheck.exceptions.decisions.log import in_force, load_log
from rollcheck.intake.inputs import Inputs, MissingFileError, sha256_of
from rollcheck.intake.sources import census_requests
from rollcheck.paths import relative_path
from rollcheck.pipeline.fetching import fetch_inputs, fetches, last_fetched
from rollcheck.pipeline.input_files import input_paths, key_path
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.years.part_years import service_earned
from rollcheck.reconcile.years.two_years import Year
from rollcheck.schemas.ages import years_apart
from rollcheck.schemas.frames.exceptions import IS_OPEN, Decisions
from rollcheck.schemas.frames.years import SERVICE_EARNED
from rollcheck.schemas.measures import Measures
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import stack
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading


def fingerprint(
    plan: Plan, digests: Mapping[str, str], decisions: Decisions, prior: str | None
) -> str:
    """Compute a digest of all that a run's results depend on.

    `digests` are those of the inputs that it read, by name.
    """
    key = key_path(plan)
    of_key = {relative_path(key, plan.path.parent): sha256_of(key)} if key.exists() else {}
    inputs = sorted({**of_key, **digests}.items())
    parts = [version("rollcheck"), plan.sha256, inputs, sorted(decisions["decision_id"]), prior]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def find_stored(chain: Sequence[Plan], whole_chain: Sequence[Plan]) -> history.StoredRun | None:
    """Find the stored run of `chain[0]`'s current files, or its latest if they are gone.

    The run must be in the warehouse of the year being run; if the files are gone, any warehouse
    will do. For an earlier year, a signed-off run takes precedence.
    """
    plan = chain[0]
    runs = history.runs_anywhere(plan, whole_chain)
    if plan is not whole_chain[0] and (signed := history.last_signed(runs)):
        return signed
    runs = [run for run in runs if run["plan_sha256"] == plan.sha256]
    if not runs:
        return None
    try:
        paths = input_paths(plan)
    except MissingFileError:
        return {**runs[-1], "files_gone": True}
    if plan.archived:
        return {**runs[-1], "files_gone": True}
    own = [run for run in runs if run["warehouse"] == whole_chain[0].warehouse]
    if not own:
        return None
    prior = find_stored(chain[1:], whole_chain) if chain[1:] else None
    decisions = decisions_on(chain, whole_chain)
    inputs = Inputs({path: sha256_of(path) for path in paths})
    if fetches(plan):  # an earlier year's database has moved on, so what was landed stands
        earlier = None if plan is whole_chain[0] else last_fetched(plan, whole_chain)
        fetch_inputs(plan, census_requests(plan), inputs, earlier)
    wanted = fingerprint(
        plan, inputs.digests(plan), decisions, prior["fingerprint"] if prior else None
    )
    return next((run for run in reversed(own) if run["fingerprint"] == wanted), None)


def decisions_on(chain: Sequence[Plan], whole_chain: Sequence[Plan]) -> Decisions:
    """Return the decisions in force at `chain[0]`'s date.

    Later years' warehouses are read too, as they hold copies.
    """
    log = load_log(whole_chain)
    return in_force(log.filter(pl.col("valuation_date") <= chain[0].valuation_date))


def stored_year(plan: Plan, run: history.StoredRun) -> Year:
    with reading(run["warehouse"]) as store:
        corrected, valued = history.stored_census(store, run)
        placed = store.sql(
            'SELECT decision_id, "row", status FROM placements WHERE run_id = $run_id',
            run_id=run["run_id"],
        )
        earlier = history.ancestors(store, run)
        earlier_ids = store.query(
            "history/stored_ids", run_ids=[each["run_id"] for each in earlier] or [0]
        )
        left_open = store.query("history/left_open", run_id=run["run_id"])
        earned = SERVICE_EARNED.to_frame()
        for before in earlier[:1]:
            earned = service_earned(
                corrected,
                store.sql(
                    'SELECT "row", prior_row, matched_by FROM matches WHERE run_id = $run_id',
                    run_id=run["run_id"],
                ),
                store.sql(
                    'SELECT "row", service FROM corrected_records WHERE run_id = $run_id',
                    run_id=before["run_id"],
                ),
                years_apart(before["valuation_date"], run["valuation_date"]),
            )
    note = (
        "Last year's files are no longer there, so its stored run was used."
        if run.get("files_gone")
        else None
    )
    if run["signed_at"]:
        note = (
            f"Last year is the run signed off by {run['signed_by']}, on {run['signed_at'].date()}."
        )
    return Year(
        plan,
        run["fingerprint"],
        corrected,
        valued,
        {kind: set(fields) for kind, fields in json.loads(run["fields_present"]).items()},
        earlier_ids["member_id"],
        {each["valuation_date"]: _measures(each) for each in (run, *earlier)},
        placed,
        earned,
        left_open,
        note,
        run["started_at"],
    )


def year_of(run: Run) -> Year:
    earlier_ids = pl.Series("member_id", dtype=pl.String)
    earned = SERVICE_EARNED.to_frame()
    if run.years and run.matches is not None:
        last, elapsed = run.years.prior, run.years.comparison.elapsed
        services = stack(last.corrected, ["row", "service"])
        earned = service_earned(run.corrected, run.matches, services, elapsed)
        ids = stack(last.corrected, ["member_id"])["member_id"]
        earlier_ids = pl.concat([last.earlier_ids, ids.drop_nulls()]).unique()
    present = {kind: each.present for kind, each in run.received.items()}
    return Year(
        run.plan,
        run.fingerprint,
        run.corrected,
        run.valued,
        present,
        earlier_ids,
        run.history,
        run.placements,
        earned,
        run.exceptions.filter(IS_OPEN).select("file", "row", "rule", "field", "value"),
    )


def stored_history(chain: Sequence[Plan], warehouse: Path) -> dict[date, Measures]:
    """Read the valuation measures of each earlier year of this plan from the warehouse."""
    if not warehouse.exists():
        return {}
    with reading(warehouse) as store:
        runs = store.query("history/runs").filter(
            history.of_plans(chain, warehouse), pl.col("valuation_date") < chain[0].valuation_date
        )
    return {run["valuation_date"]: _measures(run) for run in runs.iter_rows(named=True)}


def _measures(run: history.StoredRun) -> Measures:
    measures: Measures = json.loads(run["summary"], parse_float=Decimal, parse_int=Decimal)[
        "valuation"
    ]
    return measures
