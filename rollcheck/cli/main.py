"""The CLI's entry point. Commands import their dependencies lazily, so that --help is fast."""

import contextlib
import io
import os
import sys
from typing import Annotated

import typer

from rollcheck.cli import auditing, files, running, season, stewarding
from rollcheck.errors import explain

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    running.demo,
    stewarding.app,
    files.init,
    files.read,
    running.run,
    running.audit,
    stewarding.answers,
    stewarding.review,
    stewarding.decisions,
    season.diff,
    season.sign_off,
    season.next_year,
    season.prune,
    auditing.trace,
    auditing.sample,
    auditing.employers,
    auditing.workpaper,
    auditing.verify,
    running.serve,
    files.rules,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"rollcheck {version('rollcheck')}")
        raise typer.Exit


@app.callback()
def rollcheck(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Check pension census data, and account for every record and every dollar.

    Exit status: 0 ready; 1 finished, but needs attention; 2 could not run.
    """


def main() -> None:
    # These variables are for the user's own schemas, and a bad one stops pandera from loading.
    for name in [each for each in os.environ if each.startswith("PANDERA_")]:
        del os.environ[name]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page lacks many letters
    try:
        app(prog_name="rollcheck")
    except Exception as error:
        if os.environ.get("ROLLCHECK_DEBUG"):
            raise
        with contextlib.suppress(OSError):
            print(f"rollcheck: {explain(error)}", file=sys.stderr)
        sys.exit(2)
