"""Starts the flows, with or without Prefect. Heavy libraries load only once they are needed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path

from rollcheck.checks.suites.worker import start_worker
from rollcheck.errors import RollcheckError
from rollcheck.flows.many_plans import output_folders
from rollcheck.flows.orchestration.server import prefect_api
from rollcheck.flows.outcome import PROGRESS, Outcome, Progress, outcome_of, silently


@contextmanager
def engine(
    *, direct: bool, progress: Progress = silently, plan: Path | None = None
) -> Iterator[None]:
    """Start Prefect unless `direct`. A mistake in `plan` is reported without waiting for it."""
    progress("start up")

    def check_plan() -> None:
        from rollcheck.pipeline.plan.loading import load_plan

        if plan is not None:
            load_plan(plan)

    with nullcontext() if direct else prefect_api(meanwhile=check_plan):
        yield


def run_alone(
    plan: Path, out: Path | None, *, audit: bool, direct: bool, progress: Progress = silently
) -> Outcome:
    with engine(direct=direct, progress=progress, plan=plan):
        return run_plan(plan, out, audit=audit, direct=direct, progress=progress)


def run_plan(
    plan: Path, out: Path | None, *, audit: bool, direct: bool, progress: Progress = silently
) -> Outcome:
    """Run one plan's census or audit, as a Prefect flow unless `direct`. Call within `engine`."""
    start_worker()
    token = PROGRESS.set(progress)
    try:
        if not direct:
            from rollcheck.flows.orchestration.engine import run_flow

            return run_flow(plan, out, is_audit=audit)
        from rollcheck.flows.audit import run_audit
        from rollcheck.flows.census import run_census

        return (run_audit if audit else run_census)(plan, out)
    finally:
        PROGRESS.reset(token)


def _try_plan(plan: Path, out: Path | None, *, direct: bool, progress: Progress) -> Outcome:
    def named(step: str) -> None:
        progress(f"{plan}: {step}")

    return outcome_of(plan, lambda: run_plan(plan, out, audit=False, direct=direct, progress=named))


def run_plans(
    plans: Sequence[Path], out: Path | None, *, direct: bool, dask: str | None, progress: Progress
) -> list[Outcome]:
    plans_and_folders = output_folders(plans, out)
    if dask is None:
        return [
            _try_plan(plan, folder, direct=direct, progress=progress)
            for plan, folder in plans_and_folders
        ]
    try:
        from rollcheck.flows.orchestration.cluster import run_on_dask
    except ModuleNotFoundError:
        raise RollcheckError(
            '--dask needs an extra. Install it with: pip install ".[dask]"'
        ) from None
    progress(f"run {len(plans_and_folders)} plans on Dask")
    return run_on_dask(plans_and_folders, dask)
