"""Writes a finished run into the warehouse."""

import json
from importlib.metadata import version
from pathlib import Path

import polars as pl

from rollcheck.auditing.result import Audit
from rollcheck.errors import RetryableError
from rollcheck.paths import relative_path
from rollcheck.pipeline.landing import copy_rows, has_rows, land_bytes, landed_bytes
from rollcheck.pipeline.run import Run
from rollcheck.reports.summary import summary_json
from rollcheck.schemas.fields import fields_of
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.origins import is_remote, without_passwords
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import SourceTable
from rollcheck.schemas.records import among
from rollcheck.sql.history import StoredRun, ancestors, plan_file
from rollcheck.sql.warehouse import Warehouse, reading

_FIGURE = pl.Decimal(22, 4)


def store_run(
    store: Warehouse, run: Run, summary: str, log: Decisions, audit: Audit | None, out: Path
) -> None:
    """Store a run with the earlier years and decisions that it used, so they can be archived."""
    warehouse = run.plan.warehouse
    _store_decisions(store, log, run.plan)
    for year in run.unstored_years:
        if isinstance(year, Run):
            _store_year(store, year, warehouse, summary=summary_json(year), for_later_year=True)
        else:
            _copy_run(store, year, warehouse)
    run_id = _store_year(
        store,
        run,
        warehouse,
        summary=summary,
        for_later_year=False,
        out_folder=relative_path(out, warehouse.parent),
        audit_passed=audit.passed if audit else None,
    )
    if audit:
        kept = audit.their_records.drop("member_id", "source", "line", "their_row")
        store.append("actuary_records", kept.hstack(audit.their_cells), run_id=run_id)
        findings = audit.findings.drop("decision", "note", "decided_by")
        store.append("findings", findings.with_row_index("rank"), run_id=run_id)


def _store_decisions(store: Warehouse, log: Decisions, plan: Plan) -> None:
    """Copy in the decisions that are only in earlier years' warehouses."""
    new = log.filter(~among(store.decisions()["decision_id"], "decision_id"))
    store.append("decisions", new.with_columns(plan_file=pl.lit(plan_file(plan, plan.warehouse))))


def _copy_run(store: Warehouse, run: StoredRun, warehouse: Path) -> None:
    """Copy a run from the warehouse that it is in, with the years that it was compared with."""
    here = set(store.query("history/runs")["fingerprint"])
    with reading(run["warehouse"]) as source:
        for each in reversed([run, *ancestors(source, run)]):
            if each["fingerprint"] in here and each is not run:
                continue
            inputs = source.inputs_of(each["run_id"])
            run_id = store.new_run(each["valuation_date"], inputs["sha256"])
            for name, sha256 in inputs.iter_rows():
                if is_remote(name):
                    land_bytes(store, sha256, landed_bytes(source, sha256))
            path = relative_path(run["warehouse"].parent / each["plan_file"], warehouse.parent)
            for table, rows in source.tables_of(each["run_id"]):
                if table == "runs":
                    rows = rows.with_columns(
                        plan_file=pl.lit(path), for_later_year=True, out_folder=None
                    )
                store.append(table, rows, run_id=run_id)
                for digest in rows["digest"].drop_nulls() if table == "sources" else ():
                    copy_rows(source, store, digest)


def _store_year(store: Warehouse, run: Run, warehouse: Path, **more: object) -> int:
    """Store one year's run, and return its number. `more` are further columns of `runs`."""
    plan = run.plan
    run_id = store.new_run(plan.valuation_date, run.inputs.values())
    _store_sources(store, run, run_id)
    _store_records(store, run_id, "received", run.raw_census, None)
    _store_results(store, run, run_id)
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
        "plan_text": without_passwords(plan.text),
        "fields_present": json.dumps(present),
    }
    store.append("runs", pl.DataFrame([about | more]), run_id=run_id)
    return run_id


def _store_results(store: Warehouse, run: Run, run_id: int) -> None:
    ledger = run.ledger
    tables = {
        "inputs": pl.DataFrame(
            {"path": name, "sha256": digest} for name, digest in run.inputs.items()
        ),
        "exceptions": run.exceptions,
        "questions": run.questions.with_row_index("rank"),
        "proposals": run.proposals,
        "rules_run": pl.DataFrame({"rule": run.rules_run}),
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


def _store_sources(store: Warehouse, run: Run, run_id: int) -> None:
    """Store how each landed table was read, and the lines of it that gave no record."""
    sources: list[tuple[str, SourceTable]] = [
        *((kind, source) for kind, each in run.received.items() for source in each.sources),
        *run.delivery.other_tables,
    ]
    about = []
    for source_id, (kind, source) in enumerate(sources, start=1):
        table, ids = source.table, {"run_id": run_id, "source_id": source_id}
        fields = {header: field for field, headers in source.mapping.items() for header in headers}
        assert table.landed is not None
        if not has_rows(store, table.landed.digest) and table.cells.height:
            raise RetryableError(f"{run.plan.warehouse}: it was pruned during the run. Run again.")
        about.append(
            {
                **ids,
                **table.landed._asdict(),
                "file": kind,
                "source": table.source,
                "headers": table.headers,
                "fields": [fields.get(header) for header in table.headers],
                "notes": table.remarks.notes,
                "day_first": source.day_first,
                "first_row": source.first_row,
                "records": table.cells.height,
            }
        )
        store.append("other_lines", table.skipped, unreadable=False, **ids)
        store.append("other_lines", table.unreadable, unreadable=True, **ids)
    lists = dict.fromkeys(("headers", "fields", "notes"), pl.List(pl.String))
    store.append("sources", pl.DataFrame(about, schema_overrides=lists))


def _store_records(
    store: Warehouse, run_id: int, stage: str, census: Census, only: pl.Series | None
) -> None:
    for kind, records in census.items():
        rows = records.select("row", "source", "line", "own_id", *fields_of(kind))
        rows = rows if only is None else rows.filter(among(only))
        store.append("records", rows, run_id=run_id, stage=stage, file=kind)
