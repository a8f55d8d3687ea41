"""demo, run, audit and serve."""

import os
from pathlib import Path
from typing import Annotated

import typer

from rollcheck.checks.suites.worker import start_worker
from rollcheck.cli.arguments import Direct, Out, PlanPath, PlanPaths
from rollcheck.errors import RollcheckError


def run(
    plans: PlanPaths,
    out: Out = None,
    direct: Direct = False,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS|local", help="Spread the plans over Dask.")
    ] = None,
) -> None:
    """Check, fill and reconcile a census, and write its report."""
    if len(plans) == 1 and dask is None:
        raise typer.Exit(_run_one(plans[0], out, audit=False, direct=direct))
    if dask and direct:
        raise RollcheckError(
            "--dask works through Prefect, so it cannot go with --direct. Drop one."
        )
    if dask is None:
        start_worker()
    from rollcheck.cli import terminal
    from rollcheck.flows import launch
    from rollcheck.flows.many_plans import summarise

    with terminal.progress() as progress, launch.engine(direct=direct, progress=progress):
        outcomes = launch.run_plans(plans, out, direct=direct, dask=dask, progress=progress)
    terminal.show(summarise(outcomes, out if len(outcomes) > 1 else None))
    terminal.say("")
    terminal.say_all(f"Report: {each.out / 'report.html'}" for each in outcomes if each.out)
    terminal.say_all((f"rollcheck: {each.error}" for each in outcomes if each.error), stderr=True)
    raise typer.Exit(max(each.exit_code for each in outcomes))


def audit(plan: PlanPath, out: Out = None, direct: Direct = False) -> None:
    """Run a plan, then compare it with the actuary's valuation files."""
    raise typer.Exit(_run_one(plan, out, audit=True, direct=direct))


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("rollcheck-demo"),
    members: Annotated[int, typer.Option(min=1, help="About how many members.")] = 5000,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    direct: Direct = False,
) -> None:
    """Write a two-year plan with planted faults, then run and audit it."""
    start_worker()
    from rollcheck.cli import terminal
    from rollcheck.demo.files import write_demo

    plan = write_demo(folder, members, seed)
    _run_one(plan, None, audit=True, direct=direct)
    terminal.say(f"The planted faults are listed in {folder / 'answer-key.csv'}.")
    terminal.say(f"To work through them: rollcheck review {plan}")


def serve(
    plans: PlanPaths,
    cron: Annotated[str, typer.Option(metavar="EXPR", help='When to run, such as "0 6 * * 1-5".')],
    timezone: Annotated[str, typer.Option(help="The schedule's time zone.")] = "UTC",
    out: Out = None,
    wait: Annotated[float, typer.Option(min=0, help="Minutes to wait for missing files.")] = 60,
    retries: Annotated[int, typer.Option(min=0, help="Further tries after a passing fault.")] = 3,
    webhook: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="ROLLCHECK_WEBHOOK", help="Post each verdict here."),
    ] = None,
) -> None:
    """Run plans on a schedule, until interrupted."""
    from rollcheck.cli import terminal
    from rollcheck.flows.many_plans import output_folders
    from rollcheck.flows.orchestration.server import prefect_api
    from rollcheck.pipeline.plan.loading import load_plan

    for plan in plans:
        load_plan(plan)
    with prefect_api(scheduler=True):
        from rollcheck.flows.orchestration import schedule
        from rollcheck.flows.unattended import RetryPolicy

        os.environ[schedule.WEBHOOK_VARIABLE] = webhook or ""
        schedule.serve(
            output_folders(plans, out),
            schedule.schedule_for(cron, timezone),
            RetryPolicy(wait * 60, retries),
            lambda: terminal.say(
                f"Serving {len(plans)} plan(s) at '{cron}' {timezone}. Ctrl-C stops."
            ),
        )


def _run_one(plan: Path, out: Path | None, *, audit: bool, direct: bool) -> int:
    start_worker()
    from rollcheck.cli import terminal
    from rollcheck.flows.launch import run_alone

    with terminal.progress() as progress:
        outcome = run_alone(plan, out, audit=audit, direct=direct, progress=progress)
    terminal.show_outcome(outcome)
    return outcome.exit_code
