"""Scheduled runs, as Prefect deployments."""

import asyncio
import os
import re
import signal
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy, State
from prefect.client.schemas.schedules import CronSchedule
from prefect.runner import Runner
from prefect.states import Completed, Failed
from prefect.types.entrypoint import EntrypointType

from rollcheck.checks.suites.worker import start_worker
from rollcheck.errors import RollcheckError
from rollcheck.flows.orchestration.engine import run_steps, without_data
from rollcheck.flows.outcome import Outcome, PlanAndFolder
from rollcheck.flows.unattended import RetryPolicy, notify, run_if_changed

# A webhook's address is often a secret, so it travels in the environment and not as a parameter.
WEBHOOK_VARIABLE = "ROLLCHECK_WEBHOOK"


@flow(name="rollcheck scheduled run", persist_result=False)
def scheduled_run(plan: str, out: str | None, wait_minutes: float, retries: int) -> State[None]:
    def run() -> Outcome:
        start_worker()
        return run_steps(Path(plan), Path(out) if out else None, audit=False)

    policy = RetryPolicy(wait_minutes * 60, retries)
    log = get_run_logger().info
    outcome = without_data(
        lambda: run_if_changed(Path(plan), Path(out) if out else None, run, policy, log)
    )
    if outcome is None:
        print(f"{plan}: unchanged, so skipped", flush=True)
        return Completed(name="Skipped", message="The inputs, plan and decisions are unchanged.")
    print(f"{plan}: {outcome.verdict}. {outcome.error or ''}".strip(), flush=True)
    if (url := os.environ.get(WEBHOOK_VARIABLE)) and (problem := notify(url, outcome)):
        get_run_logger().warning(problem)
        print(f"{plan}: {problem}", flush=True)
    return Failed(message=outcome.error) if outcome.error else Completed(message=outcome.verdict)


def schedule_for(cron: str, timezone: str) -> CronSchedule:
    try:
        return CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise RollcheckError(
            f"--cron '{cron}' with --timezone '{timezone}' is not a valid schedule. "
            'For 6:00 on weekdays, write --cron "0 6 * * 1-5" --timezone America/Denver.'
        ) from None


def serve(
    plans_and_folders: Sequence[PlanAndFolder],
    schedule: CronSchedule,
    policy: RetryPolicy,
    on_ready: Callable[[], None],
) -> None:
    """Run until interrupted. The schedules are paused on the way out."""

    async def main() -> None:
        runner = Runner(name="rollcheck", query_seconds=3, prefetch_seconds=0, limit=2)
        for plan, out in plans_and_folders:
            await runner.aadd_flow(
                scheduled_run,
                name=re.sub(r"[^\w.-]+", "-", str(plan.resolve().with_suffix(""))).strip("-")[
                    -200:
                ],
                schedules=[schedule],
                # A run that is waiting for its files is not joined by the next one.
                concurrency_limit=ConcurrencyLimitConfig(
                    limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
                ),
                parameters={
                    "plan": str(plan.resolve()),
                    "out": str(out.resolve()) if out else None,
                    "wait_minutes": policy.wait_seconds / 60,
                    "retries": policy.retries,
                },
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
        on_ready()
        await runner.start(webserver=False)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt, asyncio.CancelledError):
        asyncio.run(main())
