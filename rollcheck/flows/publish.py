"""Stores a run and replaces its output files: both, or neither."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from rollcheck.auditing.result import Audit
from rollcheck.flows.files import write_data, write_documents, write_for_stewards
from rollcheck.flows.store import (
    copy_run,
    store_as_received,
    store_audit,
    store_decisions,
    store_results,
    store_verdict,
)
from rollcheck.pipeline.delivery import Delivery
from rollcheck.pipeline.reuse.packing import Parts, store_parts
from rollcheck.pipeline.reuse.readings import Reading
from rollcheck.pipeline.run import Run
from rollcheck.pipeline.run_inputs import RunInputs
from rollcheck.pipeline.stages import Rechecked
from rollcheck.reports.folder import Draft, replacing
from rollcheck.reports.manifest import MANIFEST, write_manifest
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.valuation_files import faults_in_file, write_valuation_file
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.exceptions import DECISIONS, Decisions
from rollcheck.schemas.frames.records import Census, ValuationFile
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.plan import Plan
from rollcheck.sql.history import StoredRun
from rollcheck.sql.warehouse import Warehouse, writing

# The stages leave a core idle, so a run of this many records is published as it goes.
FEWEST_FOR_HEAD_START = 100_000
_MOST_STORED_AHEAD = 2_000_000  # with more, others would wait too long for the warehouse's lock
_WRITERS = (write_for_stewards, write_documents, write_data)  # the slowest first


@dataclass
class Used:
    """What a run drew on. Its warehouse keeps a copy, so that earlier folders can be archived."""

    deliveries: list[Delivery] = field(default_factory=list)
    log: Decisions = field(default_factory=DECISIONS.to_frame)
    earlier_runs: list[Run] = field(default_factory=list)  # prior years that had to be run
    borrowed_runs: list[StoredRun] = field(default_factory=list)  # from other warehouses
    first_checks: dict[str, Parts] = field(default_factory=dict)  # by digest, if it lacks them


class _Begun(NamedTuple):
    store: Warehouse
    pool: ThreadPoolExecutor
    first_part: Future[int]  # gives the run's number


class _Valuation(NamedTuple):
    outbox: Outbox
    files: dict[Kind, Future[ValuationFile]]

    def faults(self, run: Run) -> list[str]:
        """Each file is checked while the next is written."""
        return [
            fault
            for kind, rows in self.files.items()
            for fault in faults_in_file(run, kind, rows.result(), self.outbox)
        ]


class Publication(ExitStack):
    """Holds one draft folder and one transaction. Leaving it on an error gives both up."""

    def __init__(self, out: Path, *, is_audit: bool) -> None:
        super().__init__()
        self.used = Used()
        self._out, self._is_audit = out, is_audit
        self._draft: Draft | None = None
        self._begun: _Begun | None = None
        self._valuation: _Valuation | None = None

    def store_ahead(self, given: RunInputs) -> None:
        """The files as received. Not for an audit, which would hold the warehouse for too long."""
        reading = given.delivery.reading
        is_worthwhile = FEWEST_FOR_HEAD_START <= reading.records < _MOST_STORED_AHEAD
        if is_worthwhile and reading.first_run is None and not self._is_audit:
            self._begun = self._begin(given.plan, reading, given.delivery.inputs.hashes)

    def write_ahead(self, done: Rechecked) -> None:
        """The valuation files, into the draft folder."""
        given = done.screening.run_inputs
        if given.delivery.reading.records >= FEWEST_FOR_HEAD_START:
            self._valuation = self._write_valuation(given.plan, done.ledger.census, done.mask)

    def finish(self, run: Run, audit: Audit | None) -> tuple[Run, list[str]]:
        """The run with its final verdict, and what a person should know of replaced files."""
        with self:
            valuation = self._valuation or self._write_valuation(run.plan, run.valued, run.mask)
            store, pool, first_part = self._begun or self._begin(run.plan, run.reading, run.inputs)
            draft, checking = self._open_draft(), pool.submit(valuation.faults, run)
            writers = [pool.submit(write, run, audit, draft.path) for write in _WRITERS]
            run_id = first_part.result()
            store_results(store, run, run_id)
            for digest, parts in self.used.first_checks.items():
                store_parts(store, digest, parts, run_id)
            if audit:
                store_audit(store, audit, run_id)
            for writer in writers:
                writer.result()
            if faults := checking.result():
                # The rest was written while the files were being checked, with the wrong verdict.
                run = replace(run, verdict=run.verdict.with_file_faults(faults))
                for write in _WRITERS:
                    write(run, audit, draft.path)
            store_verdict(store, run, run_id, run.plan.warehouse, self._out, audit)
            write_manifest(run, "audit" if audit else "run", draft.path, self._out)
            for each in self.used.deliveries:
                each.check_unchanged()
            draft.swap()
        return run, _notices(draft)

    def _open_draft(self) -> Draft:
        self._draft = self._draft or self.enter_context(replacing(self._out, MANIFEST))
        return self._draft

    def _write_valuation(self, plan: Plan, valued: Census, mask: Mask) -> _Valuation:
        outbox = Outbox(self._open_draft().path, mask, plan.report.excel_copies)
        pool = self.enter_context(ThreadPoolExecutor(1))
        files = {
            kind: pool.submit(write_valuation_file, valued[kind], kind, outbox)
            for kind in KINDS
            if kind in valued
        }
        return _Valuation(outbox, files)

    def _begin(self, plan: Plan, reading: Reading, hashes: Mapping[Path, str]) -> _Begun:
        self._open_draft()  # it must outlast the transaction, to undo its swap if the commit fails
        store = self.enter_context(writing(plan.warehouse, reading.records))
        store_decisions(store, self.used.log, plan)
        # Not in the pool: while this thread has a warehouse open, no other can open one.
        for stored in self.used.borrowed_runs:
            copy_run(store, stored, plan.warehouse)
        pool = self.enter_context(ThreadPoolExecutor(3))
        first_part = pool.submit(
            _store_given, store, self.used.earlier_runs, plan, reading, [*hashes.values()]
        )
        return _Begun(store, pool, first_part)


def _store_given(
    store: Warehouse, earlier_runs: list[Run], plan: Plan, reading: Reading, digests: list[str]
) -> int:
    """All that is known before the stages. Returns the run's number."""
    for year in earlier_runs:
        run_id = store_as_received(store, year.plan, year.reading, year.inputs.values())
        store_results(store, year, run_id)
        store_verdict(store, year, run_id, plan.warehouse, None)
    return store_as_received(store, plan, reading, digests)


def _notices(draft: Draft) -> list[str]:
    notices = draft.notices()
    if "audit.json" in draft.removed:
        notices.append(
            "The earlier audit's files were removed, as they belong to another run. "
            "`rollcheck audit` makes them anew."
        )
    return notices
