"""Shows one of a plan's tables as it is understood: its columns, periods, codes and guesses."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import polars as pl
import tomlkit

from rollcheck.drafting.editing.plan_file import table_at
from rollcheck.drafting.single_file import mask_of, reading_notes
from rollcheck.errors import RollcheckError
from rollcheck.intake.exit_lists import read_list
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.id_key import key_of
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import holds_ssn, period_in
from rollcheck.intake.layout.mapping import find_column
from rollcheck.intake.receive import receive_tables
from rollcheck.intake.registers import register_columns, type_of
from rollcheck.intake.shaping.selecting import chosen_rows, within
from rollcheck.intake.sources import Request, census_requests, kind_requests
from rollcheck.intake.values.codes import code_key
from rollcheck.intake.values.parser import parse_values
from rollcheck.pipeline.ingest import load_sources
from rollcheck.schemas.fields import FIELDS, NEEDED, Kind, fields_of
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.plan import EVENTS, FileSpec, Plan
from rollcheck.schemas.received import Received, Table
from rollcheck.schemas.records import canonical
from rollcheck.schemas.registers import AMOUNT, COLUMNS, Name

_SAMPLE_ROWS, _MOST_CODES = 5, 40


@dataclass(frozen=True)
class Code:
    text: str
    meaning: str | None


@dataclass
class Understood:
    key: str
    spec: FileSpec
    labels: dict[str, str]  # of the fields that it can have
    needed: list[str]
    guesses: dict[str, str]  # with the grounds for each
    error: str | None = None
    rows: int = 0
    samples: dict[str, list[str]] = field(default_factory=dict)  # by header, masked
    mapping: dict[str, list[str]] = field(default_factory=dict)
    codes: dict[str, list[Code]] = field(default_factory=dict)  # by field
    untaken: list[str] = field(default_factory=list)  # statuses that no kind selects
    sharers: dict[str, Kind] = field(default_factory=dict)  # the tables that could take one
    records: AnyFrame = field(default_factory=pl.DataFrame)  # the first few, masked
    notes: list[str] = field(default_factory=list)

    def field_in(self, header: str) -> str:
        return next((name for name, own in self.mapping.items() if header in own), "")

    @property
    def periods(self) -> dict[str, str]:
        """Return the period of each amount, by the plan or else by its header."""
        return {
            name: self.spec.per.get(name) or period_in(own[0]) or "year"
            for name, own in self.mapping.items()
            if self.key.startswith("files")
            and (FIELDS[name].yearly or name == "service")
            and name not in self.spec.period_column
        }

    def meanings(self, name: str) -> list[str]:
        if register := register_of(self.key):
            return list((COLUMNS[register][name].metadata or {})["codes"])
        return list(FIELDS[name].codes)


def register_of(key: str) -> Name | None:
    return next((name for name in COLUMNS if key.startswith(f"registers.{name}")), None)


def editable_requests(plan: Plan) -> dict[str, Request]:
    wanted = ("files.", "registers.", *EVENTS)
    return {each.key: each for each in census_requests(plan) if each.key.startswith(wanted)}


def understand(plan: Plan, request: Request) -> Understood:
    register = register_of(request.key)
    if register:
        labels = {name: name.replace("_", " ") for name in COLUMNS[register]}
        needed = ["member_id", AMOUNT[register]]
    else:
        labels = {name: FIELDS[name].label for name in fields_of(request.kind or "inactive")}
        needed = list(NEEDED[request.kind]) if request.kind else []
    found = Understood(request.key, request.spec, labels, needed, dict(_guesses(plan, request)))
    sources = [each for each in census_requests(plan) if each.key.startswith("sources.")]
    try:
        tables = load_sources(plan, [*sources, request], Inputs(), None).take(request.key)
    except RollcheckError as error:
        return replace(found, error=str(error).removeprefix(f"{plan.path}: "))
    table, mask = tables[0], Mask()
    found.mapping = {f: h for f, h in request.spec.columns.items() if {*h} <= {*table.headers}}
    try:
        if register:
            columns = register_columns(register, table, request.spec)
            found.mapping = {name: [header] for name, header in columns.items()}
            found.rows = sum(each.cells.height for each in tables)
        else:
            received = _received(plan, request, tables)
            found.mapping, mask = dict(received.sources[0].mapping), mask_of(received)
            found.rows, found.notes = received.records.height, reading_notes(received)
            first = canonical(received.records.head(_SAMPLE_ROWS), received.kind)
            found.records = mask(first.select(n for n in first.columns if n in received.present))
    except RollcheckError as error:
        found.error = str(error)
    with suppress(RollcheckError):
        found.untaken, found.sharers = _untaken_statuses(plan, request.spec, table)
        table = replace(table, cells=table.cells.filter(chosen_rows(table, request.spec)))
    found.samples = {h: _sample(table, h, found.field_in(h), mask) for h in table.headers}
    found.codes = dict(_codes(plan, found, table))
    return found


def _received(plan: Plan, request: Request, tables: list[Table]) -> Received:
    if request.kind is None:
        return read_list(plan, request.key, request.spec, tables, key_of(plan))
    return receive_tables(tables, request.kind, request.spec, plan.valuation_date, key=key_of(plan))


def _untaken_statuses(
    plan: Plan, spec: FileSpec, table: Table
) -> tuple[list[str], dict[str, Kind]]:
    if spec.select is None:
        return [], {}
    sharers = [r for r in kind_requests(plan) if r.spec.path == spec.path and r.spec.select]
    left = within(table, spec.only)
    for each in sharers:
        left &= ~chosen_rows(table, each.spec)
    cells = table.cells.filter(left).select(
        trimmed(pl.col(find_column(table, spec.select.column, "select")))
    )
    statuses = cells.to_series().drop_nulls().unique().sort().head(_MOST_CODES).to_list()
    return statuses, {each.key: each.kind for each in sharers if each.kind}


def _sample(table: Table, header: str, name: str, mask: Mask) -> list[str]:
    cells = [each or "" for each in table.cells[header].head(_SAMPLE_ROWS)]
    if name == "ssn" or holds_ssn(header):  # one that has lost its zeros would pass the mask
        return [each and "***-**-" + each.strip().removesuffix(".0")[-4:] for each in cells]
    return mask(cells)


def _codes(plan: Plan, found: Understood, table: Table) -> Iterator[tuple[str, list[Code]]]:
    register = register_of(found.key)
    for name, (header, *_) in found.mapping.items():
        if not (name == "type" if register else FIELDS[name].codes):
            continue
        texts = table.cells.select(trimmed(pl.col(header))).to_series().drop_nulls().unique().sort()
        if texts.len() > _MOST_CODES:
            continue
        if register:
            listed = found.spec.codes.get(name)
            own = (
                {code_key(k): str(v) for k, v in listed.items()} if isinstance(listed, dict) else {}
            )
            meanings = [type_of(register, own.get(code_key(each), each)) for each in texts]
        else:
            meanings = parse_values(name, texts, found.spec, plan.valuation_date)["value"].to_list()
        yield name, list(map(Code, texts, meanings))


def _guesses(plan: Plan, request: Request) -> Iterator[tuple[str, str]]:
    """Yield each unconfirmed guess, with the grounds that `init` wrote above the list."""
    written = table_at(tomlkit.parse(plan.text), request.key).as_string().replace("\n#   ", " ")
    for about in dict.fromkeys(request.spec.unconfirmed):
        grounds = re.search(rf"(?m)^# {re.escape(about)}: (.*)", written)
        yield about, grounds[1] if grounds else "it is read as shown below."
