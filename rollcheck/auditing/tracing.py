"""Traces one member from raw line to valuation record, over all years."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from rollcheck.auditing.liabilities.workings import Workings, workings
from rollcheck.auditing.source_rows import source_rows
from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import CORRECTED_FIELD, VALUE_IN_WORDS, load_log
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import holds_ssn
from rollcheck.liability.basis import read_bases
from rollcheck.pipeline.plan.loading import archived_plan
from rollcheck.reports.folder import refuse_if_signed
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.csv_files import shown_decisions
from rollcheck.reports.rendering.exhibit import Block, Cell, Exhibit, Notes, Section
from rollcheck.reports.rendering.workbooks import new_book
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.audit import SEPARATOR
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among, shown
from rollcheck.sql import history
from rollcheck.sql.warehouse import Warehouse, reading


@dataclass(frozen=True)
class Trace:
    name: str  # every id that the member has had
    found: bool
    sections: list[Section]
    similar: list[str]  # if not found: ids that differ only in zeros or punctuation
    workings: list[Workings]  # one for each of this year's valued records


def trace(chain: Sequence[Plan], member_id: str | None, row: int | None = None) -> Trace:
    """Collect one member's records, edits, decisions and liabilities from every year.

    `row` selects a record of the plan's latest run that has no id.
    """
    plan = chain[0]
    with reading(plan.warehouse) as store:
        runs = store.query("history/runs").filter(history.of_plans(chain, plan.warehouse))
        if runs.is_empty():
            raise RollcheckError(
                f"{plan.path}: the warehouse has no run of this plan. Run it first."
            )
        own = history.runs_of(store, plan).tail(1)
        runs = pl.concat([runs, own]).unique("valuation_date", keep="last").sort("valuation_date")
        run_ids = runs["run_id"].to_list()
        ids = [member_id or ""]
        known: list[str] = []
        # An SSN may be given in place of the id, and is never echoed.
        asked = [*ids, *(re.findall(r"^\d{9}$", ids[0].replace("-", "")))]
        while True:
            linked = store.query("trace/ids", run_ids=run_ids, ids=[*asked, *known])["member_id"]
            if linked.len() == len(known):
                break
            ids = known = sorted(linked)
        years = [
            _year(store, plan, run, ids, row if run["run_id"] in own["run_id"] else None)
            for run in runs.iter_rows(named=True)
        ]
        valued = [
            w for run in own.iter_rows(named=True) for w in _workings(store, plan, run, ids, row)
        ]
        theirs = _actuarys_records(store, plan, ids)
        found = any(year.blocks for year in (*years, *theirs))
        similar = store.query("trace/similar_ids", run_ids=[0] if found else run_ids, id=ids[0])
    log = shown_decisions(load_log(chain).filter(among(pl.Series(ids), "member_id")))
    when = pl.col("decided_at").dt.strftime("%Y-%m-%d %H:%M UTC")
    word = pl.when(pl.col("answer").is_in(EXITS)).then("answer").otherwise("decision")
    decided = log.select(
        when, "by", "rule", "value", word, CORRECTED_FIELD, VALUE_IN_WORDS, "note"
    ).rows()
    headers = ["When", "By", "Rule", "Value", "Decision", "Field", "Corrected to", "Note"]
    decisions = [Section("Decisions", [Exhibit("", headers, decided)])] if decided else []
    sections = [*years, *(theirs if found else ()), *decisions, *map(_liability, valued)]
    story = Trace(
        ", ".join(known or ids * found), found, sections, list(similar["member_id"]), valued
    )
    return history.stored_mask(chain)(story)


def _actuarys_records(store: Warehouse, plan: Plan, ids: list[str]) -> list[Section]:
    run_ids = history.runs_of(store, plan)["run_id"].to_list()
    audited = store.sql(
        "SELECT max(run_id) FROM actuary_records WHERE list_contains($run_ids, run_id)",
        run_ids=run_ids or [0],
    ).item()
    title = "The actuary's file"
    if audited is None:
        return [Section(title, [], "`rollcheck audit` reads it.")] if plan.actuary else []
    blocks = [
        Exhibit(
            f"{own['actuary_source']}, line {own['actuary_line']}: {own['file']}, "
            + ("" if own["paired_by"].startswith("not") else "paired by ")
            + own["paired_by"],
            ["Column", "As read"],
            list(zip(*(own[part].split(SEPARATOR) for part in ("headers", "cells")), strict=False)),
        )
        for own in store.query("trace/actuary", run_id=audited, ids=ids).iter_rows(named=True)
    ]
    facts = [] if blocks else ["No record in it is paired with this member."]
    facts += ["That is as of an audit before the latest run."] * (audited != max(run_ids))
    return [Section(title, blocks, " ".join(facts))]


def _workings(
    store: Warehouse, plan: Plan, run: history.StoredRun, ids: list[str], row: int | None
) -> Iterator[Workings]:
    """Yield a member's liability workings on the run's assumptions, not the current plan's."""
    run_id = run["run_id"]
    rows = store.query("trace/records", run_id=run_id, ids=ids, row=row)["row"].to_list()
    lives = store.query("trace/liabilities", run_id=run_id, rows=rows or [None])
    if lives.is_empty():
        return
    text = store.sql("SELECT plan_text FROM runs WHERE run_id = $run_id", run_id=run_id).item()
    as_run = archived_plan(plan.path, text, run["plan_sha256"], run["valuation_date"])
    basis = read_bases(as_run, Inputs())[0]
    for life in lives.iter_slices(1):
        yield workings(basis, life["file"].item(), life.drop("file"))


