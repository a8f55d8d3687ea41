"""Reads the answers typed into an exceptions workbook."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from pathlib import Path
from typing import Any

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
from rollcheck.stewarding.answers import CHANGED_SINCE, Answer, Receipt
from rollcheck.stewarding.question_keys import is_titled_for, plan_stamp, split_key
from rollcheck.stewarding.recording import record

_SPELLINGS = {"accepted": "accept", "corrected": "correct", "excluded": "exclude"}
_TITLE = ": questions on the data at "


@dataclass(frozen=True)
class _AnsweredRow:
    sheet: str
    line: int
    cells: dict[str, str | None]
    columns: dict[str, int]

    def place(self, column: str) -> str:
        return f"{self.sheet}!{xl_col_to_name(self.columns.get(column, 0))}{self.line}"


def record_workbook(
    chain: Sequence[Plan], path: Path, by: str
) -> tuple[Receipt, list[str], list[str]]:
    """The receipt, then by cell: the unusable answers, and those that replaced a decision."""
    if not path.is_file():
        raise RollcheckError(f"{path}: there is no such workbook. Check the path.")
    plan, data = chain[0], Inputs().read(path)
    blob = next(unpack(path.name, data))
    sheets = read_sheets(blob) if blob.format == "workbook" else {}
    rows = list(_answered_rows(path, sheets))
    with reading(plan.warehouse) as store:
        exceptions = store.query(
            "decisions/exception_keys", run_id=history.latest_run(store, plan)["run_id"]
        )
        names = {plan.name, *history.runs_of(store, plan)["plan"]}  # it may have been renamed
    _check_plan(path, sheets, rows, names, plan)

    answers, problems = _answers(rows, exceptions, origin=hashlib.sha256(data).hexdigest())
    receipt = record(chain, list(answers), by)
    for refusal in receipt.refused:
        places = [answers[each].place(refusal.part) for each in (refusal.answer, *refusal.rivals)]
        problems.append(f"{', '.join(places)}: {refusal.why}")
    replaced = [
        f"{answers[answer].place('decision')}: It replaces a decision by {who}."
        for answer, who in receipt.replaced
    ]
    return receipt, problems, replaced


def _answered_rows(path: Path, sheets: Mapping[str, Grid]) -> Iterator[_AnsweredRow]:
    has_questions = "Summary" in sheets
    for sheet, grid in sheets.items():
        columns: dict[str, int] = {}
        for line, _, *raw in grid.rows.iter_rows():
            cells = [(cell or "").strip(BLANKS) or None for cell in raw]
            if not columns:
                headers = {snake_case(cell): index for index, cell in enumerate(cells) if cell}
                columns = headers if {"decision", "corrected_value"} <= headers.keys() else {}
                has_questions |= bool(columns)
            elif cells[columns["decision"]] or cells[columns["corrected_value"]]:
                yield _AnsweredRow(
                    sheet, line, {name: cells[i] for name, i in columns.items()}, columns
                )
    if not has_questions:
        raise RollcheckError(
            f"{path}: no sheet has the columns `decision` and `corrected_value`. "
            "Give the exceptions.xlsx that a run wrote, with the answers typed in."
        )


def _check_plan(
    path: Path,
    sheets: Mapping[str, Grid],
    rows: Sequence[_AnsweredRow],
    names: Set[str],
    plan: Plan,
) -> None:
    """Two plans, or two years, may well have a member with the same id and the same fault."""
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
    rows: Sequence[_AnsweredRow], exceptions: pl.DataFrame, origin: str
) -> tuple[dict[Answer, _AnsweredRow], list[str]]:
    """The answers with their rows, and what is wrong with the other rows."""
    stated = exceptions.filter(
        pl.col("exception_id").is_in([r.cells.get("exception_id") for r in rows])
    )
    by_id = {each["exception_id"]: each for each in stated.iter_rows(named=True)}
    given: dict[tuple[str, str | None], dict[Answer, _AnsweredRow]] = defaultdict(dict)
    problems = []
    for row in rows:
        cells, decision = row.cells, (row.cells["decision"] or "").lower()
        exception_id = cells.get("exception_id") or _identify(row, exceptions)
        exception = by_id.get(exception_id, {})
        if exception_id is None:
            problems.append(
                f"{row.place('decision')}: The row matches no single exception of the latest run."
            )
        elif problem := _problem(row, exception):
            problems.append(problem)
        else:
            basis, field = split_key(cells.get("question_key"))[0], cells.get("field")
            answer = Answer(
                exception_id,
                _SPELLINGS.get(decision, decision),
                cells.get("corrected_value"),
                cells.get("note"),
                field=None if exception and field == exception["field"] else field,
                basis=basis,
                origin=origin,
            )
            given[exception_id, basis][answer] = row
    answers: dict[Answer, _AnsweredRow] = {}
    for own in given.values():
        if len({(each.decision, each.field, each.corrected_value) for each in own}) == 1:
            answers |= own
        else:
            places = [row.place("decision") for row in own.values()]
            problems.append(f"{', '.join(places)}: These answer one question in different ways.")
    return answers, problems


def _problem(row: _AnsweredRow, exception: Mapping[str, Any]) -> str | None:
    cells = row.cells
    if not cells["decision"]:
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


def _identify(row: _AnsweredRow, exceptions: pl.DataFrame) -> str | None:
    """For a row that has lost its exception_id: the one exception that fits its other cells."""
    same = [
        pl.col(name).eq_missing(row.cells.get(name)) for name in ("member_id", "field", "value")
    ]
    matching = exceptions.filter(*same, rule=row.sheet)["exception_id"].unique()
    return str(matching[0]) if matching.len() == 1 else None
