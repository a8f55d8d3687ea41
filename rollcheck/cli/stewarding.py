"""answers, review and decisions."""

from pathlib import Path
from typing import Annotated

import typer

from rollcheck.cli.arguments import Direct, Out, PlanPath


def answers(
    plan: PlanPath,
    workbook: Annotated[
        Path, typer.Argument(metavar="WORKBOOK", help="exceptions.xlsx, answered.")
    ],
    by: Annotated[str, typer.Option(metavar="NAME", help="Who decided.")],
) -> None:
    """Record the decisions typed into an exceptions workbook."""
    from rollcheck.cli import terminal
    from rollcheck.pipeline.plan.loading import load_chain, load_plan
    from rollcheck.stewarding.workbook_in import record_workbook

    receipt, problems, replaced = record_workbook(load_chain(load_plan(plan)), workbook, by)
    terminal.say_all(replaced, "yellow")
    terminal.say_all(problems, "red")
    terminal.say(
        f"{receipt.recorded:,} recorded, {receipt.unchanged:,} already recorded, "
        f"{len(problems):,} could not be used."
    )
    if receipt.recorded:
        terminal.say(f"They take effect at the next run: rollcheck run {plan}")
    raise typer.Exit(1 if problems else 0)


def review(
    plan: PlanPath,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8765,
    out: Out = None,
    direct: Direct = False,
) -> None:
    """Open the stewards' web page, on this machine only."""
    from rollcheck.review.server import serve

    serve(plan, out, port, direct=direct)


def decisions(
    plan: PlanPath,
    export: Annotated[Path | None, typer.Option(metavar="CSV", help="Write the whole log.")] = None,
    import_: Annotated[
        Path | None, typer.Option("--import", metavar="CSV", help="Add an exported log.")
    ] = None,
    undo: Annotated[
        str | None, typer.Option(metavar="EXCEPTION_ID", help="Withdraw a decision.")
    ] = None,
    by: Annotated[str, typer.Option(metavar="NAME", help="Who withdraws it.")] = "",
) -> None:
    """List the decisions in force; or export, import or undo them."""
    from rollcheck.cli import terminal
    from rollcheck.errors import RollcheckError
    from rollcheck.exceptions.decisions import in_force
    from rollcheck.pipeline.plan.loading import load_chain, load_plan
    from rollcheck.reports.rendering.csv_files import shown_decisions
    from rollcheck.reports.rendering.exhibit import Exhibit
    from rollcheck.sql.history import decision_log
    from rollcheck.stewarding import log_files
    from rollcheck.stewarding.recording import Answer, record

    chain = load_chain(load_plan(plan))
    if import_:
        added, known, masked = log_files.import_decisions(chain[0], import_)
        terminal.say(f"{added:,} entries added, {known:,} already there.")
        if masked:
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
            "corrected_value",
            "by",
        ]
        rows = shown_decisions(in_force(decision_log(chain))).select(columns).rows()
        terminal.show(Exhibit("", columns, rows))
        terminal.say(f"{len(rows):,} decisions are in force.")
