"""A plan and its earlier years, whose folders may have been archived."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.paths import relative_path
from rollcheck.pipeline.plan.loading import archived_plan, load_plan
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading


def load_chain(plan: Plan) -> list[Plan]:
    """Return a plan followed by each earlier year's, loaded from disk or from a warehouse."""
    chain = [plan]
    while (later := chain[-1]).plan.prior:
        path = later.locate(later.plan.prior)
        year_ago = later.valuation_date - timedelta(days=364)
        earlier = load_plan(path, latest=year_ago) if path.is_file() else _stored_copy(path, chain)
        if earlier is None and later.archived:
            break  # that year is not run again, so it needs none before it
        if earlier is None:
            raise RollcheckError(
                f"{later.path}: plan.prior: there is no plan file at {path}, and the warehouse has "
                "no run of one. Correct the path, or bring the folder back for one run."
            )
        if earlier.valuation_date >= later.valuation_date:
            raise RollcheckError(
                f"{later.path}: plan.prior: its valuation date, {earlier.valuation_date}, is not "
                f"before {later.valuation_date}. Point it to an earlier year's plan."
            )
        chain.append(earlier)
    return chain


def _stored_copy(path: Path, chain: Sequence[Plan]) -> Plan | None:
    for warehouse in history.warehouses(chain):
        with reading(warehouse) as store:
            runs = store.query("history/runs").filter(
                pl.col("valuation_date") < chain[-1].valuation_date,
                plan_file=relative_path(path, warehouse.parent),
            )
            for run in (
                runs.sort("valuation_date", "used_at", "run_id").tail(1).iter_rows(named=True)
            ):
                text = store.sql(
                    "SELECT plan_text FROM runs WHERE run_id = $run_id", run_id=run["run_id"]
                ).item()
                return archived_plan(path, text, run["plan_sha256"], run["valuation_date"])
    return None
