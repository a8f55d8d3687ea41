"""One firing of a schedule, which Prefect runs in a process of its own."""

import multiprocessing
import os
import threading
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run, task_run
from prefect.states import Completed, Failed

from rollcheck.checks.suites.worker import start_worker
from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.flows.orchestration import notices
from rollcheck.flows.orchestration.engine import run_steps, without_data
from rollcheck.flows.orchestration.unattended import Patience, run_if_changed
from rollcheck.flows.outcome import Outcome
from rollcheck.intake.inputs import MissingFileError

TOLD = "reported"  # a tag on each run whose end has been logged
FIRST_RETRY_SECONDS = 20.0  # doubled at each further try


@flow(name="rollcheck scheduled run", persist_result=False)
def scheduled_run(plan: str, out: str | None, wait_minutes: float, retries: int) -> State[None]:
    _end_with_the_parent()
    notices.log(plan, "started")
    outcome = attempts(Path(plan), Path(out) if out else None, wait_minutes, retries)
    if outcome is None:
        notices.log(plan, "unchanged, so skipped")
        return Completed(name="Skipped", message="The inputs, plan and decisions are unchanged.")
    notices.tell(outcome)
    with get_client(sync_client=True) as client:
        client.update_flow_run(flow_run.id, tags=[TOLD])
    return Failed(message=outcome.error) if outcome.error else Completed(message=outcome.verdict)


def attempts(plan: Path, out: Path | None, wait_minutes: float, retries: int) -> Outcome | None:
    """Within a flow. None if nothing has changed."""
    outcomes = []

    def log(text: str) -> None:
        get_run_logger().info(text)
        notices.log(plan, text)

    def run() -> Outcome:
        start_worker()
        return run_steps(plan, out, audit=False)

    def may_pass(_: Any, __: Any, state: State[Any]) -> bool:
        """A missing file has been waited for already."""
        error = state.result(raise_on_failure=False)
        passing = isinstance(error, RetryableError) and not isinstance(error, MissingFileError)
        if passing and task_run.run_count <= retries:
            log(f"{error} Trying again.")
        return passing

    @task(
        name="attempt",
        task_run_name="attempt",
        retries=retries,
        retry_delay_seconds=[FIRST_RETRY_SECONDS * 2**number for number in range(6)],
        retry_condition_fn=may_pass,
        cache_policy=NO_CACHE,
        persist_result=False,
    )
    def attempt() -> None:
        patience = Patience(wait_minutes * 60)
        outcomes.append(without_data(lambda: run_if_changed(plan, out, run, patience, log)))

    try:
        attempt()
    except RollcheckError as error:
        return Outcome(plan, error=str(error))
    return outcomes[0]


def _end_with_the_parent() -> None:
    """Otherwise a killed `serve` would leave this run going, beside the next one's."""

    def watch(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    if parent := multiprocessing.parent_process():
        threading.Thread(target=watch, args=(parent,), daemon=True).start()
