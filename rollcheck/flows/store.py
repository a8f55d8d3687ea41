"""Writes a finished run into the warehouse."""

import json
import secrets
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import polars as pl

from rollcheck.auditing.result import Audit
from rollcheck.errors import RetryableError
from rollcheck.pipeline.reuse.readings import Reading, store_reading
from rollcheck.pipeline.run import Run
from rollcheck.reports.summary import summary_json
from rollcheck.schemas.fields import Kind, fields_of
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.frames.lines import LINE, Cells
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import SourceTable
from rollcheck.schemas.records import among
from rollcheck.sql.history import StoredRun, ancestors, plan_file, relative_path
from rollcheck.sql.warehouse import Warehouse, reading

_FIGURE = pl.Decimal(22, 4)


def store_decisions(store: Warehouse, log: Decisions, plan: Plan) -> None:
    """Copy in the entries that are only in earlier years' warehouses."""
    new = log.filter(~among(store.query("decisions/log")["decision_id"], "decision_id"))
    store.append("decisions", new.with_columns(plan_file=pl.lit(plan_file(plan, plan.warehouse))))


def copy_run(store: Warehouse, run: StoredRun, warehouse: Path) -> None:
    """Copy a run from the warehouse that it is in, with the years that it was compared with."""
    here = set(store.query("history/runs")["fingerprint"])
    with reading(run["warehouse"]) as source:
        for each in reversed([run, *ancestors(source, run)]):
            if each["fingerprint"] in here and each is not run:
                continue
            digests = source.query("history/inputs", run_id=each["run_id"])["sha256"]
            run_id = store.new_run(each["valuation_date"], digests)
            path = relative_path(run["warehouse"].parent / each["plan_file"], warehouse.parent)
            for table, rows in source.tables_of(each["run_id"]):
                if table == "runs":
                    rows = rows.with_columns(
                        plan_file=pl.lit(path), for_later_year=True, out_folder=None
                    )
                store.append(table, rows, run_id=run_id)


def store_audit(store: Warehouse, audit: Audit, run_id: int) -> None:
    kept = audit.their_records.drop("member_id", "source", "line", "their_row")
    store.append("actuary_records", kept.hstack(audit.their_cells), run_id=run_id)


def store_verdict(
    store: Warehouse,
    run: Run,
    run_id: int,
    warehouse: Path,
    out: Path | None,
    audit: Audit | None = None,
) -> None:
    """`out` is None for a year that is stored only so that a later one can be compared with it."""
    plan = run.plan
    present = {kind: sorted(each.present) for kind, each in run.received.items()}
    about = {
        "plan": plan.name,
        "plan_file": plan_file(plan, warehouse),
        "valuation_date": plan.valuation_date,
        "verdict": run.verdict.word,
        "started_at": run.started_at,
        "rollcheck_version": version("rollcheck"),
        "fingerprint": run.fingerprint,
        "prior_fingerprint": run.years.prior.fingerprint if run.years else None,
        "plan_sha256": plan.sha256,
        "plan_text": plan.text,
        "summary": summary_json(run),
        "fields_present": json.dumps(present),
        "for_later_year": out is None,
        "out_folder": relative_path(out, warehouse.parent) if out else None,
        "audit_passed": audit.passed if audit else None,
    }
    store.append("runs", pl.DataFrame([about]), run_id=run_id)


