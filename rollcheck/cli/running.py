"""The `demo`, `run`, `audit` and `serve` commands."""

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

    plan = write_demo(folder, members, seed, registers=True)
    _run_one(plan, None, audit=True, direct=direct)
    terminal.say(f"The planted faults are listed in {folder / 'answer-key.csv'}.")
    terminal.say(f"To work through them: rollcheck review {plan}")


def serve(
    plans: PlanPaths,
    cron: Annotated[str, typer.Option(metavar="EXPR", help='When to run, such as "0 6 * * 1-5".')],
    timezone: Annotated[str, typer.Option(help="The schedule's time zone.")] = "UTC",
    out: Out = None,
    wait: Annotated[float, typer.Option(min=0, help="Minutes to wait for missing files.")] = 60,
    retries: Annotated[int, typer.Option(min=0, help="Further tries after a temporary fault.")] = 3,
    webhook: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="ROLLCHECK_WEBHOOK", help="Post each verdict here."),
    ] = None,
    notify: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL", envvar="ROLLCHECK_NOTIFY", help="An Apprise address. May be repeated."
        ),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="Of the local Prefect UI. 0 picks a free one.")
    ] = 0,
) -> None:
    """Run plans on a schedule, until interrupted."""
    from rollcheck.cli import terminal
    from rollcheck.flows.many_plans import output_folders
    from rollcheck.flows.orchestration.notices import send_notices_to
    from rollcheck.flows.orchestration.server import prefect_api
    from rollcheck.pipeline.plan.loading import load_plan

    loaded = [(load_plan(plan), folder) for plan, folder in output_folders(plans, out)]
    send_notices_to(webhook, notify or [])
    with prefect_api(scheduler=True, port=port) as password:
        from rollcheck.flows.orchestration import schedule

        def announce() -> None:
            terminal.say(f"Serving {len(loaded)} plan(s) at '{cron}' {timezone}. Ctrl-C stops.")
            terminal.say(f"Prefect UI: {schedule.address_of_ui(is_private=bool(password))}")
            terminal.say_all([f"Its password: {password}"] if password else [])

        limits = {"wait_minutes": wait, "retries": retries}
        schedule.serve(loaded, schedule.schedule_for(cron, timezone), limits, announce)


def _run_one(plan: Path, out: Path | None, *, audit: bool, direct: bool) -> int:
    start_worker()
    from rollcheck.cli import terminal
    from rollcheck.flows.launch import run_alone

    with terminal.progress() as progress:
        outcome = run_alone(plan, out, audit=audit, direct=direct, progress=progress)
    terminal.show_outcome(outcome)
    return outcome.exit_code
