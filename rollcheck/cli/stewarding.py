"""The `answers`, `app`, `review` and `decisions` commands."""

from pathlib import Path
from typing import Annotated

import typer

from rollcheck.cli.arguments import Direct, Out, PlanPath
from rollcheck.errors import RollcheckError
from rollcheck.ssns import hide

Port = Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")]


def answers(
    plan: PlanPath,
    workbooks: Annotated[
        list[Path],
        typer.Argument(metavar="WORKBOOK...", help="exceptions.xlsx, or employers' replies."),
    ],
    by: Annotated[str, typer.Option(metavar="NAME", help="Who decided.")],
) -> None:
    """Record the decisions typed into workbooks."""
    from rollcheck.cli import terminal
    from rollcheck.pipeline.plan.chain import load_chain
    from rollcheck.pipeline.plan.loading import load_plan
    from rollcheck.stewarding.workbook.reading import record_workbook

    chain, statuses, recorded = load_chain(load_plan(plan)), [], 0
    for workbook in workbooks:
        try:
            returned = record_workbook(chain, workbook, by)
        except RollcheckError as error:
            if len(workbooks) == 1:
                raise
            terminal.say(str(error), "red")
            statuses.append(2)
            continue
        terminal.say_all(returned.replaced, "yellow")
        terminal.say_all(returned.problems, "red")
        terminal.say(f"{hide(workbook.name)}: " * (len(workbooks) > 1) + returned.summary)
        statuses.append(1 if returned.problems else 0)
        recorded += returned.receipt.recorded
    if recorded:
        command = "audit" if chain[0].their_tables else "run"
        terminal.say(f"They take effect at the next run: rollcheck {command} {plan}")
    raise typer.Exit(2 if min(statuses) == 2 else int(any(statuses)))


def app(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="With or without a plan.")
    ] = Path(),
    port: Port = 8765,
    direct: Annotated[
        bool, typer.Option("--direct/--prefect", help="Whether runs go without Prefect.")
    ] = True,
    browser: Annotated[bool, typer.Option(help="Whether to open the browser.")] = True,
) -> None:
    """Open a folder in the browser, to take a year from raw files to sign-off."""
    from rollcheck.review.server import serve
    from rollcheck.review.workspace import Workspace

    serve(Workspace.of_folder(folder, direct=direct), port, opens_browser=browser)


def review(
    plan: PlanPath,
    port: Port = 8765,
    out: Out = None,
    direct: Direct = False,
) -> None:
    """Serve the same page as `app` does, for one plan that has been run."""
    from rollcheck.review.server import serve
    from rollcheck.review.workspace import Workspace

    serve(Workspace.of_plan(plan, out, direct=direct), port, opens_browser=False)


def decisions(
    plan: PlanPath,
    export: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the whole log.")] = None,
    import_: Annotated[
        Path | None, typer.Option("--import", metavar="CSV", help="Add an exported log.")
    ] = None,
    undo: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Withdraw the answer to a question or exception."),
    ] = None,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who withdraws it.")] = "",
) -> None:
    """List the decisions in force; or export, import or undo them."""
    from rollcheck.cli import terminal
    from rollcheck.exceptions.decisions.log import in_force, load_log
    from rollcheck.pipeline.plan.chain import load_chain
    from rollcheck.pipeline.plan.loading import load_plan
    from rollcheck.reports.rendering.csv_files import shown_decisions
    from rollcheck.reports.rendering.exhibit import Exhibit
    from rollcheck.sql.history import stored_mask
    from rollcheck.stewarding import log_files
    from rollcheck.stewarding.answers import Answer
    from rollcheck.stewarding.recording import record

    chain = load_chain(load_plan(plan))
    if import_:
        imported = log_files.import_decisions(chain, import_)
        terminal.say(f"{imported.added:,} entries added, {imported.known:,} already there.")
        for name in imported.other_plans:
            terminal.say(f"Some were made on {name}. They now count for {chain[0].name}.", "yellow")
        if masked := imported.masked:
            terminal.say(
                f"{masked:,} corrections of SSNs are masked in the file. Make them again.", "red"
            )
            raise typer.Exit(1)
    if undo:
        for refusal in record(chain, [Answer(undo, "undo")], by).refused:
            raise RollcheckError(f"--undo {undo}: {refusal.why}")
        terminal.say("The decision is withdrawn, from the next run.")
    if export:
        log = log_files.export_decisions(chain, export)
        terminal.say(f"Wrote {log.height:,} entries to {export}.")
    if not (import_ or undo or export):
        columns = [
            "exception_id",
            "member_id",
            "rule",
            "value",
            "decision",
            "corrected_field",
            "corrected_value",
            "by",
        ]
        rows = shown_decisions(in_force(load_log(chain))).select(columns).rows()
        terminal.show(stored_mask(chain)(Exhibit("", columns, rows)))
        terminal.say(f"{len(rows):,} decisions are in force.")
