"""Spreads plans over a Dask cluster. Its workers must see the same files at the same paths."""

import logging
from collections.abc import Sequence
from pathlib import Path

from prefect import flow, task
from prefect_dask.task_runners import DaskTaskRunner

from rollcheck.errors import RetryableError
from rollcheck.flows.orchestration.engine import run_flow
from rollcheck.flows.outcome import Outcome, PlanAndFolder, outcome_of
from rollcheck.flows.tasks import TASK_OPTIONS

_LOCAL_WORKERS = 2


@task(name="run plan", task_run_name="{plan}", **TASK_OPTIONS)
def _run_plan(plan: str, out: str | None) -> Outcome:
    folder = Path(out) if out else None
    return outcome_of(Path(plan), lambda: run_flow(Path(plan), folder, is_audit=False))


def run_on_dask(plans_and_folders: Sequence[PlanAndFolder], address: str) -> list[Outcome]:
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    local = {
        "n_workers": _LOCAL_WORKERS,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "memory_limit": None,
        "silence_logs": logging.CRITICAL,
    }
    runner = (
        DaskTaskRunner(cluster_kwargs=local)
        if address == "local"
        else DaskTaskRunner(address=address)
    )
    outcomes: list[Outcome] = []

    @flow(name="rollcheck plans", task_runner=runner, retries=0, persist_result=False)
    def plans() -> None:
        futures = [
            _run_plan.submit(str(plan.resolve()), str(out.resolve()) if out else None)
            for plan, out in plans_and_folders
        ]
        for (plan, _), future in zip(plans_and_folders, futures, strict=True):
            try:
                outcomes.append(future.result())
            except Exception as error:
                outcomes.append(
                    Outcome(plan, error=f"{plan}: its Dask worker failed ({type(error).__name__}).")
                )

    try:
        plans()
    except (OSError, ValueError):
        raise RetryableError(
            f"--dask: no Dask scheduler answers at {address}. Check the address, or use 'local'."
        ) from None
    return outcomes
