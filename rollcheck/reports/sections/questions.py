"""The report's section on open questions, the largest first, with their proposed answers."""

from collections.abc import Mapping
from typing import Any

from rollcheck.pipeline.run import Run
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.exhibit import (
    Badge,
    Cell,
    Exhibit,
    Section,
    as_read,
    figure,
    plural,
    severity_badge,
    worth_of,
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
            Badge("material", "bad") if each["material"] else severity_badge(each["severity"]),
            " ".join(filter(None, (f"`{each['cause']}`", each["question"], each["evidence"]))),
            as_read(each["field"], each["value"]),
            as_read(each["field"], each["proposed"]),
            each["exceptions"],
            worth_of(each["liability_effect"], each["liability_low"], each["liability_high"])
            if run.liabilities
            else figure(each["at_stake"], "dollars"),
        ]
        for each in still_open.head(_TOP_QUESTIONS).iter_rows(named=True)
    ]
    headers = ["Who", "", "Question", "Value", "Proposed", "Exceptions"]
    headers.append("Liability" if run.liabilities else "At stake")
    note = f"{len(rows):,} of {still_open.height:,} are shown. questions.csv has them all. " + (
        f"The liability is what the proposal would move it by, or else a range. {INDICATIVE}"
        if run.liabilities
        else "They are in order of their weight on a generic basis. At stake is a yearly amount."
    )
    open_exceptions = plural(run.exceptions.filter(IS_OPEN).height, "open exception")
    intro = (
        f"{plural(still_open.height, 'cause')} raised the {open_exceptions}. Answer them in "
        "exceptions.xlsx. Nothing that is proposed is applied until someone says so."
    )
    return Section("Questions", [Exhibit("", headers, rows, note)], intro)


def _who(question: Mapping[str, Any]) -> str:
    line = f", line {question['line']}" if question["line"] else ""
    many = plural(question["members"], "member") if question["members"] else question["file"]
    return f"{question['member_id'] or many}{line}"
