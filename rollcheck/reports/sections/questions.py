"""The open questions, weightiest first, with the answers that are proposed."""

from collections.abc import Mapping
from typing import Any

from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import (
    Cell,
    Exhibit,
    Section,
    as_read,
    figure,
    plural,
    severity_badge,
)
from rollcheck.schemas.frames.exceptions import IS_OPEN

_TOP_QUESTIONS = 50


def questions_section(run: Run) -> Section:
    still_open = run.questions.filter(IS_OPEN)
    if still_open.is_empty():
        return Section("Questions", intro="No question is open.")
    rows: list[list[Cell]] = [
        [
            _who(each),
            severity_badge(each["severity"]),
            " ".join(filter(None, (f"`{each['cause']}`", each["question"], each["evidence"]))),
            as_read(each["field"], each["value"]),
            as_read(each["field"], each["proposed"]),
            each["exceptions"],
            figure(each["at_stake"], "dollars"),
        ]
        for each in still_open.head(_TOP_QUESTIONS).iter_rows(named=True)
    ]
    headers = ["Who", "", "Question", "Value", "Proposed", "Exceptions", "At stake"]
    note = f"{len(rows):,} of {still_open.height:,} are shown. questions.csv has them all."
    beneath = plural(run.exceptions.filter(IS_OPEN).height, "open exception")
    intro = (
        f"{plural(still_open.height, 'cause')} raised the {beneath}. Answer them in "
        "exceptions.xlsx. Nothing that is proposed is applied until someone says so."
    )
    return Section("Questions", [Exhibit("", headers, rows, note)], intro)


def _who(question: Mapping[str, Any]) -> str:
    line = f", line {question['line']}" if question["line"] else ""
    many = plural(question["members"], "member") if question["members"] else question["file"]
    return f"{question['member_id'] or many}{line}"
