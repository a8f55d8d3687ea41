"""Prints the commands' output. Data is never parsed as Rich markup, and never truncated."""

import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rollcheck.flows.outcome import Outcome, Progress
from rollcheck.reports.rendering.exhibit import (
    Badge,
    Cell,
    Exhibit,
    Notes,
    Section,
    amount,
    figure,
    pass_or_fail,
    severity_badge,
    text,
)
from rollcheck.schemas.measures import ALL_MEASURES

_TONES = {"good": "green", "bad": "red", "warn": "yellow", "plain": ""}
_CAUSES_SHOWN = 8
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _console(*, stderr: bool = False) -> Console:
    piped = not (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, highlight=False, width=200 if piped else None)


def say(message: str, style: str = "", *, stderr: bool = False) -> None:
    _console(stderr=stderr).print(Text(_CONTROL.sub(" ", message), style), soft_wrap=True)


def say_all(messages: Iterable[str], style: str = "", *, stderr: bool = False) -> None:
    for message in messages:
        say(message, style, stderr=stderr)


@contextmanager
def progress() -> Iterator[Progress]:
    """Yield a callback that shows a spinner on a terminal, or else prints a line per step."""
    if not sys.stderr.isatty():
        yield lambda step: print(f"... {step}", file=sys.stderr, flush=True)
        return
    with _console(stderr=True).status("") as status:
        yield lambda step: status.update(Text(step))


def show(exhibit: Exhibit) -> None:
    if not exhibit.rows:
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(exhibit.headers):
        table.add_column(
            Text(header), justify="right" if exhibit.is_numeric(index) else "left", overflow="fold"
        )
    for row in exhibit.rows:
        table.add_row(*map(_cell, row))
    say(f"\n{exhibit.title}" if exhibit.title else "", "bold")
    _console().print(table)


def show_section(section: Section) -> None:
    say(f"\n== {section.title} ==", "bold")
    say_all(filter(None, [section.intro]))
    for block in section.blocks:
        if isinstance(block, Exhibit):
            show(block)
        elif isinstance(block, Notes):
            say_all([block.title, *block.items])


def show_outcome(result: Outcome) -> None:
    summary = result.summary
    say(f"\n{summary['plan']}, {summary['valuation_date']}", "bold")
    say(f"\n{result.headline}", f"bold {'green' if result.is_ready else 'red'}")
    say_all(f"  {number}. {step}" for number, step in enumerate(result.next_steps, start=1))
    _show_questions(summary["questions"])
    columns = [
        name
        for name in ("read", "unreadable", "excluded", "moved_out", "moved_in", "added", "valued")
        if name in ("read", "valued") or any(counts[name] for counts in summary["files"].values())
    ]
    records = [
        [kind, *(counts[name] for name in columns)] for kind, counts in summary["files"].items()
    ]
    show(
        Exhibit(
            "", ["Records", *(name.replace("_", " ").capitalize() for name in columns)], records
        )
    )
    totals: list[list[Cell]] = [
        [
            total["name"] + " (estimate)" * total["estimate"],
            *(
                amount(
                    ALL_MEASURES[total["measure"]],
                    None if total[n] is None else Decimal(str(total[n])),
                    "dollars",
                )
                for n in ("statement", "census")
            ),
            figure(total["ratio"], "percent"),
            pass_or_fail(total["passed"], "ties", "does not tie"),
        ]
        for total in summary["totals"]
        if not total["part"]
    ]
    show(Exhibit("", ["Tie-out", "Statement", "Ours", "Ratio", ""], totals))
    if result.out and result.audit and result.audit["suggestions"]:
        fills = (result.out / "suggested-fills.toml").read_text(encoding="utf-8")
        fills = re.sub(r"(?m)^# No short rule fits.*\n", "", fills)
        say(re.sub(r"(?m)(member_id not in \().*\)", r"\1...)", fills).rstrip())  # it may be logged
    if result.out:
        say(f"\nReport: {result.out / 'report.html'}")


def _show_questions(questions: Mapping[str, Any]) -> None:
    """Print the open questions' counts by cause, most important first.

    Members' values are left out, because the output may be logged.
    """
    causes = questions["causes"]
    rows: list[list[Cell]] = [
        [
            each["cause"],
            Badge("material", "bad") if each["material"] else severity_badge(each["severity"]),
            each["questions"],
            each["exceptions"],
            each["proposed"] or None,
        ]
        for each in causes[:_CAUSES_SHOWN]
    ]
    if rest := questions["open"] - sum(each["questions"] for each in causes[:_CAUSES_SHOWN]):
        rows.append(["other causes", None, rest, None, None])
    show(Exhibit("", ["Open questions", "", "Questions", "Exceptions", "With a proposal"], rows))


def _cell(cell: Cell) -> Text:
    return Text(_CONTROL.sub(" ", text(cell)), _TONES[cell.tone] if isinstance(cell, Badge) else "")
