"""Writes each employer a short workbook of its own open questions, for a payroll clerk."""

import re
from collections.abc import Iterable

import polars as pl

from rollcheck.exceptions.identity import bases
from rollcheck.pipeline.run import Run
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.reports.rendering.workbooks import Workbook
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.schemas.records import among
from rollcheck.stewarding.workbook import layout
from rollcheck.stewarding.workbook.keys import employer_mark, question_keys, title
from rollcheck.stewarding.workbook.writing import add_dropdown, with_people

_ANSWERS = {
    "accept": "The value is right as it is.",
    "correct": "It is wrong. Type the right one under corrected_value: 1970-03-31, or 3,320.40 / "
    "month.",
    "proposed": "The value under proposed is the right one.",
    "terminated": "The member has left. Type the last day under corrected_value.",
    "retired": "The member has retired. Type the date under corrected_value.",
    "died": "The member has died. Type the date under corrected_value.",
    "transferred": "The member has moved to another employer or plan.",
    "restore": "The member is missing from your file, and still works for you.",
}
_SENTENCE_WITH_A_SETTING = r"(?:^|\s)[A-Z](?:[^.`]|\.\S)*`[^`]*`(?:[^.`]|\.\S|`[^`]*`)*\."


def file_names(employers: Iterable[str]) -> dict[str, str]:
    """Name each employer's workbook within the output folder."""
    names: dict[str, str] = {}
    for employer in sorted(employers):
        # The prefix keeps clear of names that Windows reserves, such as CON.
        stem = "employers/exceptions-" + re.sub(r"[^\w-]+", "-", employer)[:60]
        while f"{stem}.xlsx".lower() in map(str.lower, names.values()):
            stem += "_"
        names[employer] = f"{stem}.xlsx"
    return names


def write_employers_workbooks(run: Run, outbox: Outbox) -> None:
    if not run.plan.report.employer_workbooks:
        return
    rows = outbox.mask(_rows(run))
    employers = outbox.mask(run.exceptions.select("employer"))["employer"].drop_nulls().unique()
    for employer, name in file_names(employers).items():
        own = rows.filter(employer=employer)
        with outbox.workbook(name) as book:
            _write_instructions(book, run, employer, own.height)
            _write_sheets(book, employer, own)


def _rows(run: Run) -> pl.DataFrame:
    """List a row for each open question, or for each member of one that needs several answers."""
    questions = run.questions.filter(IS_OPEN)
    exceptions = run.exceptions.filter(IS_OPEN, among(questions["question_id"], "question_id"))
    of_members = exceptions.drop_nulls("member_id")
    shared_slip = pl.col("proposed").is_not_null() & pl.col("field").is_not_null()
    has_one_answer = pl.col("employer").is_not_null() & (
        pl.col("member_id").is_not_null()
        | shared_slip
        | ~among(of_members["question_id"], "question_id")
    )
    whole = questions.filter(has_one_answer)
    apart = of_members.filter(~among(whole["question_id"], "question_id"))
    proposed = run.proposals.select("row", "field", "proposed").unique(
        ["row", "field"], keep="first"
    )
    apart = apart.with_columns(
        basis=bases(apart, run.plan.valuation_date), question_id="exception_id", question="message"
    ).join(proposed, on=["row", "field"], how="left", maintain_order="left")
    rows = with_people(pl.concat([whole, apart], how="diagonal_relaxed"), run)
    everyone = pl.when(pl.col("members") > 1).then(pl.format("{} members", "members"))
    return rows.with_columns(
        question_keys(rows["basis"], run.plan),
        pl.col("question").str.replace_all(_SENTENCE_WITH_A_SETTING, ""),
        *(pl.lit(None, pl.String).alias(each) for each in layout.TO_ANSWER),
        name=pl.coalesce(everyone, "name"),
        last_year="last_value",
    ).select(*layout.CLERKS_COLUMNS, *layout.KEYS, "employer")


def _write_instructions(book: Workbook, run: Run, employer: str, questions: int) -> None:
    sheet, bold = book.sheet("Summary"), book.format(bold=True)
    sheet.hide_gridlines(2)
    sheet.set_column(0, 0, 14)
    heading = title(run.plan.name, run.plan.valuation_date, employer)
    sheet.write_string(0, 0, book.mask(heading), book.format(bold=True, font_size=14))
    sheet.write_string(2, 0, f"We have {plural(questions, 'question')} about your members.")
    sheet.write_string(3, 0, f"On the sheet {layout.QUESTIONS}, choose a decision for each row:")
    for row, (word, meaning) in enumerate(_ANSWERS.items(), start=5):
        sheet.write_string(row, 0, word, bold)
        sheet.write_string(row, 1, meaning)
    ending = (
        "If you are not sure, leave the decision empty and write a note.",
        f"If you see another mistake, put it on the sheet {layout.CORRECTIONS}.",
        "Then save this workbook, and send it back.",
    )
    for row, line in enumerate(ending, start=len(_ANSWERS) + 6):
        sheet.write_string(row, 0, line)


def _write_sheets(book: Workbook, employer: str, rows: pl.DataFrame) -> None:
    # Each sheet says whose it is, so that the limit holds if the others are deleted.
    mark = pl.lit(None, pl.String).alias(employer_mark(employer))
    widths = layout.CLERKS_COLUMNS
    asked = rows.select(*widths, *layout.KEYS, mark)
    sheet = book.write_list(layout.QUESTIONS, asked, widths, layout.TO_ANSWER, layout.OF_THE_FIELD)
    sheet.set_column(len(widths), asked.width - 1, None, None, {"hidden": True})
    add_dropdown(sheet, list(widths).index("decision"), asked.height, list(_ANSWERS))

    widths = {name: layout.CORRECTION_COLUMNS[name] for name in list(layout.CORRECTION_COLUMNS)[:4]}
    form = pl.DataFrame(schema=dict.fromkeys(widths, pl.String)).with_columns(mark)
    sheet = book.write_list(layout.CORRECTIONS, form, widths, list(widths))
    sheet.set_column(len(widths), len(widths), None, None, {"hidden": True})