def _liability(own: Workings) -> Section:
    changed = "" if own.agrees else " A table has changed since the run, so the years below differ."
    return Section("Liability", [own.summary, *own.years[:1]], INDICATIVE + changed)


def _year(
    store: Warehouse, plan: Plan, run: history.StoredRun, ids: list[str], row: int | None
) -> Section:
    run_id = run["run_id"]
    records = store.query("trace/records", run_id=run_id, ids=ids, row=row)
    rows = records["row"].unique().sort().to_list() or [None]
    cells = store.query("trace/cells", run_id=run_id, rows=rows)
    edits = store.query("trace/edits", run_id=run_id, rows=rows)
    blocks: list[Block] = []
    for number in records["row"].unique().sort():
        blocks += _record(*(each.filter(row=number) for each in (records, cells, edits)))
    if combined := store.query("trace/combined", run_id=run_id, rows=rows).rows():
        blocks.append(Exhibit("Also made from these lines", ["File", "Line", "Cells"], combined))
    blocks += source_rows(store, plan, run_id, ids, cells)
    exceptions = store.query("trace/exceptions", run_id=run_id, ids=ids, rows=rows)
    if exceptions.height:
        listed = exceptions.select("rule", "field", "value", "message", "state", "by").rows()
        blocks.append(
            Exhibit("Exceptions", ["Rule", "Field", "Value", "Problem", "State", "By"], listed)
        )
    lines = store.query("trace/lines", run_id=run_id, ids=[each for each in ids if each] or ["\0"])
    if lines.height:
        places = [f"{source}, line {line}: {reason}." for source, line, reason in lines.iter_rows()]
        blocks.append(Notes("The id is on a line that could not be read", places))
    absent = "" if records.height else "In none of this year's files, and not valued."
    return Section(f"Valuation at {run['valuation_date']}", blocks, absent)


def _record(stages: pl.DataFrame, cells: pl.DataFrame, edits: pl.DataFrame) -> list[Block]:
    texts = stages.select(
        "stage", "file", "source", "line", *(shown(name).alias(name) for name in FIELDS)
    )
    by_stage: dict[str, dict[str, Any]] = {row["stage"]: row for row in texts.iter_rows(named=True)}
    received = by_stage.get("received", {})
    excluded = edits["field"].has_nulls()
    valued = {} if excluded else by_stage.get("valuation", received)

    cell = pl.col("cell").str.strip_chars()
    is_ssn = (pl.col("field") == "ssn") | pl.col("header").is_in(
        list(filter(holds_ssn, cells["header"]))
    )

    # These SSNs may have lost leading zeros, so the output mask would not recognise them.
    masked = pl.when(is_ssn | cell.is_in([n.lstrip("0") for n in stages["ssn"].drop_nulls()])).then(
        "***-**-" + cell.str.replace(r"\.0$", "").str.tail(4)
    )
    cells = cells.with_columns(cell=masked.otherwise("cell"))
    rows: list[list[Cell]] = [
        [header, text, field, received.get(field), valued.get(field)]
        for _, header, field, text in cells.iter_rows()
    ]
    rows += [
        [None, None, name, received.get(name), valued.get(name)]
        for name in FIELDS
        if name not in cells["field"] and (received.get(name) or valued.get(name))
    ]
    origin = (
        f"{received['source']}, line {received['line']}"
        if received
        else "Added, by a fill or a steward"
    )
    fate = "excluded" if excluded else f"valued as {valued['file']}"
    changes = edits.select(
        pl.col("field").fill_null("(excluded)"), "old", "new", "by", "reason"
    ).rows()
    return [
        Exhibit(
            f"{origin}: {fate}", ["Column", "As received", "Field", "As read", "As valued"], rows
        ),
        Exhibit("Changes", ["Field", "Old", "New", "By", "Reason"], changes),
    ]


def write_workings(story: Trace, path: Path) -> None:
    if not story.workings:
        raise RollcheckError(
            f"{path}: it was not written, as the last run has no liability for this member. Give "
            "the plan [assumptions], and run it."
        )
    if path.exists():
        raise RollcheckError(f"{path}: it exists. Choose another name.")
    refuse_if_signed(path)
    with new_book(path, Mask()) as book:
        for number, own in enumerate(story.workings, start=1):
            book.write_exhibits(f"Life {number}", [own.summary, *own.years])
