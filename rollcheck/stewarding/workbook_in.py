"""Reads the answers typed into an exceptions workbook."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from xlsxwriter.utility import xl_col_to_name

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.containers import unpack
from rollcheck.intake.formats.grid import BLANKS
from rollcheck.intake.formats.workbook import read_sheets
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import snake_case
from rollcheck.intake.values.codes import code_key
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading
from rollcheck.stewarding.recording import Answer, Receipt, record

_SPELLINGS = {"accepted": "accept", "corrected": "correct", "excluded": "exclude"}


@dataclass(frozen=True)
class _AnsweredRow:
    """One answered row."""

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
    data = Inputs().read(path)
    rows = list(_answered_rows(path, data))
    with reading(chain[0].warehouse) as store:
        keys = store.query(
            "history/exception_keys", run_id=history.latest_run(store, chain[0])["run_id"]
        )

    origin, problems = hashlib.sha256(data).hexdigest(), []
    stated = [row.cells.get("exception_id") for row in rows]
    members = dict(
        keys.filter(pl.col("exception_id").is_in(stated))["exception_id", "member_id"].rows()
    )
    given: dict[str, dict[Answer, _AnsweredRow]] = defaultdict(dict)
    for row in rows:
        cells, decision = row.cells, (row.cells["decision"] or "").lower()
        exception_id = cells.get("exception_id") or _identify(row, keys)
        # Excel may have dropped an id's zeros; another id means that columns were sorted apart.
        owner, shown = members.get(exception_id), cells.get("member_id")
        if not decision:
            problems.append(
                f"{row.place('decision')}: There is a corrected value, but no decision."
            )
        elif exception_id is None:
            problems.append(
                f"{row.place('decision')}: The row matches no single exception of the latest run."
            )
        elif owner and shown and code_key(owner) != code_key(shown):
            problems.append(
                f"{row.place('member_id')}: The id is not this question's. Sort whole rows only."
            )
        else:
            decision = _SPELLINGS.get(decision, decision)
            answer = Answer(
                exception_id,
                decision,
                cells.get("corrected_value"),
                cells.get("note"),
                origin=origin,
            )
            given[exception_id][answer] = row

    answers: dict[Answer, _AnsweredRow] = {}
    for own in given.values():
        if len({(each.decision, each.corrected_value) for each in own}) == 1:
            answers |= own
        else:
            places = [row.place("decision") for row in own.values()]
            problems.append(f"{', '.join(places)}: These answer one question in different ways.")
    receipt = record(chain, list(answers), by)
    problems += [f"{answers[each.answer].place(each.part)}: {each.why}" for each in receipt.refused]
    replaced = [
        f"{answers[a].place('decision')}: It replaces a decision by {who}."
        for a, who in receipt.replaced
    ]
    return receipt, problems, replaced


def _answered_rows(path: Path, data: bytes) -> Iterator[_AnsweredRow]:
    blob = next(unpack(path.name, data))
    has_questions = False
    for sheet, grid in (read_sheets(blob) if blob.format == "workbook" else {}).items():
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
        has_questions |= sheet == "Summary"
    if not has_questions:
        raise RollcheckError(
            f"{path}: no sheet has the columns `decision` and `corrected_value`. "
            "Give the exceptions.xlsx that a run wrote, with the answers typed in."
        )


def _identify(row: _AnsweredRow, keys: pl.DataFrame) -> str | None:
    """For a row that has lost its exception_id: the one exception that fits its other cells."""
    same = [
        pl.col(name).eq_missing(row.cells.get(name)) for name in ("member_id", "field", "value")
    ]
    matching = keys.filter(*same, rule=row.sheet)["exception_id"].unique()
    return str(matching[0]) if matching.len() == 1 else None
