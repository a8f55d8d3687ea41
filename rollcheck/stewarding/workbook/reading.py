"""Reads the answers typed into an exceptions workbook."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.containers import unpack
from rollcheck.intake.formats.grid import BLANKS, Grid
from rollcheck.intake.formats.workbooks.sheets import read_sheets
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import snake_case
from rollcheck.intake.values.codes import code_key
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading
from rollcheck.ssns import hide
from rollcheck.stewarding.answers import CHANGED_SINCE, Answer, Member, Receipt
from rollcheck.stewarding.contacts import record_contact
from rollcheck.stewarding.findings import record_findings
from rollcheck.stewarding.recording import record
from rollcheck.stewarding.workbook.findings import FINDINGS_SHEET
from rollcheck.stewarding.workbook.keys import (
    as_written,
    employer_named_in,
    is_titled_for,
    plan_stamp,
    split_key,
)
from rollcheck.stewarding.workbook.layout import CORRECTIONS, NEW_MEMBERS, TO_ANSWER

_SPELLINGS = {
    "accepted": "accept",
    "corrected": "correct",
    "excluded": "exclude",
    "propose": "proposed",
    "ask": "asked",
}
_TITLE = ": questions on the data at "


@dataclass(frozen=True)
class _AnsweredRow:
    sheet: str
    line: int
    cells: dict[str, str | None]
    columns: dict[str, int]

    def place(self, column: str) -> str:
        return f"{self.sheet}!{xl_col_to_name(self.columns.get(column, 0))}{self.line}"


class Returned(NamedTuple):
    """What came of one workbook. Each message names its cell."""

    receipt: Receipt
    problems: list[str]  # the answers that could not be used
    replaced: list[str]  # those that took the place of a decision

    @property
    def summary(self) -> str:
        return (
            f"{self.receipt.recorded:,} recorded, {self.receipt.unchanged:,} already recorded, "
            f"{len(self.problems):,} could not be used."
        )


def record_workbook(chain: Sequence[Plan], path: Path, by: str) -> Returned:
    if not path.is_file():
        raise RollcheckError(f"{path}: there is no such workbook. Check the path.")
    plan, data = chain[0], Inputs().read(path)
    blob = next(unpack(path.name, data))
    sheets = read_sheets(blob) if blob.format == "workbook" else {}
    rows = list(_answered_rows(path, sheets))
    with reading(plan.warehouse) as store:
        run_id = history.latest_run(store, plan)["run_id"]
        exceptions = store.query("decisions/exception_keys", run_id=run_id)
        employers = store.query("decisions/employers", run_id=run_id)["employer"]
        names = {plan.name, *history.runs_of(store, plan)["plan"]}  # it may have been renamed
    _check_plan(path, sheets, rows, names, plan)

    if FINDINGS_SHEET in sheets:
        decided = {_on_a_finding(row): row for row in rows}
        return _returned(record_findings(chain, list(decided), by), decided, [])

    answers, problems = _answers(rows, exceptions, origin=hashlib.sha256(data).hexdigest())
    if employer := _employer(path, sheets, employers):
        answers = {replace(answer, employer=employer): row for answer, row in answers.items()}
    receipt = record(chain, list(answers), by)
    if employer and receipt.recorded:
        record_contact(plan, [employer], "answered", by)
    return _returned(receipt, answers, problems)


def _on_a_finding(row: _AnsweredRow) -> Answer:
    decision = (row.cells["decision"] or "note").lower()
    return Answer(row.cells["finding_id"] or "", decision, note=row.cells.get("note"))


def _returned(
    receipt: Receipt, answers: Mapping[Answer, _AnsweredRow], problems: list[str]
) -> Returned:
    for refusal in receipt.refused:
        places = [answers[each].place(refusal.part) for each in (refusal.answer, *refusal.rivals)]
        problems.append(f"{', '.join(places)}: {refusal.why}")
    replaced = [
        f"{answers[answer].place('decision')}: It replaces a decision by {who}."
        for answer, who in receipt.replaced
    ]
    return Returned(receipt, problems, replaced)


def _employer(path: Path, sheets: Mapping[str, Grid], employers: Iterable[str]) -> str | None:
    """Return the employer for whom a workbook was written, or None for the stewards' own."""
    tops = (
        cell for grid in sheets.values() for row in grid.rows.head(5).rows() for cell in row[2:]
    )
    named = {found for cell in tops if cell and (found := employer_named_in(cell))}
    if len(named) > 1:
        raise RollcheckError(
            f"{path}: it has the sheets of several employers. Nothing was recorded. Give each "
            "employer's workbook by itself."
        )
    if not named:
        return None
    written = named.pop()
    return next((each for each in employers if written in (each, hide(each))), written)


