"""The `diff`, `sign-off`, `next-year` and `prune` commands."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from rollcheck.cli.arguments import DATE_OPTION, PlanPath, day
from rollcheck.errors import RollcheckError


def diff(
    plan: PlanPath,
    runs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[RUN [RUN]]", help="A run's number, or first, signed or last."),
    ] = None,
    list_: Annotated[
        bool, typer.Option("--list", help="List the runs, with their numbers.")
    ] = False,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write every changed member and value.")
    ] = None,
) -> None:
    """Show what changed between the last two runs, or between two named ones."""
    from rollcheck.cli import terminal
    from rollcheck.pipeline.plan.chain import load_chain
    from rollcheck.pipeline.plan.loading import load_plan
    from rollcheck.reports.rendering.csv_files import write_csv
    from rollcheck.stewarding import diff as differences

    chain = load_chain(load_plan(plan))
    if list_:
        terminal.show(differences.list_runs(chain))
        return
    if csv and csv.exists():
        raise RollcheckError(f"{csv}: it exists already. Remove it, or choose another name.")
    found = differences.diff(chain, runs or ())
    terminal.say(found.title, "bold")
    for section in found.sections:
        terminal.show_section(section)
    if csv:
        write_csv(found.changes, csv)
        terminal.say(f"\nWrote {found.changes.height:,} changes to {csv}.")


def sign_off(
    plan: PlanPath,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who approves the run.")],
    despite: Annotated[
        str | None,
        typer.Option(
            metavar="TEXT", help="Why a run may stand that is not Ready, or is out of date."
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: signed, beside the plan.")
    ] = None,
) -> None:
    """Record who approved the last run, and freeze a copy of its outputs."""
    from rollcheck.cli import terminal
    from rollcheck.pipeline.plan.chain import load_chain
    from rollcheck.pipeline.plan.loading import load_plan
    from rollcheck.stewarding import signing

    try:
        signed = signing.sign_off(load_chain(load_plan(plan)), by, despite, out)
    except signing.NotReadyError as refusal:
        terminal.say(str(refusal), "red")
        raise typer.Exit(1) from None
    terminal.say(
        f"Run {signed.run_id} is signed off. Its outputs are frozen in {signed.folder}.", "green"
    )
    terminal.say_all((f"Signed despite this: {each}" for each in signed.reservations), "yellow")


def next_year(
    plan: PlanPath,
    out: Annotated[Path, typer.Option(metavar="NEW_PLAN", help="The plan file to write.")],
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="The new year's files.")
    ] = None,
    valuation_date: Annotated[datetime | None, DATE_OPTION] = None,
) -> None:
    """Draft next year's plan from this one and the new files."""
    from rollcheck.cli import terminal
    from rollcheck.drafting.next_year.carrying import carry_over
    from rollcheck.pipeline.plan.loading import load_plan
    from rollcheck.reports.rendering.exhibit import Exhibit

    if out.exists():
        raise RollcheckError(
            f"{out}: it exists already. Remove it, or choose another name with --out."
        )
    drafted = carry_over(load_plan(plan), files or [], out, day(valuation_date))
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(drafted.text, encoding="utf-8")
    terminal.show(Exhibit(f"Read at {drafted.valuation_date}", ["Table", "Files"], drafted.read))
    for title, items in (("Changed since last year", drafted.changed), ("Wanted", drafted.wanted)):
        if items:
            terminal.say(f"\n{title}", "bold")
            terminal.say_all(f"  {each}" for each in items)
    terminal.say(f"\nWrote {out}. Next: rollcheck run {out}")


def prune(
    plan: PlanPath,
    keep: Annotated[int, typer.Option(min=1, metavar="N", help="How many of the last runs stay.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say which would go.")] = False,
) -> None:
    """Remove old runs from the warehouse. Signed runs, those in use and all decisions stay."""
    from rollcheck.cli import terminal
    from rollcheck.pipeline.plan.chain import load_chain
    from rollcheck.pipeline.plan.loading import load_plan
    from rollcheck.reports.rendering.exhibit import plural
    from rollcheck.stewarding import pruning

    removed = pruning.prune(load_chain(load_plan(plan)), keep, terminal.show, dry_run=dry_run)
    terminal.say(f"\n{'Would remove' if dry_run else 'Removed'} {plural(removed, 'run')}.")
