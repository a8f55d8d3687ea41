"""Writes exceptions.xlsx: the questions, laid out for someone who has never seen rollcheck."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from rollcheck.exceptions.identity import bases
from rollcheck.exceptions.ranking import by_rule, ranked
from rollcheck.pipeline.run import Run
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.csv_files import shown_decisions
from rollcheck.reports.rendering.workbooks import EXCEL_ROWS, Workbook
from rollcheck.schemas.decisions import ANSWERS, IS_REMARK
from rollcheck.schemas.fields import fields_of
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.records import among, stack
from rollcheck.stewarding.workbook import layout
from rollcheck.stewarding.workbook.keys import as_written, question_keys
from rollcheck.stewarding.workbook.summary import summarise

_ROWS_TO_TYPE_IN = 1000


def write_workbook(run: Run, outbox: Outbox) -> None:
    questions, exceptions = run.questions, run.exceptions
    most = run.plan.report.workbook_rows
    sheets = _exception_rows(ranked(exceptions, most), run).partition_by("rule", as_dict=True)
    with outbox.workbook("exceptions.xlsx") as book:
        summary = book.sheet("Summary")
        _write_sheet(
            book,
            layout.QUESTIONS,
            _question_rows(questions.head(most), run),
            _question_columns(run),
        )
        links = {}
        for rule in by_rule(exceptions)["rule"]:
            own = sheets.get(
                (rule,), pl.DataFrame(schema=dict.fromkeys(layout.EXCEPTION_COLUMNS, TEXT))
            )
            sheet = _write_sheet(book, rule, own, layout.EXCEPTION_COLUMNS)
            links[rule] = sheet.name, min(own.height, EXCEL_ROWS)
        _write_forms(book, run)
        summarise(book, summary, run, questions, exceptions, links)


def _question_columns(run: Run) -> dict[str, int]:
    columns = list(layout.QUESTION_COLUMNS.items())
    place = list(layout.QUESTION_COLUMNS).index("state")
    priced = layout.LIABILITY_COLUMNS.items() if run.liabilities else ()
    return dict([*columns[:place], *priced, *columns[place:]])


def _write_sheet(book: Workbook, name: str, rows: pl.DataFrame, widths: Mapping[str, int]) -> Any:
    answers = book.mask(rows.select(layout.TO_ANSWER))
    answered = answers.filter(pl.coalesce(pl.all()).is_not_null()).unique()
    marks = answered.with_columns(
        as_written=pl.Series([as_written(*each) for each in answered.iter_rows()], dtype=TEXT)
    )
    marked = answers.join(
        marks, on=layout.TO_ANSWER, how="left", nulls_equal=True, maintain_order="left"
    )
    rows = rows.with_columns(marked["as_written"]).select(list(widths))
    sheet = book.write_list(name, rows, widths, layout.TO_ANSWER, layout.OF_THE_FIELD)
    add_dropdown(sheet, list(widths).index("decision"), min(rows.height, EXCEL_ROWS), ANSWERS)
    return sheet


def add_dropdown(sheet: Any, column: int, rows: int, choices: Sequence[str]) -> None:
    sheet.data_validation(
        1, column, max(rows, 1), column, {"validate": "list", "source": list(choices)}
    )


def _write_forms(book: Workbook, run: Run) -> None:
    """Write two empty sheets, for corrections and missing members that no exception covers."""
    known = [
        name
        for kind, each in run.received.items()
        for name in fields_of(kind)
        if name in {*each.present, *run.plan.needed(kind)}
    ]
    new_member = {
        name: max(14, len(name) + 4)
        for name in dict.fromkeys(["file", "member_id", *known, "note"])
        if name != "ssn"
    }
    for name, widths in (
        (layout.CORRECTIONS, layout.CORRECTION_COLUMNS),
        (layout.NEW_MEMBERS, new_member),
    ):
        sheet = book.write_list(
            name, pl.DataFrame(schema=dict.fromkeys(widths, TEXT)), widths, list(widths)
        )
        add_dropdown(sheet, list(widths).index("file"), _ROWS_TO_TYPE_IN, list(run.plan.files))


def _question_rows(questions: pl.DataFrame, run: Run) -> pl.DataFrame:
    values = _applied_decisions(run).filter(~IS_REMARK)
    values = values.group_by("question_id").agg(
        pl.when(pl.col("corrected_value").n_unique() == 1).then(pl.col("corrected_value").first())
    )
    rows = with_people(questions, run).join(
        values, on="question_id", how="left", maintain_order="left"
    )
    return rows.with_columns(
        question_keys(questions["basis"], run.plan),
        pl.when(~IS_OPEN).then("corrected_value").alias("corrected_value"),
        name=pl.when(pl.col("members") > 1)
        .then(pl.format("{} members", "members"))
        .otherwise("name"),
        material=pl.when("material").then(pl.lit("yes")),
        decision="answer",
        last_year="last_value",
    )


def _exception_rows(exceptions: pl.DataFrame, run: Run) -> pl.DataFrame:
    """Build the rows of the rules' sheets from the exceptions.

    An open row shows its latest remark. A decided one shows its answer, or its question's.
    """
    answers = (
        _applied_decisions(run)
        .with_columns(is_open=IS_REMARK)
        .group_by("exception_id", "is_open")
        .agg(
            pl.col("decision")
            .filter(pl.col("decision") != "note")
            .last()
            .replace("match", "proposed"),
            pl.col("corrected_value").last(),
            pl.col("note").drop_nulls().last(),
        )
    )
    of_question = run.questions.select(
        "question_id", "answer", is_open=IS_OPEN, their_note="note"
    ).filter(pl.coalesce("answer", "their_note").is_not_null())
    proposed = run.proposals.select("row", "field", "proposed").unique(
        ["row", "field"], keep="first"
    )
    rows = with_people(exceptions, run).with_columns(
        question_keys(bases(exceptions, run.plan.valuation_date), run.plan), is_open=IS_OPEN
    )
    for other, on in (
        (answers, ["exception_id", "is_open"]),
        (of_question, ["question_id", "is_open"]),
        (proposed, ["row", "field"]),
    ):
        rows = rows.join(other, on=on, how="left", maintain_order="left")
    return rows.with_columns(
        decision=pl.coalesce("decision", "answer"),
        note=pl.coalesce("note", "their_note"),
        question="message",
        last_year="last_value",
    )


def _applied_decisions(run: Run) -> pl.DataFrame:
    return shown_decisions(run.decisions.filter(pl.col("status").is_in(["applied", "noted"]))).sort(
        "decided_at"
    )


def with_people(rows: pl.DataFrame, run: Run) -> pl.DataFrame:
    """Add each member's name, birth date and hire date, from last year if they have vanished."""

    def people(census: Census, key: str) -> pl.DataFrame:
        found = stack(census, ["row", "name", "birth_date", "hire_date"], among(rows[key]))
        return found.drop("file").rename({"row": key})

    named = rows.join(people(run.raw_census, "row"), on="row", how="left", maintain_order="left")
    if run.years:
        return named.update(people(run.years.prior.corrected, "prior_row"), on="prior_row")
    return named
