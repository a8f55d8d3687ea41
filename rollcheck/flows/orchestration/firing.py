"""One firing of a schedule, which Prefect runs in a process of its own."""

import multiprocessing
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.runtime import flow_run, task_run
from prefect.states import Completed, Failed

from rollcheck.errors import RetryableError, RollcheckError
from rollcheck.flows.census import run_census
from rollcheck.flows.orchestration import notices
from rollcheck.flows.orchestration.unattended import Patience, run_if_changed
from rollcheck.flows.outcome import Outcome
from rollcheck.flows.reporting import FLOW_OPTIONS, final_state, report_steps
from rollcheck.flows.tasks import without_members_data
from rollcheck.intake.inputs import MissingFileError

TOLD = "reported"  # a tag on each run whose end has been logged
FIRST_RETRY_SECONDS = 20.0  # doubled at each further try


@flow(name="rollcheck scheduled run", **FLOW_OPTIONS)
def scheduled_run(plan: str, out: str | None, wait_minutes: float, retries: int) -> State[Any]:
    _end_with_the_parent()
    notices.log(plan, "started")
    outcome = attempts(Path(plan), Path(out) if out else None, wait_minutes, retries)
    if outcome is None:
        notices.log(plan, "unchanged, so skipped")
        return Completed(name="Skipped", message="The inputs, plan and decisions are unchanged.")
    notices.tell(outcome)
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        mark_as_told(client, client.read_flow_run(flow_run.id))
    return Failed(message=outcome.error) if outcome.error else final_state(outcome)


def mark_as_told(client: SyncPrefectClient, run: FlowRun) -> None:
    client.update_flow_run(run.id, tags=[*run.tags, TOLD])  # this replaces the whole list


def attempts(plan: Path, out: Path | None, wait_minutes: float, retries: int) -> Outcome | None:
    """Run a plan as a Prefect task with retries, or return None if nothing has changed.

    Call it within a flow.
    """

    def log(text: str) -> None:
        get_run_logger().info(text)
        notices.log(plan, text)

    def run() -> Outcome:
        return report_steps(run_census, plan, out)

    def may_pass(_: Any, __: Any, state: State[Any]) -> bool:
        """Tell whether a failed attempt is retryable.

        A missing file has been waited for already.
        """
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
    def attempt() -> Outcome | None:
        return without_members_data(run_if_changed)(
            plan, out, run, Patience(wait_minutes * 60), log
        )

    try:
        return attempt()
    except RollcheckError as error:
        return Outcome(plan, error=str(error))


def _end_with_the_parent() -> None:
    """Exit this process when its parent ends.

    Otherwise a killed `serve` would leave this run going, beside the next one's.
    """

    def watch(parent: multiprocessing.process.BaseProcess) -> None:
        parent.join()
        os._exit(1)

    if parent := multiprocessing.parent_process():
        threading.Thread(target=watch, args=(parent,), daemon=True).start()
