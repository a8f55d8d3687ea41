"""Writes the workbook's first sheet: how to answer, and what each rule's sheet holds."""

from typing import Any

import polars as pl

from rollcheck.exceptions.ranking import by_rule
from rollcheck.pipeline.run import Run
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.reports.rendering.workbooks import EXCEL_ROWS, HEADER, Workbook
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.stewarding.workbook.keys import title
from rollcheck.stewarding.workbook.layout import CORRECTIONS, NEW_MEMBERS, QUESTIONS

_HOW_TO_ANSWER = (
    f"The sheet {QUESTIONS} has a row for each cause. Answer the open rows in the yellow columns:",
    "    proposed: take the value, or the match, that is proposed.",
    "    accept: the value is right as it stands.",
    "    correct: type the right value under corrected_value: 1970-03-31, or 3,320.40 / month.",
    "        If another field is the wrong one, change `field` too. To empty it, type: blank",
    "    exclude: the record should not be valued.",
    "    terminated, retired, died, refunded or transferred: the member has left. Give the date.",
    "    restore: someone who has vanished, or was left out, is still a member.",
    "    asked: you are waiting to hear. A note is kept, with or without a decision.",
    "The rules' sheets have the exceptions beneath the questions, and can be answered one by one.",
    f"For what nothing asks about, use the sheets {CORRECTIONS} and {NEW_MEMBERS}.",
    "Save the workbook, and send it back or record it: rollcheck answers PLAN WORKBOOK --by NAME",
)


def summarise(
    book: Workbook,
    sheet: Any,
    run: Run,
    questions: pl.DataFrame,
    exceptions: pl.DataFrame,
    links: dict[str, tuple[str, int]],
) -> None:
    sheet.hide_gridlines(2)
    heading = title(run.plan.name, run.plan.valuation_date, None)
    sheet.write_string(0, 0, book.mask(heading), book.format(bold=True, font_size=14))
    lines = list(_HOW_TO_ANSWER)
    if (shown := sum(rows for _, rows in links.values())) < exceptions.height:
        lines.append(
            f"This workbook holds only the {shown:,} highest-ranked of {exceptions.height:,} "
            f"exceptions (report.workbook_rows; Excel's row limit is {EXCEL_ROWS + 1:,} a sheet). "
            "exceptions.csv is complete."
        )
    if run.liabilities:
        lines.append(f"The liability columns say what each answer could move. {INDICATIVE}")
    for row, line in enumerate(lines, start=2):
        sheet.write_string(row, 0, line, book.format(bold=row - 2 >= len(_HOW_TO_ANSWER)))

    top = len(lines) + 3
    still_open = plural(questions.filter(IS_OPEN).height, "open question")
    go = book.format(font_color="#245A85", underline=1, bold=True)
    sheet.write_url(top, 0, f"internal:'{QUESTIONS}'!A1", go, still_open)
    top += 2
    columns = {
        "Sheet": 24,
        "Severity": 10,
        "Open": 9,
        "Rows": 9,
        "What it finds": 60,
        "What to do": 55,
    }
    for column, (header, width) in enumerate(columns.items()):
        sheet.set_column(column, column, width)
        sheet.write_string(top, column, header, book.format(**HEADER))
    cell = book.format(
        valign="top",
        text_wrap=True,
        bottom=1,
        bottom_color="#E1E5EA",
        num_format="#,##0",
        align="left",
    )
    link = book.format(
        valign="top", font_color="#245A85", underline=1, bottom=1, bottom_color="#E1E5EA"
    )
    for row, each in enumerate(by_rule(exceptions).iter_rows(named=True), start=top + 1):
        name, rows = links[each["rule"]]
        rule = run.rules.get(each["rule"])
        about = [rule.finds, rule.action] if rule else ["", ""]
        sheet.write_url(row, 0, f"internal:'{name}'!A1", link, each["rule"])
        sheet.write_row(row, 1, [each["severity"], each["open"], rows, *about], cell)
        sheet.set_row(row, 15 * (1 + max(map(len, about)) // 56) + 3)
