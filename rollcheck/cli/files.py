"""The `init`, `read` and `rules` commands."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from rollcheck.cli.arguments import DATE_OPTION, KindName, day
from rollcheck.errors import RollcheckError, suggest
from rollcheck.ssns import hide


def init(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="The census files, or a database's URL.")
    ],
    valuation_date: Annotated[datetime, DATE_OPTION],
    out: Annotated[Path, typer.Option(help="The plan file to write.")] = Path("plan.toml"),
    actuary: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A valuation file to audit against. May be repeated."),
    ] = None,
    export: Annotated[
        bool, typer.Option("--export", help="Deliver the records in the actuary's files' layout.")
    ] = False,
    password_variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The variable that has the files' password.")
    ] = None,
) -> None:
    """Draft a plan file from census files' headers and contents."""
    from rollcheck.cli import terminal
    from rollcheck.drafting.draft import Wishes, draft_plan

    if out.exists():
        raise RollcheckError(
            f"{out}: it exists already. Remove it, or choose another name with --out."
        )
    if export and not actuary:
        raise RollcheckError("--export needs a file to take the layout from. Give --actuary FILE.")
    wishes = Wishes(actuary or [], password_variable and f"${{{password_variable}}}", export)
    drafted = draft_plan(files, valuation_date.date(), out, wishes)
    out.parent.mkdir(parents=True, exist_ok=True)
    out.write_text(drafted.text, encoding="utf-8")
    terminal.show(drafted.read)
    if drafted.unused:
        terminal.say(hide(f"\nThese tables are not read: {', '.join(drafted.unused)}."))
    terminal.show(drafted.to_confirm)
    confirm = (
        "Check each guess, delete it from `unconfirmed`, and then"
        if drafted.to_confirm.rows
        else "Next"
    )
    terminal.say(
        f"\nWrote {out}. {confirm}: rollcheck {'audit' if drafted.audits else 'run'} {out}"
    )


def read(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    kind: Annotated[KindName, typer.Option("--as", help="The kind of member it holds.")],
    plan: Annotated[Path | None, typer.Option(help="Read it as this plan reads that kind.")] = None,
    valuation_date: Annotated[datetime | None, DATE_OPTION] = None,
) -> None:
    """Print a file as it is understood: CSV on stdout, notes on stderr."""
    from rollcheck.drafting.single_file import as_printed, read_file, reading_notes
    from rollcheck.pipeline.plan.loading import load_plan
    from rollcheck.reports.rendering.csv_files import write_csv

    loaded = load_plan(plan, thorough=False) if plan else None
    received = read_file(file, kind.value, loaded, day(valuation_date))
    notes = reading_notes(received)
    if "birth_date" in received.present and not (plan or valuation_date):
        notes.append("With no --valuation-date, no age is worked out, and today stands in for it.")
    print(*notes, sep="\n", file=sys.stderr)
    write_csv(as_printed(received), sys.stdout.buffer)


def rules(
    rule: Annotated[str | None, typer.Argument(metavar="[RULE]")] = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print docs/rules.md.")] = False,
) -> None:
    """List the rules, or explain one."""
    from rollcheck.checks.catalogue import CATALOGUE
    from rollcheck.cli import terminal
    from rollcheck.reports import rule_pages

    if markdown:
        print(rule_pages.catalogue_page(), end="")
    elif rule is None:
        terminal.show(rule_pages.listing())
    elif rule in CATALOGUE:
        terminal.say(rule_pages.explanation(CATALOGUE[rule]))
    else:
        raise RollcheckError(f"There is no rule '{rule}'. {suggest(rule, CATALOGUE)}")