def _answered_rows(path: Path, sheets: Mapping[str, Grid]) -> Iterator[_AnsweredRow]:
    has_questions = "Summary" in sheets
    for sheet, grid in sheets.items():
        columns: dict[str, int] = {}
        is_form = sheet in (CORRECTIONS, NEW_MEMBERS)
        needed = {"member_id"} if is_form else {"decision", "corrected_value"}
        needed = {"finding_id", "decision"} if sheet == FINDINGS_SHEET else needed
        for line, _, *raw in grid.rows.iter_rows():
            cells = [(cell or "").strip(BLANKS) or None for cell in raw]
            if not columns:
                headers = {snake_case(cell): index for index, cell in enumerate(cells) if cell}
                columns = headers if needed <= headers.keys() else {}
                has_questions |= bool(columns)
                continue
            named = {name: cells[index] for name, index in columns.items()}
            if not is_form:
                named = _without_prefilled_answer(named)
            if any(named.get(name) for name in (columns if is_form else TO_ANSWER)):
                yield _AnsweredRow(sheet, line, named, columns)
    if not has_questions:
        raise RollcheckError(
            f"{path}: no sheet has the columns `decision` and `corrected_value`. "
            "Give the exceptions.xlsx that a run wrote, with the answers typed in."
        )


def _without_prefilled_answer(cells: dict[str, str | None]) -> dict[str, str | None]:
    """Blank a row's pre-filled answer and note, where the steward left them unchanged.

    Otherwise an old workbook would undo a newer answer.
    """
    if not (written := cells.get("as_written")):
        return cells
    answer, _, note = written.partition("-")
    now = as_written(*(cells.get(name) for name in TO_ANSWER))
    if not now.startswith(answer):
        return cells
    return cells | dict.fromkeys(
        TO_ANSWER if now.endswith(note) else ("decision", "corrected_value")
    )


def _check_plan(
    path: Path,
    sheets: Mapping[str, Grid],
    rows: Sequence[_AnsweredRow],
    names: Set[str],
    plan: Plan,
) -> None:
    """Reject a workbook that was written for another plan or valuation date.

    Two plans, or two years, may well have a member with the same id and the same fault.
    """
    day = plan.valuation_date
    heading = (sheets["Summary"].rows["c0"][0] or "") if "Summary" in sheets else ""
    stamps = {split_key(row.cells.get("question_key"))[1] for row in rows} - {None}
    if stamps:
        is_ours = stamps <= {plan_stamp(name, day) for name in names}
    else:
        is_ours = _TITLE not in heading or any(is_titled_for(heading, n, day) for n in names)
    if not is_ours:
        whose = heading.replace(_TITLE, " at ") if _TITLE in heading else "another plan or year"
        raise RollcheckError(
            f"{path}: it holds the questions of {whose}, and this plan is {plan.name} at {day}. "
            "Nothing was recorded. Give it to the plan that wrote it."
        )


