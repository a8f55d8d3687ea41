"""Stores a run and replaces its output files: both, or neither."""

from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from rollcheck.auditing.result import Audit
from rollcheck.flows.files import deliver, write_data, write_documents
from rollcheck.flows.store import (
    copy_run,
    store_as_received,
    store_audit,
    store_decisions,
    store_results,
    store_verdict,
)
from rollcheck.intake.inputs import Inputs
from rollcheck.pipeline.given import Given
from rollcheck.pipeline.readings import Reading
from rollcheck.pipeline.run import Run
from rollcheck.reports.folder import Draft, replacing
from rollcheck.reports.manifest import MANIFEST, write_manifest
from rollcheck.schemas.frames.exceptions import DECISIONS, Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.sql.history import StoredRun
from rollcheck.sql.warehouse import Warehouse, writing

# Records. Fewer gain little; with more, others would wait too long for the warehouse's lock.
STORED_AHEAD = range(100_000, 2_000_000)
_WRITERS = (write_documents, write_data)


@dataclass
class Used:
    """What a run drew on. Its warehouse keeps a copy, so that earlier folders can be archived."""

    inputs: list[Inputs] = field(default_factory=list)
    log: Decisions = field(default_factory=DECISIONS.to_frame)
    earlier_runs: list[Run] = field(default_factory=list)  # prior years that had to be run
    borrowed_runs: list[StoredRun] = field(default_factory=list)  # from other warehouses


class _Begun(NamedTuple):
    draft: Draft
    store: Warehouse
    pool: ThreadPoolExecutor
    first_part: Future[int]  # gives the run's number


class Publication(ExitStack):
    """Holds one draft folder and one transaction. Leaving it on an error gives both up."""

    def __init__(self, used: Used, out: Path) -> None:
        super().__init__()
        self._used, self._out = used, out
        self._begun: _Begun | None = None

    def begin_if_worthwhile(self, given: Given) -> None:
        """Store the files as received while the stages run, which leave a core idle."""
        reading = given.delivery.reading
        if reading.first_run is None and reading.records in STORED_AHEAD:
            self._begun = self._begin(given.plan, reading, given.delivery.inputs.hashes)

    def finish(self, run: Run, audit: Audit | None) -> tuple[Run, list[str]]:
        """The run with its final verdict, and what a person should know of replaced files."""
        with self:
            draft, store, pool, first_part = self._begun or self._begin(
                run.plan, run.reading, run.inputs
            )
            delivery = pool.submit(deliver, run, draft.path)
            writers = [pool.submit(write, run, audit, draft.path) for write in _WRITERS]
            run_id = first_part.result()
            store_results(store, run, run_id)
            if audit:
                store_audit(store, audit, run_id)
            for writer in writers:
                writer.result()
            if faults := delivery.result():
                # The rest was written while the files were being checked, with the wrong verdict.
                run = replace(run, verdict=run.verdict.with_file_faults(faults))
                for write in _WRITERS:
                    write(run, audit, draft.path)
            store_verdict(store, run, run_id, run.plan.warehouse, self._out)
            write_manifest(run, "audit" if audit else "run", draft.path, self._out)
            for each in self._used.inputs:
                each.check_unchanged()
            draft.swap()
        return run, _notices(draft)

    def _begin(self, plan: Plan, reading: Reading, hashes: Mapping[Path, str]) -> _Begun:
        draft = self.enter_context(replacing(self._out, MANIFEST))
        store = self.enter_context(writing(plan.warehouse, reading.records))
        store_decisions(store, self._used.log, plan)
        # Not in the pool: while this thread has a warehouse open, no other can open one.
        for stored in self._used.borrowed_runs:
            copy_run(store, stored, plan.warehouse)
        pool = self.enter_context(ThreadPoolExecutor(3))
        first_part = pool.submit(
            _store_given, store, self._used.earlier_runs, plan, reading, [*hashes.values()]
        )
        return _Begun(draft, store, pool, first_part)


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
