"""The command line. Commands import what they need when they run, so that help is instant."""

import contextlib
import gc
import io
import os
import sys
from typing import Annotated

import typer

from rollcheck.cli import auditing, files, running, season, stewarding
from rollcheck.errors import explain

# For polars' jemalloc. Fresh memory is slow to touch, so threads share what they free, and a long
# column's is kept for the next. What stays unused is then given back outright.
_ALLOCATOR = (
    f"narenas:{max(1, (os.cpu_count() or 1) // 2)},oversize_threshold:0,"
    "dirty_decay_ms:2500,muzzy_decay_ms:0"
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    running.demo,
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
    auditing.trace,
    auditing.sample,
    auditing.employers,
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
    # Imports make millions of objects and the data lives outside Python: collect rarely.
    gc.set_threshold(200_000, 50)
    os.environ.setdefault("_RJEM_MALLOC_CONF", _ALLOCATOR)
    # They are for the user's own schemas, and a bad one would stop pandera from loading.
    for name in [each for each in os.environ if each.startswith("PANDERA_")]:
        del os.environ[name]
    # Writing a workbook must not starve the threads that feed DuckDB and polars.
    sys.setswitchinterval(0.0005)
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
    finally:
        gc.freeze()  # spares a last sweep of them on the way out
