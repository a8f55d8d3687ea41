"""Reads earlier runs and decisions back from the warehouse."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.paths import relative_path
from rollcheck.schemas.fields import KINDS, Kind, fields_of
from rollcheck.schemas.frames.audit import FINDING_DECISIONS, FindingDecisions
from rollcheck.schemas.frames.columns import QueryResult
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among, with_all_fields
from rollcheck.sql.warehouse import Warehouse, reading

StoredRun = dict[str, Any]  # a row of the `runs` table; `runs_anywhere` adds its `warehouse`


def plan_file(plan: Plan, warehouse: Path) -> str:
    """Return a plan's path relative to a warehouse, so that the two can move together."""
    return relative_path(plan.path, warehouse.parent)


def of_plans(plans: Sequence[Plan], warehouse: Path) -> pl.Expr:
    """Build a filter for these plans' runs or decisions that survives a rename or a move."""
    return pl.col("plan").is_in([plan.name for plan in plans]) | pl.col("plan_file").is_in(
        [plan_file(plan, warehouse) for plan in plans]
    )


def runs_of(store: Warehouse, plan: Plan, warehouse: Path | None = None) -> QueryResult:
    """Return the runs of one plan and valuation date, oldest first."""
    warehouse = warehouse or plan.warehouse
    runs = store.query("history/runs").filter(
        of_plans([plan], warehouse), valuation_date=plan.valuation_date
    )
    same_file = runs.filter(plan_file=plan_file(plan, warehouse))
    return same_file if same_file.height else runs


def runs_anywhere(plan: Plan, chain: Sequence[Plan]) -> list[StoredRun]:
    """Return a plan's runs from every warehouse of a chain, the one last made or used last."""
    found = []
    # Of a run and its copies, the one in the first warehouse comes last.
    for path in reversed(warehouses(chain)):
        with reading(path) as store:
            found += [{**run, "warehouse": path} for run in runs_of(store, plan, path).to_dicts()]
    return sorted(found, key=lambda run: (run["used_at"], run["started_at"]))


def latest_run(store: Warehouse, plan: Plan) -> StoredRun:
    runs = runs_of(store, plan)
    if runs.is_empty():
        raise RollcheckError(f"{plan.path}: the warehouse has no run of this plan. Run it first.")
    return runs.row(-1, named=True)


def out_folder(plan: Plan, run: StoredRun) -> Path:
    return plan.warehouse.parent / run["out_folder"] if run["out_folder"] else plan.default_out


def last_signed(runs: Sequence[StoredRun]) -> StoredRun | None:
    """Return the most recently signed-off run, if any; among copies, the last in the list."""
    signed = sorted((run for run in runs if run["signed_at"]), key=lambda run: run["signed_at"])
    return signed[-1] if signed else None


def ancestors(store: Warehouse, run: StoredRun) -> list[StoredRun]:
    """Return the stored runs that this one was compared with, the latest year first."""
    by_fingerprint = {each["fingerprint"]: each for each in store.query("history/runs").to_dicts()}
    found = []
    while earlier := by_fingerprint.get(run["prior_fingerprint"]):
        found.append(run := earlier)
    return found


def stored_census(store: Warehouse, run: StoredRun) -> tuple[Census, Census]:
    """Load a run's records after corrections, and as valued.

    The first census includes the records that a steward excluded, marked `excluded`.
    """
    exclusions = store.sql(
        'SELECT "row", cause FROM exclusions WHERE run_id = $run_id', run_id=run["run_id"]
    )
    by_steward = among(exclusions.filter(cause="decision")["row"]).alias("excluded")

    def stored(stage: str, kind: Kind) -> pl.DataFrame:
        records = store.rows_of("records", run["run_id"], stage=stage, file=kind)
        own_id = pl.col("own_id") if "own_id" in records else pl.lit(None, pl.Boolean)
        records = with_all_fields(records.with_columns(own_id=own_id), kind)
        return records.select("row", "own_id", *fields_of(kind), by_steward)

    edits = {kind: stored("valuation", kind) for kind in KINDS}
    replaced = among(pl.concat([*(each["row"] for each in edits.values()), exclusions["row"]]))
    corrected, valued = {}, {}
    for kind in KINDS:
        received, corrections = stored("received", kind), stored("corrected", kind)
        is_corrected = among(corrections["row"])
        # Most records are the same at every stage, and both frames share the memory of those.
        untouched = received.filter(~replaced, ~is_corrected)
        touched = received.filter(replaced | is_corrected)
        if kind in json.loads(run["fields_present"]):
            corrected[kind] = pl.concat([untouched, touched.filter(~is_corrected), corrections])
        if kind in json.loads(run["summary"])["files"]:
            parts = (untouched, touched.filter(~replaced), edits[kind])
            valued[kind] = pl.concat(each.drop("excluded") for each in parts)
    return corrected, valued


def warehouses(chain: Sequence[Plan]) -> list[Path]:
    """List the existing warehouses of a plan and its earlier years, its own first."""
    return [path for path in dict.fromkeys(plan.warehouse for plan in chain) if path.exists()]


def decisions_in(store: Warehouse, chain: Sequence[Plan], path: Path) -> Decisions:
    # A later year's decision does not reach back, or last year's valuation would keep changing.
    return store.decisions().filter(
        of_plans(chain, path), pl.col("valuation_date") <= chain[0].valuation_date
    )


def finding_decisions(chain: Sequence[Plan]) -> FindingDecisions:
    """Return the last decision on each finding. Only a confirmed rule holds in later years."""
    logs, day = [], pl.col("valuation_date")
    for path in warehouses(chain):
        with reading(path) as store:
            log = store.sql("FROM finding_decisions")
        logs.append(log.filter(of_plans(chain, path), day <= chain[0].valuation_date))
    if not logs:
        return FINDING_DECISIONS.to_frame()
    last = pl.concat(logs).sort(day, "decided_at").unique("finding_id", keep="last")
    holds = (day == chain[0].valuation_date) | (pl.col("decision") == "rule")
    return last.drop_nulls("decision").filter(holds).select(FINDING_DECISIONS.names())


def stored_mask(chain: Sequence[Plan]) -> Mask:
    """Build the SSN mask for data shown from the warehouse, from each year's latest run."""

    def records() -> Iterator[QueryResult]:
        for path in warehouses(chain)[:1]:
            with reading(path) as store:
                runs = store.query("history/runs").filter(of_plans(chain, path))
                latest = runs.unique("valuation_date", keep="last")["run_id"].to_list()
                found = store.query("history/numbered_columns", run_ids=latest or [0])
            yield found

    return Mask(records)