def _answers(
    rows: Sequence[_AnsweredRow], asked: pl.DataFrame, origin: str
) -> tuple[dict[Answer, _AnsweredRow], list[str]]:
    """Return the usable answers with their rows, and a message for each other row.

    `asked` has the latest run's exceptions and questions, the latter under the rule `Questions`.
    """
    stated = [row.cells.get(name) for row in rows for name in ("exception_id", "question_id")]
    by_id = {each["id"]: each for each in asked.filter(pl.col("id").is_in(stated)).to_dicts()}
    answers, problems = {}, []
    for row in rows:
        cells = row.cells
        column = "exception_id" if "exception_id" in cells else "question_id"
        target = (
            None
            if row.sheet in (CORRECTIONS, NEW_MEMBERS)
            else cells.get(column) or _identify(row, asked)
        )
        if target is None and (answer := _on_a_member(row)):
            answers[replace(answer, origin=origin)] = row
        elif target is None:
            problems.append(
                f"{row.place('decision')}: The row matches no single exception of the latest run."
            )
        elif problem := _problem(row, known := by_id.get(target, {})):
            problems.append(problem)
        else:
            decision, field = (cells["decision"] or "note").lower(), cells.get("field")
            answer = Answer(
                target,
                _SPELLINGS.get(decision, decision),
                cells.get("corrected_value"),
                cells.get("note"),
                field=None if known and field == known["field"] else field,
                basis=split_key(cells.get("question_key"))[0],
                origin=origin,
            )
            answers[answer] = row
    return answers, problems


def _on_a_member(row: _AnsweredRow) -> Answer | None:
    """Parse a row that names a member and no exception, or return None if it is not one.

    It comes from one of the two form sheets, or was typed below the questions.
    """
    cells = row.cells
    line, kind = cells.get("line") or "", (cells.get("file") or "").lower() or None
    member = Member(cells.get("member_id") or "", kind, int(line) if line.isdecimal() else None)
    if row.sheet == NEW_MEMBERS:
        values = {
            n: text for n, text in cells.items() if text and n not in ("file", "member_id", "note")
        }
        return Answer("", "add", json.dumps(values), cells.get("note"), member=member)
    is_typed = (cells.get("decision") or "").lower().startswith("correct") and not cells.get(
        "question"
    )
    if row.sheet == CORRECTIONS or (is_typed and member.member_id):
        return Answer(
            "",
            "correct",
            cells.get("corrected_value"),
            cells.get("note"),
            cells.get("field"),
            member=member,
        )
    return None


def _problem(row: _AnsweredRow, exception: Mapping[str, Any]) -> str | None:
    cells = row.cells
    if cells["corrected_value"] and not cells["decision"]:
        return f"{row.place('decision')}: There is a corrected value, but no decision."
    # Excel may have dropped an id's zeros; another id means that columns were sorted apart.
    owner, shown = exception.get("member_id"), cells.get("member_id")
    if (
        owner
        and shown
        and code_key(hide(owner)) != code_key(hide(shown))
        and code_key(owner) != code_key(shown)
    ):
        return f"{row.place('member_id')}: The id is not this question's. Sort whole rows only."
    # Without a key, only its words show that a question on a whole file is still the same.
    words = cells.get("question")
    if (
        exception.get("is_wide")
        and words
        and not cells.get("question_key")
        and hide(words) != hide(exception["message"])
    ):
        return f"{row.place('question')}: {CHANGED_SINCE}"
    return None


def _identify(row: _AnsweredRow, asked: pl.DataFrame) -> str | None:
    """Return the id of the only exception or question that fits a row with no id, or None."""
    same = [pl.col(name).eq_missing(row.cells.get(name)) for name in ("member_id", "field")]
    text = (row.cells.get("value") or "").removesuffix(" 00:00:00") or None
    number = pl.lit(text, pl.String).cast(pl.Float64, strict=False)
    value = pl.col("value").eq_missing(text) | (
        pl.col("value").cast(pl.Float64, strict=False) == number
    )
    matching = asked.filter(*same, value, rule=row.sheet)["id"].unique()
    return str(matching[0]) if matching.len() == 1 else None
