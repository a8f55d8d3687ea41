"""Mends a line that could not be read. The file stays as it came: the member is added instead."""

import csv
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import load_log
from rollcheck.intake.id_key import key_of
from rollcheck.intake.receive import receive_tables
from rollcheck.intake.shaping.selecting import chosen_rows
from rollcheck.intake.sources import Request, kind_requests
from rollcheck.intake.tables import plain_table
from rollcheck.schemas.fields import FIELDS, KINDS, Kind, fields_of
from rollcheck.schemas.plan import Plan
from rollcheck.sql import history
from rollcheck.sql.warehouse import reading
from rollcheck.ssns import hide
from rollcheck.stewarding.answers import Answer, Member, Refusal
from rollcheck.stewarding.recording import record
from rollcheck.stewarding.unseen import Unseen

_BAR = " | "


@dataclass(frozen=True)
class Line:
    exception_id: str
    file: str
    source: str
    line: int
    reason: str
    text: str  # with any SSN in full
    headers: list[str]
    fields: list[str | None]
    day_first: bool

    @property
    def separator(self) -> str:
        return _BAR if _BAR in self.text else max(",;\t|", key=self.text.count)

    @property
    def can_be_mended(self) -> bool:
        return self.file in KINDS

    def pieces(self) -> list[tuple[str, str]]:
        """Pair each cell as received with what is shown of it."""
        cells = self.text.split(self.separator)
        near_ssn = range(at - 2, at + 3) if (at := _place_of_ssn(self.fields)) is not None else ()
        return [
            (cell, re.sub(r"\b\d{3,5}(\d{4})\b", r"***-**-\1", cell) if n in near_ssn else cell)
            for n, cell in enumerate(cells)
        ]

    def shown(self) -> str:
        return self.separator.join(hide(shown) for _, shown in self.pieces())


def _place_of_ssn(fields: Sequence[str | None]) -> int | None:
    return fields.index("ssn") if "ssn" in fields else None


def unreadable_line(plan: Plan, exception_id: str) -> Line | None:
    with reading(plan.warehouse) as store:
        run_id = history.latest_run(store, plan)["run_id"]
        found = store.query("decisions/unreadable_line", run_id=run_id, id=exception_id)
    for row in found.iter_rows(named=True):
        layout = next((each.spec.layout for each in _readers(plan, row["file"], row["source"])), {})
        if layout:  # its SSN has no edges, and so could not be masked
            spans = (layout[header] for header in row["headers"])
            cells = (row["text"][each.start - 1 :][: each.width].strip() for each in spans)
            row["text"] = _BAR.join(cells)
        return Line(exception_id, **row)
    return None


def mend(chain: Sequence[Plan], line: Line, typed: str, by: str, seen: str | None) -> str:
    """Add the member whom the mended line gives, and set the line aside. Return the id."""
    for cell, shown in line.pieces():
        typed = typed.replace(hide(shown).strip('" '), cell.strip('" '), 1)
    kind, values = _read(chain[0], line, typed)
    member = Member(values.pop("member_id", ""), kind, line.line)
    note = f"Mended from {line.source}, line {line.line}."
    set_aside = Answer(line.exception_id, "exclude", note=note, seen=seen)
    try:
        Unseen(load_log(chain)).check(set_aside)
    except Refusal as refusal:
        raise RollcheckError(refusal.why) from None
    for answer in (
        Answer("", "add", json.dumps(values), note, member=member, seen=seen),
        set_aside,
    ):
        for refused in record(chain, [answer], by).refused:
            raise RollcheckError(refused.why)
    return member.member_id


def _readers(plan: Plan, kind: str, source: str) -> list[Request]:
    """List the plan's tables that read a source: its own kind's, and any that share its file."""
    own = [each for each in kind_requests(plan) if each.kind == kind]
    name = PurePosixPath(re.split(r" \[|, sheet|!", source)[0].lower())
    own = [r for r in own if any(name.match(path.lower()) for path in r.spec.path)] or own[:1]
    shared = (r for r in kind_requests(plan) if own and r.spec.path == own[0].spec.path)
    return [*own, *(each for each in shared if each.spec.select and each not in own)]


def _read(plan: Plan, line: Line, typed: str) -> tuple[Kind, dict[str, str]]:
    """Read a mended line with its file's own columns, periods and codes."""
    try:
        [cells] = (
            [typed.split("|")]
            if line.separator == _BAR
            else csv.reader([typed], delimiter=line.separator, strict=True)
        )
    except csv.Error:
        raise RollcheckError("A quote is opened and never closed.") from None
    if line.separator == _BAR:  # a sheet's row ends at its last filled cell
        cells += [""] * (len(line.headers) - len(cells))
    if len(cells) != len(line.headers):
        raise RollcheckError(
            f"It has {len(cells)} cells, and the file has {len(line.headers)} columns. Put quotes "
            f"round a cell that has '{line.separator.strip()}' in it."
        )
    row = pl.DataFrame(
        [[each.strip() or None for each in cells]],
        dict.fromkeys(line.headers, pl.String),
        orient="row",
    )
    table = replace(plain_table(line.source, line.headers, row), semicolons=line.separator == ";")
    mapping: dict[str, list[str]] = {}
    for header, name in zip(line.headers, line.fields, strict=True):
        mapping.setdefault(name or "", []).append(header)
    for request in _readers(plan, line.file, line.source):
        if request.kind is None or not chosen_rows(table, request.spec).all():
            continue
        columns = {name: own for name, own in mapping.items() if name in fields_of(request.kind)}
        options = request.spec.model_copy(
            update={
                "columns": columns | request.spec.columns,
                "date_order": request.spec.date_order or ("dmy" if line.day_first else "mdy"),
            }
        )
        read = receive_tables([table], request.kind, options, plan.valuation_date, key=key_of(plan))
        for name in (each for each in FIELDS if f"fault_{each}" in read.records.columns):
            raise RollcheckError(f"The {FIELDS[name].label} {read.records[f'fault_{name}'][0]}.")
        values = read.records.select(fields_of(request.kind)).cast(pl.String).row(0, named=True)
        if values["birth_date"]:
            del values["age"]
        return request.kind, {name: value for name, value in values.items() if value is not None}
    raise RollcheckError("No kind of member takes this line. Check its status, and its year.")
