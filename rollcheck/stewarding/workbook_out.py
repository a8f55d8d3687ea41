"""exceptions.xlsx: the questions, laid out for someone who has never seen rollcheck."""

import re
from typing import Any

import polars as pl

from rollcheck.exceptions.ranking import by_rule, ranked
from rollcheck.pipeline.run import Run
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.workbooks import EXCEL_ROWS, HEADER, Workbook
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.records import among, stack
from rollcheck.stewarding.question_keys import question_keys, title

ANSWERS = ("decision", "corrected_value", "note")
_WIDTHS = {
    "member_id": 14, "name": 22, "question": 52, "field": 18, "value": 14, "last_year": 14,
    "decision": 12, "corrected_value": 18, "note": 30, "state": 11, "by": 18, "employer": 12,
    "division": 12, "birth_date": 13, "hire_date": 12, "at_stake": 13, "file": 9, "source": 18,
    "line": 8, "exception_id": 19, "question_key": 26,
}  # fmt: skip
_HOW_TO_ANSWER = (
    "Each sheet lists one kind of question. Answer the open rows in the yellow columns:",
    "    accept: the value is right as it stands.",
    "    correct: type the right value under corrected_value. Dates as 1970-03-31; yearly amounts.",
    "        If another field is the wrong one, change `field` too. To empty it, type: blank",
    "    exclude: the record should not be valued.",
    "A note helps the next reader. You may sort, filter and leave rows unanswered.",
    "Save the workbook, and send it back or record it: rollcheck answers PLAN WORKBOOK --by NAME",
)


def write_workbooks(run: Run, outbox: Outbox) -> None:
    _write(run, run.exceptions, outbox, "exceptions.xlsx", None)
    if run.plan.report.employer_workbooks:
        taken: set[str] = set()
        own = run.exceptions.drop_nulls("employer").partition_by("employer", as_dict=True)
        for (employer,), exceptions in sorted(own.items()):
            # The prefix keeps clear of names that Windows reserves, such as CON.
            name = "exceptions-" + re.sub(r"[^\w-]+", "-", outbox.mask(str(employer)))[:60]
            while name.lower() in taken:
                name += "_"
            taken.add(name.lower())
            _write(run, exceptions, outbox, f"employers/{name}.xlsx", str(employer))


def _write(
    run: Run, exceptions: pl.DataFrame, outbox: Outbox, name: str, employer: str | None
) -> None:
    top = ranked(exceptions, run.plan.report.workbook_rows)
    rows = (
        _with_people(top, run)
        .with_columns(question_keys(top, run.plan))
        .rename({"message": "question", "last_value": "last_year"})
        .with_columns(pl.lit(None, pl.String).alias(name) for name in ANSWERS)
    )
    sheets = rows.partition_by("rule", as_dict=True)
    with outbox.workbook(name) as book:
        summary = book.sheet("Summary")
        links = {}
        for rule in by_rule(exceptions)["rule"]:
            own = sheets.get((rule,), rows.clear()).select(list(_WIDTHS))
            sheet = book.write_list(rule, own, _WIDTHS, ANSWERS)
            _offer_decisions(sheet, min(own.height, EXCEL_ROWS))
            links[rule] = sheet.name, min(own.height, EXCEL_ROWS)
        _summarise(book, summary, run, exceptions, links, employer)


def _offer_decisions(sheet: Any, rows: int) -> None:
    column = list(_WIDTHS).index("decision")
    choices = {
        "validate": "list",
        "source": ["accept", "correct", "exclude"],
        "input_message": "accept: it is right. correct: give the value. exclude: leave it out.",
    }
    sheet.data_validation(1, column, max(rows, 1), column, choices)


def _summarise(
    book: Workbook,
    sheet: Any,
    run: Run,
    exceptions: pl.DataFrame,
    links: dict[str, tuple[str, int]],
    employer: str | None,
) -> None:
    sheet.hide_gridlines(2)
    heading = title(run.plan.name, run.plan.valuation_date, employer)
    sheet.write_string(0, 0, book.mask(heading), book.format(bold=True, font_size=14))
    lines = list(_HOW_TO_ANSWER) if links else ["There are no questions."]
    if (shown := sum(rows for _, rows in links.values())) < exceptions.height:
        lines.append(
            f"This workbook holds only the {shown:,} highest-ranked of {exceptions.height:,} "
            f"exceptions (report.workbook_rows; Excel's row limit is {EXCEL_ROWS + 1:,} a sheet). "
            "exceptions.csv is complete."
        )
    for row, line in enumerate(lines, start=2):
        sheet.write_string(row, 0, line, book.format(bold=row - 2 >= len(_HOW_TO_ANSWER)))

    top = len(lines) + 3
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


def _with_people(exceptions: pl.DataFrame, run: Run) -> pl.DataFrame:
    """Add what helps to recognise each member; for one who has vanished, from last year."""

    def people(census: Census, key: str) -> pl.DataFrame:
        everyone = stack(census, ["row", "name", "birth_date", "hire_date"]).drop("file")
        return everyone.filter(among(exceptions[key])).rename({"row": key})

    rows = exceptions.join(
        people(run.raw_census, "row"), on="row", how="left", maintain_order="left"
    )
    if run.years:
        return rows.update(people(run.years.prior.corrected, "prior_row"), on="prior_row")
    return rows
