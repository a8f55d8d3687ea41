"""The open questions, weightiest first, with the answers that are proposed."""

from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import (
    Badge,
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
            each["member_id"]
            or (plural(each["members"], "member") if each["members"] else each["file"]),
            Badge(each["cause"], severity_badge(each["severity"]).tone),
            " ".join(filter(None, (each["question"], each["evidence"]))),
            as_read(each["field"], each["value"]),
            as_read(each["field"], each["proposed"]),
            each["exceptions"],
            figure(each["at_stake"], "dollars"),
        ]
        for each in still_open.head(_TOP_QUESTIONS).iter_rows(named=True)
    ]
    headers = ["Who", "Cause", "Question", "Value", "Proposed", "Exceptions", "At stake"]
    note = f"{len(rows):,} of {still_open.height:,} are shown. questions.csv has them all."
    beneath = plural(run.exceptions.filter(IS_OPEN).height, "open exception")
    intro = (
        f"{plural(still_open.height, 'cause')} raised the {beneath}. Answer them in "
        "exceptions.xlsx. Nothing that is proposed is applied until someone says so."
    )
    return Section("Questions", [Exhibit("", headers, rows, note)], intro)
