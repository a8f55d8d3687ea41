"""Last year: from the warehouse if it holds a run of exactly these inputs."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from importlib.metadata import version
from pathlib import Path

import polars as pl

from rollcheck.exceptions.decisions import in_force
from rollcheck.intake.inputs import MissingFileError, sha256_of
from rollcheck.pipeline.delivery import input_paths
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.years.two_years import Year
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.measures import Measures
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import stack
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading


def fingerprint(
    plan: Plan, hashes: Mapping[Path, str], decisions: Decisions, prior: str | None
) -> str:
    """Equal for two runs only if nothing that their results depend on differs."""
    inputs = [
        (history.relative_path(path, plan.path.parent), hashes.get(path) or sha256_of(path))
        for path in input_paths(plan)
    ]
    parts = [version("rollcheck"), plan.sha256, inputs, sorted(decisions["decision_id"]), prior]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def find_stored(chain: Sequence[Plan], warehouse: Path) -> history.StoredRun | None:
    """The stored run of a plan as its files now stand, or as they stood if they are gone."""
    if not warehouse.exists():
        return None
    plan = chain[0]
    with reading(warehouse) as store:
        runs = history.runs_of(store, plan, warehouse).filter(plan_sha256=plan.sha256)
    if runs.is_empty():
        return None
    prior = find_stored(chain[1:], warehouse) if chain[1:] else None
    decisions = in_force(history.decision_log(chain))
    try:
        wanted = fingerprint(plan, {}, decisions, prior["fingerprint"] if prior else None)
    except MissingFileError:
        return {**runs.row(-1, named=True), "files_gone": True}
    runs = runs.filter(fingerprint=wanted)
    return runs.row(-1, named=True) if runs.height else None


def stored_year(chain: Sequence[Plan], warehouse: Path) -> Year | None:
    if (run := find_stored(chain, warehouse)) is None:
        return None
    with reading(warehouse) as store:
        corrected, valued = history.stored_census(store, run)
        earlier = history.ancestors(store, run)
        earlier_ids = store.query(
            "history/stored_ids", run_ids=[each["run_id"] for each in earlier] or [0]
        )
    gone = "Last year's files are no longer there, so its stored run was used unchecked."
    return Year(
        chain[0],
        run["fingerprint"],
        corrected,
        valued,
        {kind: set(fields) for kind, fields in json.loads(run["fields_present"]).items()},
        earlier_ids["member_id"],
        {each["valuation_date"]: _measures(each) for each in (run, *earlier)},
        gone if run.get("files_gone") else None,
    )


def year_of(run: Run) -> Year:
    earlier_ids = pl.Series("member_id", dtype=pl.String)
    if run.years:
        last = run.years.prior
        ids = stack(last.corrected, ["member_id"])["member_id"]
        earlier_ids = pl.concat([last.earlier_ids, ids.drop_nulls()]).unique()
    present = {kind: each.present for kind, each in run.received.items()}
    return Year(
        run.plan, run.fingerprint, run.corrected, run.valued, present, earlier_ids, run.history
    )


def stored_history(chain: Sequence[Plan], warehouse: Path) -> dict[date, Measures]:
    """The valuation measures of every earlier year of this plan that the warehouse holds."""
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
