"""Scheduled runs, as Prefect deployments."""

import asyncio
import hashlib
import re
import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import UUID

import httpx
from filelock import FileLock, Timeout
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.client.schemas.schedules import CronSchedule
from prefect.runner import Runner
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from rollcheck.errors import RollcheckError
from rollcheck.flows.orchestration.firing import scheduled_run
from rollcheck.flows.orchestration.watch import Watch
from rollcheck.schemas.plan import Plan
from rollcheck.sql.history import plan_file

_POLL_SECONDS = 3


def schedule_for(cron: str, timezone: str) -> CronSchedule:
    try:
        return CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise RollcheckError(
            f"--cron '{cron}' with --timezone '{timezone}' is not a valid schedule. "
            'For 6:00 on weekdays, write --cron "0 6 * * 1-5" --timezone America/Denver.'
        ) from None


def address_of_ui(*, is_private: bool) -> str:
    settings = get_current_settings()
    return (not is_private and settings.ui_url) or str(settings.api.url).removesuffix("/api")


def serve(
    plans_and_folders: Sequence[tuple[Plan, Path | None]],
    schedule: CronSchedule,
    limits: Mapping[str, float],
    on_ready: Callable[[], None],
) -> None:
    """Run the plans on a schedule until interrupted.

    `limits` has each firing's `wait_minutes` and `retries`.
    """
    plans: dict[UUID, Plan] = {}

    async def main(watch: Watch) -> None:
        runner = Runner(name="rollcheck", query_seconds=_POLL_SECONDS, prefetch_seconds=0, limit=2)
        for plan, out in plans_and_folders:
            path = plan.path.resolve()
            deployment = await runner.aadd_flow(
                scheduled_run,
                name=re.sub(r"[^\w.-]+", "-", str(path.with_suffix(""))).strip("-")[-200:],
                schedules=[schedule],
                # A run that is waiting for its files is not joined by the next one.
                concurrency_limit=ConcurrencyLimitConfig(
                    limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
                ),
                parameters={"plan": str(path), "out": out and str(out.resolve()), **limits},
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
            plans[deployment] = plan
        await asyncio.to_thread(watch.end_orphans)
        on_ready()
        watching = asyncio.create_task(_keep_watch(watch))
        try:
            await runner.start(webserver=False)  # it pauses the schedules on the way out
        finally:
            watching.cancel()

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with _serve_locks([p for p, _ in plans_and_folders]), get_client(sync_client=True) as client:
        watch = Watch(client, plans)
        with suppress(KeyboardInterrupt, asyncio.CancelledError):
            asyncio.run(main(watch))
        with suppress(httpx.HTTPError):  # the next start will do it
            watch.end_orphans()
            watch.report()


async def _keep_watch(watch: Watch) -> None:
    while True:
        with suppress(httpx.HTTPError):  # what is missed now is found the next time
            await asyncio.to_thread(watch.report)
        await asyncio.sleep(_POLL_SECONDS)


@contextmanager
def _serve_locks(plans: Sequence[Plan]) -> Iterator[None]:
    """Lock each plan against another `rollcheck serve`.

    With these locks held, any firing that Prefect thinks is still running must be an orphan.
    """
    with ExitStack() as locks:
        for plan in plans:
            own = hashlib.sha256(plan_file(plan, plan.warehouse).encode()).hexdigest()[:8]
            try:
                locks.enter_context(
                    FileLock(plan.warehouse.with_name(f".serving-{own}"), timeout=5)
                )
            except Timeout:
                raise RollcheckError(
                    f"{plan.path}: another `rollcheck serve` has this plan. Stop that one first."
                ) from None
        yield
