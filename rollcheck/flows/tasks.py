"""Makes a function a step: a Prefect task within a flow, and a plain call outside one.

Prefect stores no task's parameters, and with these options no result. It does store error messages,
so each error is restated without members' data before Prefect sees it.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from prefect import State, task
from prefect.cache_policies import NO_CACHE

from rollcheck.checks.stage_schema import polars_backend
from rollcheck.errors import ConnectionFaultError, RetryableError, RollcheckError, explain
from rollcheck.flows.outcome import PROGRESS
from rollcheck.intake.inputs import MissingFileError

P = ParamSpec("P")
T = TypeVar("T")

# Without these, a site's own defaults would apply: retries, and results written to disk.
TASK_OPTIONS: dict[str, Any] = {"retries": 0, "cache_policy": NO_CACHE, "persist_result": False}
# The steps that the current flow has run. It is None outside our flows.
TASKS_RUN: ContextVar[list[str] | None] = ContextVar("tasks_run", default=None)


def _lost_connection(_: object, __: object, state: State[Any]) -> bool:
    return isinstance(state.data, ConnectionFaultError)


_RECONNECTING = {
    "retries": 2,
    "retry_delay_seconds": [2, 8],
    "retry_condition_fn": _lost_connection,
}


def step(name: str, function: Callable[P, T], *, connects: bool = False) -> Callable[P, T]:
    """Make a step. Prefect retries one that `connects` to a server, if the connection fails."""
    options: dict[str, Any] = TASK_OPTIONS | (_RECONNECTING if connects else {})
    as_task = task(name=name, task_run_name=name, **options)(without_members_data(function))

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        PROGRESS.get()(name)
        with polars_backend():
            if (tasks_run := TASKS_RUN.get()) is None:
                return function(*arguments, **keywords)
            tasks_run.append(name)
            result: T = as_task(*arguments, **keywords)
            return result

    return call


def without_members_data(function: Callable[P, T]) -> Callable[P, T]:
    """Wrap a function so that whatever it raises is safe to log."""

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        try:
            return function(*arguments, **keywords)
        except Exception as error:
            safe = explain(error)
        kinds = (ConnectionFaultError, MissingFileError, RetryableError, RollcheckError)
        # It is raised outside the handler, so that the original is not chained to it.
        raise next(kind for kind in kinds if isinstance(safe, kind))(str(safe))

    return call
