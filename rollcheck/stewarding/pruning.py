"""Removes old runs from the warehouse, with the members' data that only they held."""

from collections.abc import Callable, Iterator, Sequence

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.reports.rendering.exhibit import Cell, Exhibit
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import Warehouse, compact, reading, writing


def prune(
    chain: Sequence[Plan], keep: int, announce: Callable[[Exhibit], None], *, dry_run: bool = False
) -> int:
    """Remove all but a plan's last `keep` runs and those that must stay. Return how many went.

    `announce` is shown every run's fate before anything is removed.
    """
    path = chain[0].warehouse
    if not path.exists():
        raise RollcheckError(f"{path}: there is no warehouse yet. Run the plan first.")
    with reading(path) if dry_run else writing(path) as store:
        runs = store.query("history/runs")
        own = runs.filter(
            history.of_plans(chain, path), pl.col("valuation_date") <= chain[0].valuation_date
        )
        kept = dict(_reasons_to_keep(store, runs, own, keep))
        announce(_listing(own, kept))
        removed = [run_id for run_id in own["run_id"] if run_id not in kept]
        if dry_run:
            return len(removed)
        store.remove_runs(removed)
    compact(path)
    return len(removed)


def _reasons_to_keep(
    store: Warehouse, runs: pl.DataFrame, own: pl.DataFrame, keep: int
) -> Iterator[tuple[int, str]]:
    """Yield each run that must stay, with a reason. A later reason replaces an earlier one."""
    latest = own.sort("valuation_date", "run_id").tail(keep)["run_id"]
    audits = own.drop_nulls("audit_passed").unique("valuation_date", keep="last")
    # Release 0.1.0 did not record what a decision covers, so that is read from the run.
    older = store.decisions().filter(pl.col("basis").is_null(), pl.col("decision") != "undo")
    reasons = {
        "the last audit": audits.filter(valuation_date=own["valuation_date"].max())["run_id"],
        "a decision needs it": store.query("decisions/answered_runs", older=older)["run_id"],
        "recent": latest,
        "signed off": runs.drop_nulls("signed_at")["run_id"],
    }
    staying = {run_id: reason for reason, ids in reasons.items() for run_id in ids}
    for run in runs.iter_rows(named=True):
        if run["run_id"] in staying or run["run_id"] not in own["run_id"]:
            yield from (
                (each["run_id"], "a later year uses it") for each in history.ancestors(store, run)
            )
    yield from staying.items()


def _listing(runs: pl.DataFrame, kept: dict[int, str]) -> Exhibit:
    rows: list[list[Cell]] = [
        [
            run["run_id"],
            str(run["valuation_date"]),
            f"{run['started_at']:%Y-%m-%d %H:%M}",
            f"kept: {kept[run['run_id']]}" if run["run_id"] in kept else "to be removed",
        ]
        for run in runs.iter_rows(named=True)
    ]
    return Exhibit("Runs", ["Run", "Valuation date", "Started, UTC", "Fate"], rows)
