"""Tells Prefect about a run: its name, its summary artifact and its final state."""

import hashlib
import re
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from prefect import State, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.runtime import flow_run
from prefect.states import Completed, Failed

from rollcheck.checks.suites.worker import start_worker
from rollcheck.errors import RollcheckError
from rollcheck.flows.outcome import Outcome
from rollcheck.flows.tasks import TASKS_RUN, without_members_data
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.ssns import hide

NEEDS_ATTENTION = "NeedsAttention"
RECORDING_SECONDS = 10
# Told each outcome as soon as it is stored, whatever Prefect does afterwards.
ON_STORED: ContextVar[Callable[[Outcome], None]] = ContextVar("on_stored", default=lambda _: None)


class NeedsAttentionError(Exception):
    """The error that a flow raises when its run has finished but is not Ready."""

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.outcome = outcome

    def __str__(self) -> str:
        if self.outcome.audit and self.outcome.audit["passed"]:
            reasons = (each["text"] for each in self.outcome.summary["hold_ups"])
            return f"The audit passed, but the census is not Ready. {next(reasons, '')}"
        return " ".join(self.outcome.next_steps[:1])


def run_name() -> str:
    """Name the run for its plan and date. If the plan cannot be loaded, its first step says why."""
    path = Path(flow_run.parameters["plan"])
    with suppress(RollcheckError, OSError):
        plan = load_plan(path, thorough=False, asks_servers=True)
        return hide(f"{plan.name} {plan.valuation_date}")
    return hide(str(path))


FLOW_OPTIONS: dict[str, Any] = {"flow_run_name": run_name, "retries": 0, "persist_result": False}


def run_as_tasks(
    run_steps: Callable[[Path, Path | None], Outcome], plan: Path, out: Path | None
) -> State[Outcome]:
    """Run a flow's steps as tasks, and end in `Ready` or `NeedsAttention`."""
    return final_state(report_steps(run_steps, plan, out))


def report_steps(
    run_steps: Callable[[Path, Path | None], Outcome], plan: Path, out: Path | None
) -> Outcome:
    """Run steps as tasks of the current flow, and leave a summary artifact."""
    start_worker()
    tasks_run: list[str] = []
    token = TASKS_RUN.set(tasks_run)
    try:
        outcome = without_members_data(run_steps)(plan, out)
        ON_STORED.get()(outcome)
        _try_to("save the summary artifact", lambda: _save_artifact(outcome))
    finally:
        TASKS_RUN.reset(token)
        _try_to("record the tasks", lambda: _wait_until_recorded(len(tasks_run)))
    return outcome


def final_state(outcome: Outcome) -> State[Any]:
    if outcome.is_ready:
        return Completed(name="Ready", message=outcome.headline, data=outcome)
    error = NeedsAttentionError(outcome)
    return Failed(name=NEEDS_ATTENTION, message=str(error), data=error)


def _try_to(what: str, action: Callable[[], object]) -> None:
    """Run a Prefect call, and only log its failure, which must not undo a stored run."""
    try:
        action()
    except Exception as error:
        get_run_logger().warning(f"Prefect could not {what} ({type(error).__name__}).")


def _wait_until_recorded(tasks: int) -> None:
    """Wait for the task runs' events, which are lost if the process ends too soon."""
    ours = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run.id]))
    deadline = time.monotonic() + RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(flow_run_filter=ours)
            if sum(bool(run.state and run.state.is_final()) for run in runs) >= tasks:
                return
            time.sleep(0.05)


def _save_artifact(outcome: Outcome) -> None:
    """Save the summary artifact under a key that is unique to the plan and stable across runs."""
    name = re.sub(r"[^a-z0-9]+", "-", outcome.summary["plan"].lower()).strip("-")[:60]
    place = hashlib.sha256(str(outcome.plan.resolve()).encode()).hexdigest()[:6]
    key = "-".join(filter(None, ("rollcheck", "audit" if outcome.audit else "", name, place)))
    create_markdown_artifact(_summary(outcome), key=key, description=outcome.headline)


def _summary(outcome: Outcome) -> str:
    summary, counts = outcome.summary, ("read", "unreadable", "excluded", "valued")
    figures = ("statement", "census", "difference")
    records = [[kind, *(own[name] for name in counts)] for kind, own in summary["files"].items()]
    tie_outs = [
        [
            each["name"],
            *(each[name] for name in figures),
            "ties" if each["passed"] else "does not tie",
        ]
        for each in summary["totals"]
        if not each["part"]  # a line of a table may be one member's amount
    ]
    report = hide(str((outcome.out or Path()).resolve() / "report.html"))
    return "\n\n".join(
        [
            f"# {summary['plan']}, {summary['valuation_date']}: {outcome.headline}",
            "\n".join(f"1. {each}" for each in outcome.next_steps),
            _table(["kind", *counts], records),
            _table(["tie-out", *figures, ""], tie_outs),
            f"Report: `{report}`",
        ]
    )


def _table(headers: list[str], rows: list[list[Any]]) -> str:
    def cell(value: object) -> str:
        return (
            f"{value:,}" if isinstance(value, int | float) else str(value or "").replace("|", "/")
        )

    lines = [headers, ["---"] * len(headers), *rows] if rows else []
    return "\n".join(f"| {' | '.join(map(cell, line))} |" for line in lines)
