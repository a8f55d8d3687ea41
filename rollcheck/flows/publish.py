"""Stores a run and replaces its output files: both, or neither."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

from rollcheck.auditing.result import Audit
from rollcheck.flows.files import deliver, write_data, write_documents
from rollcheck.flows.store import copy_run, store_audit, store_decisions, store_run
from rollcheck.intake.inputs import Inputs
from rollcheck.pipeline.run import Run
from rollcheck.reports.folder import replacing
from rollcheck.reports.manifest import MANIFEST, write_manifest
from rollcheck.schemas.frames.exceptions import DECISIONS, Decisions
from rollcheck.sql.history import StoredRun
from rollcheck.sql.warehouse import writing


@dataclass
class Used:
    """What a run drew on. Its warehouse keeps a copy, so that earlier folders can be archived."""

    inputs: list[Inputs] = field(default_factory=list)
    log: Decisions = field(default_factory=DECISIONS.to_frame)
    earlier_runs: list[Run] = field(default_factory=list)  # prior years that had to be run
    borrowed_runs: list[StoredRun] = field(default_factory=list)  # from other warehouses


class _FileFaultsError(Exception):
    """Its arguments are the faults."""


def publish(run: Run, audit: Audit | None, used: Used, out: Path) -> tuple[Run, list[str]]:
    """Returns the run with its final verdict, and what a person should know of replaced files."""
    try:
        return run, _publish(run, audit, used, out)
    except _FileFaultsError as faults:
        # The rest was written while the files were being checked, and so has the wrong verdict.
        run = replace(run, verdict=run.verdict.with_file_faults(faults.args))
        return run, _publish(run, audit, used, out)


def _publish(run: Run, audit: Audit | None, used: Used, out: Path) -> list[str]:
    warehouse = run.plan.warehouse
    with replacing(out, MANIFEST) as draft, ThreadPoolExecutor(2) as pool:
        # DuckDB stores on one core, so the files are written meanwhile on another.
        delivery = pool.submit(deliver, run, draft.path)
        writers = [
            pool.submit(write, run, audit, draft.path) for write in (write_documents, write_data)
        ]
        with writing(warehouse, sum(each.read for each in run.received.values())) as store:
            store_decisions(store, used.log, run.plan)
            for stored in used.borrowed_runs:
                copy_run(store, stored, warehouse)
            for year in used.earlier_runs:
                store_run(store, year, warehouse, None)
            run_id = store_run(store, run, warehouse, out)
            if audit:
                store_audit(store, audit, run_id)
            for writer in writers:
                writer.result()
            if (faults := delivery.result()) and not run.verdict.file_faults:
                raise _FileFaultsError(*faults)
            write_manifest(run, "audit" if audit else "run", draft.path, out)
            for each in used.inputs:
                each.check_unchanged()
            draft.swap()
    notices = draft.notices()
    if "audit.json" in draft.removed:
        notices.append(
            "The earlier audit's files were removed, as they belong to another run. "
            "`rollcheck audit` makes them anew."
        )
    return notices