def store_results(store: Warehouse, run: Run, run_id: int) -> None:
    plan, ledger = run.plan, run.ledger
    tables = {
        "inputs": pl.DataFrame(
            {"path": relative_path(path, plan.path.parent), "sha256": digest}
            for path, digest in run.inputs.items()
        ),
        "exceptions": run.exceptions,
        "questions": run.questions.with_row_index("rank"),
        "proposals": run.proposals,
        "placements": run.placements,
        "changes": ledger.changes,
        "exclusions": ledger.exclusions,
        "matches": run.matches if run.matches is not None else pl.DataFrame(),
        "measures": pl.DataFrame(
            [
                (basis, name, round(amount, 4))
                for basis, measures in (("raw", run.raw), ("valuation", run.valuation))
                for name, amount in measures.items()
            ],
            schema={"basis": pl.String, "measure": pl.String, "amount": _FIGURE},
            orient="row",
        ),
        "totals": pl.DataFrame(
            [
                (t.name, t.measure.name, t.statement, t.census, t.difference, t.passed)
                for t in run.verdict.tie_outs
            ],
            schema={
                **dict.fromkeys(("name", "measure"), pl.String()),
                **dict.fromkeys(("statement", "census", "difference"), _FIGURE),
                "passed": pl.Boolean(),
            },
            orient="row",
        ),
    }
    for table, rows in tables.items():
        store.append(table, rows, run_id=run_id)

    for kind, lives in run.liabilities.valuation.lives.items() if run.liabilities else ():
        stored = lives.cast({pl.Decimal: pl.Float64})  # so that the next run's can equal them
        store.append("liabilities", stored, run_id=run_id, file=kind)

    changes = tables["changes"]
    _store_records(
        store, run_id, "corrected", run.corrected, changes.filter(cause="decision")["row"]
    )
    _store_records(store, run_id, "valuation", run.valued, changes["row"])


def store_as_received(store: Warehouse, plan: Plan, read: Reading, digests: Iterable[str]) -> int:
    """The first part of a run, which needs none of its stages. Returns the run's number."""
    run_id = store.new_run(plan.valuation_date, digests)
    if read.first_run is not None:
        first_run = store.query("storage/first_run_of_reading", digest=read.digest).item()
        if first_run is None:
            raise RetryableError(f"{plan.warehouse}: it was replaced during the run. Run again.")
        store.share_as_received(first_run, run_id)
        return run_id
    sources = [(kind, source) for kind, each in read.received.items() for source in each.sources]
    for source_id, (kind, source) in enumerate(sources, start=1):
        _store_source(store, kind, source, read.cells.popleft(), run_id=run_id, source_id=source_id)
    census = {kind: each.records for kind, each in read.received.items()}
    _store_records(store, run_id, "received", census, None)
    store_reading(store, read, run_id)
    return run_id


def _store_source(
    store: Warehouse, kind: Kind, source: SourceTable, cells: Cells, **ids: int
) -> None:
    table = source.table
    fields = {header: field for field, headers in source.mapping.items() for header in headers}
    texts = pl.List(pl.String)
    separator, joined = _joined(cells.drop(LINE))
    about = pl.DataFrame(
        {
            "file": kind,
            "source": table.source,
            "headers": pl.Series([table.headers], dtype=texts),
            "fields": pl.Series([[fields.get(header) for header in table.headers]], dtype=texts),
            "notes": pl.Series([table.remarks.notes], dtype=texts),
            "day_first": source.day_first,
            "separator": separator,
        }
    )
    store.append("sources", about, **ids)
    rows = cells.select(row=pl.int_range(pl.len()) + source.first_row, line=LINE, cells=joined)
    del cells
    store.append("raw_rows", rows, **ids)
    store.append("other_lines", table.skipped, unreadable=False, **ids)
    store.append("other_lines", table.unreadable, unreadable=True, **ids)


def _joined(cells: pl.DataFrame) -> tuple[str, pl.Series]:
    """Each row as one text, by a separator that is in no cell."""
    separator = "\x1f"
    while True:
        joined = pl.concat_str(pl.all().fill_null(""), separator=separator)
        rows = cells.lazy().select(joined).collect().to_series()
        if (rows.str.count_matches(separator, literal=True) == cells.width - 1).all():
            return separator, rows
        separator = f"<{secrets.token_hex(4)}>"


def _store_records(
    store: Warehouse, run_id: int, stage: str, census: Census, only: pl.Series | None
) -> None:
    for kind, records in census.items():
        rows = records.select("row", "source", "line", "own_id", *fields_of(kind))
        rows = rows if only is None else rows.filter(among(only))
        store.append("records", rows, run_id=run_id, stage=stage, file=kind)
