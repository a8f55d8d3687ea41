"""The job as a Prefect flow.

Prefect stores parameters, results and error messages in clear. So tasks take no parameters and
return nothing, and every error is restated without members' data before Prefect sees it.
"""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import httpx
from prefect import flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogHandler
from prefect.runtime import flow_run
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL, temporary_settings

from rollcheck.errors import RetryableError, RollcheckError, explain
from rollcheck.flows.job import run_job
from rollcheck.flows.outcome import Outcome, Progress, silently
from rollcheck.intake.inputs import MissingFileError

T = TypeVar("T")
_RECORDING_SECONDS = 10


@contextmanager
def connected(url: str | None = None, password: str | None = None) -> Iterator[None]:
    """Point Prefect, and any process that it starts, at a local server; or check the user's."""
    if url is None or password is None:
        with get_client(sync_client=True) as client:
            if client.api_healthcheck():
                raise RetryableError(
                    f"No Prefect server answers at {client.api_url.host}, which PREFECT_API_URL, "
                    "the active profile or prefect.toml names. Start it, or use --direct."
                )
        yield
        return
    variables = {"PREFECT_API_URL": url, "PREFECT_API_AUTH_STRING": password}
    os.environ.update(variables)
    try:
        with temporary_settings({PREFECT_API_URL: url, PREFECT_API_AUTH_STRING: password}):
            yield
    finally:
        # Whatever is still queued must go now: at exit it would be retried for minutes.
        APILogHandler().flush()
        EventsWorker.drain_all(timeout=_RECORDING_SECONDS)
        for name in variables:
            del os.environ[name]


def without_data(work: Callable[[], T]) -> T:
    try:
        return work()
    except Exception as error:
        safe = explain(error)
        kind = next(
            k for k in (MissingFileError, RetryableError, RollcheckError) if isinstance(safe, k)
        )
        failure = kind(str(safe))
    raise failure  # outside the handler, so that the original is not chained to it


def run_steps(plan: Path, out: Path | None, audit: bool, progress: Progress = silently) -> Outcome:
    """Within a flow: run each step as a task, and leave a summary artifact."""
    tasks = 0

    def step(name: str, work: Callable[[], T], /) -> T:
        nonlocal tasks
        tasks += 1
        progress(name)
        results: list[T] = []

        @task(name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)
        def run() -> None:
            results.append(without_data(work))

        run()
        return results[0]

    try:
        outcome = without_data(lambda: run_job(plan, out, audit, step))
        create_markdown_artifact(
            _summary(outcome), key="rollcheck-summary", description=outcome.verdict
        )
    finally:
        _wait_until_recorded(tasks)
    return outcome


def run_flow(plan: Path, out: Path | None, audit: bool, progress: Progress = silently) -> Outcome:
    outcomes = []

    @flow(name="rollcheck audit" if audit else "rollcheck run", persist_result=False)
    def job(plan: str) -> None:
        outcomes.append(run_steps(Path(plan), out, audit, progress))

    try:
        job(str(plan))
    except httpx.HTTPError as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
            raise RollcheckError(
                "The Prefect server refused the key or password in your settings. Log in again, or "
                "use --direct."
            ) from None
        raise RetryableError(
            "The Prefect server stopped answering. Try again, or use --direct."
        ) from None
    return outcomes[0]


def _wait_until_recorded(tasks: int) -> None:
    """Task runs reach the server by events, which are lost if the process ends too soon."""
    ours = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run.id]))
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(flow_run_filter=ours)
            if sum(bool(run.state and run.state.is_final()) for run in runs) >= tasks:
                return
            time.sleep(0.05)


def _summary(outcome: Outcome) -> str:
    summary = outcome.summary
    columns = ("read", "unreadable", "excluded", "valued")
    return "\n".join(
        [
            f"# {summary['plan']}, {summary['valuation_date']}: {outcome.verdict}",
            "",
            *(f"1. {step}" for step in outcome.next_steps),
            "",
            f"| kind | {' | '.join(columns)} |",
            "|---" * (len(columns) + 1) + "|",
            *(
                f"| {kind} | {' | '.join(f'{counts[name]:,}' for name in columns)} |"
                for kind, counts in summary["files"].items()
            ),
        ]
    )
