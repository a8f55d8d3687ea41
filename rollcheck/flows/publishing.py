"""Stores a run and replaces its output files: both, or neither."""

import json
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path

from rollcheck.auditing import audit_report
from rollcheck.auditing.audit_files import audit_summary
from rollcheck.auditing.result import Audit
from rollcheck.exceptions.decisions.log import in_force, load_log
from rollcheck.flows.files import write_data, write_documents, write_for_stewards
from rollcheck.flows.outcome import Outcome
from rollcheck.flows.store import store_run
from rollcheck.pipeline.run import Run
from rollcheck.pipeline.settings import Settings
from rollcheck.reports.exports import writing as exports
from rollcheck.reports.folder import Draft, replacing
from rollcheck.reports.manifest import MANIFEST, write_manifest
from rollcheck.reports.next_steps import next_steps
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.text_files import to_json
from rollcheck.reports.valuation_files import faults_in_file, write_valuation_file
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.sql.warehouse import writing
from rollcheck.threads import for_each


def draft_folder(settings: Settings) -> AbstractContextManager[Draft]:
    """Open a folder for the new files. An error within the block leaves the old ones in place."""
    return replacing(settings.out or settings.plan.default_out, MANIFEST)


def write_valuation_files(run: Run, draft: Draft) -> Run:
    """Write each kind's file and check it as written. Return the run, with any fault found."""
    outbox = Outbox(draft.path, run.mask, run.plan.report.excel_copies)
    found = for_each(
        run.valued,
        lambda kind: faults_in_file(
            run, kind, write_valuation_file(run.valued[kind], kind, outbox), outbox
        ),
    )
    faults = [fault for own in found.values() for fault in own]
    return replace(run, verdict=run.verdict.with_file_faults(faults)) if faults else run


def write_exports(run: Run, draft: Draft) -> Run:
    """Write the plan's exports. Return the run, which is not Ready if one of them fails."""
    draft.private = {each.name for each in run.plan.exports if each.full_ssn}
    return exports.write_exports(run, draft.path)


def publish(settings: Settings, run: Run, draft: Draft, audit: Audit | None = None) -> Outcome:
    """Write the reports, store the run, and put the new files in place."""
    documents = partial(write_documents, chain=settings.chain)
    writers: list[Callable[[Run, Audit | None, Path], None]] = [
        write_for_stewards,
        documents,
        write_data,
    ]
    for_each(writers, lambda write: write(run, audit, draft.path))
    write_manifest(run, "audit" if audit else "run", draft.path, draft.folder)
    summary, log = (
        (draft.path / "summary.json").read_text(encoding="utf-8"),
        load_log(settings.chain),
    )
    with writing(settings.warehouse) as store:
        store_run(store, run, summary, log, audit, draft.folder)
        for year in (*run.unstored_years, run):
            if isinstance(year, Run):
                year.delivery.check_unchanged()
        draft.swap()  # if the commit then fails, `draft_folder` undoes this
    mask, audit_steps = (audit.mask, audit_report.next_steps(audit)) if audit else (run.mask, [])
    return Outcome(
        plan=settings.plan.path,
        out=draft.folder,
        summary=json.loads(summary),
        audit=json.loads(to_json(mask(audit_summary(audit)))) if audit else None,
        next_steps=mask(
            [*audit_steps, *next_steps(run, is_audit=bool(audit)), *_notices(run, log, draft)]
        ),
    )


def _notices(run: Run, log: Decisions, draft: Draft) -> list[str]:
    notices = draft.notices()
    if late := in_force(log).join(run.decisions, on="decision_id", how="anti").height:
        notices.append(f"Answers that came during the run, and wait for the next: {late:,}.")
    if "audit.json" in draft.removed:
        notices.append(
            "The earlier audit's files were removed, as they belong to another run. "
            "`rollcheck audit` makes them anew."
        )
    return notices
