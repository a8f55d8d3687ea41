"""Stores a run and replaces its output files: both, or neither."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rollcheck.auditing.result import Audit
from rollcheck.flows.files import write_data, write_documents
from rollcheck.flows.store import store_run
from rollcheck.intake.inputs import Inputs
from rollcheck.pipeline.run import Run
from rollcheck.reports.folder import replacing
from rollcheck.reports.manifest import MANIFEST, write_manifest
from rollcheck.sql.warehouse import writing


def publish(
    run: Run, audit: Audit | None, earlier: Sequence[Run], inputs: Sequence[Inputs], out: Path
) -> list[Path]:
    """`earlier` are prior years that had to be run. Returns the edited files that were kept."""
    warehouse = run.plan.warehouse
    with replacing(out, MANIFEST) as draft, ThreadPoolExecutor(1) as pool:
        # DuckDB stores on one core, so the files are written meanwhile on another.
        writers = [
            pool.submit(write, run, audit, draft.path) for write in (write_documents, write_data)
        ]
        with writing(warehouse) as store:
            for year in (*earlier, run):
                store_run(store, year, warehouse)
            for writer in writers:
                writer.result()
            write_manifest(run, "audit" if audit else "run", draft.path, out)
            for each in inputs:
                each.check_unchanged()
            draft.swap()
    return draft.kept
