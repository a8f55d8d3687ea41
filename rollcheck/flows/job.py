"""The order of the job's steps. Prefect and --direct differ only in the `step` they pass."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Protocol, TypeVar

from rollcheck.auditing import audit_report
from rollcheck.auditing.audit_files import audit_summary
from rollcheck.auditing.comparing.paired import Paired, pair_files
from rollcheck.auditing.result import Audit, audit_run
from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions.log import in_force, load_log
from rollcheck.flows.first_check import check_once
from rollcheck.flows.outcome import Outcome
from rollcheck.flows.publish import Publication, Used
from rollcheck.pipeline import stages
from rollcheck.pipeline.baseline import changed_baseline
from rollcheck.pipeline.delivery import Delivery, read_actuary, read_delivery
from rollcheck.pipeline.plan.chain import load_chain
from rollcheck.pipeline.plan.loading import load_plan
from rollcheck.pipeline.prior import decisions_on, find_stored, stored_history, stored_year, year_of
from rollcheck.pipeline.run import Run
from rollcheck.pipeline.run_inputs import RunInputs
from rollcheck.pipeline.safeguards import check_decisions_are_stored
from rollcheck.reconcile.years.two_years import Year
from rollcheck.reports.next_steps import next_steps
from rollcheck.reports.rendering.text_files import to_json
from rollcheck.reports.summary import summary_json
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.plan import Plan

T = TypeVar("T")


class Step(Protocol):
    def __call__(self, name: str, work: Callable[[], T], /) -> T: ...


def directly(name: str, work: Callable[[], T], /) -> T:
    return work()


@dataclass
class Job:
    """Computes a plan's year and, where the warehouse lacks them, the years before it."""

    chain: Sequence[Plan]
    step: Step = directly
    decisions: Decisions | None = None  # in place of the warehouse's, to repeat an old run
    out: Path | None = None
    publication: Publication | None = None  # it gets a head start on the plan's own year

    @cached_property
    def used(self) -> Used:
        return self.publication.used if self.publication else Used()

    def compute(self, *, audit: bool = False) -> tuple[Run, Audit | None]:
        plan = self.chain[0]
        if audit and not plan.actuary:
            raise RollcheckError(
                f"{plan.path}: there is nothing to audit against. Add [actuary.active], "
                "[actuary.inactive] or [actuary.retiree], each with a `path`."
            )
        delivery, run = self._year(self.chain, self.step)
        if not audit:
            return run, None
        theirs = self.step("read the actuary's files", lambda: read_actuary(plan, delivery))
        return run, self.step("compare with the actuary", lambda: audit_run(run, theirs))

    def compute_beside_the_actuary(self) -> tuple[Run, Paired | None]:
        """With the actuary's records paired, if the plan names them, but not compared."""
        plan, (delivery, run) = self.chain[0], self._year(self.chain, self.step)
        return run, pair_files(run, read_actuary(plan, delivery)) if plan.actuary else None

    def _year(self, chain: Sequence[Plan], step: Step) -> tuple[Delivery, Run]:
        repeating, folders = self.decisions is not None, [self.out] if self.out else []
        how = {"make_key": not repeating, "may_reuse": chain is self.chain and not repeating}
        delivery = step("read files", lambda: read_delivery(chain, folders, **how))
        self.used.deliveries.append(delivery)
        decisions = step("load decisions", lambda: self._decisions(chain, folders))
        history = stored_history(chain, self.chain[0].warehouse)
        given = RunInputs(chain[0], delivery, decisions, self._last_year(chain[1:]), history)
        publication = self.publication if chain is self.chain else None
        if publication:
            publication.store_ahead(given)

        check = (
            partial(check_once, to_store=self.used.first_checks) if publication else stages.check
        )
        checked = step("check as received", lambda: check(given))
        corrected = step("apply decisions", partial(stages.correct, checked))
        del checked  # it has its own comparison with last year, which is large
        filled = step("apply fills", lambda: stages.fill(corrected))
        rechecked = step("check for valuation", lambda: stages.check_again(filled))
        if publication:
            publication.write_ahead(rechecked)
        questioned = step("ask questions", lambda: stages.ask(rechecked))
        priced = step("price the data", lambda: stages.price(questioned))
        return delivery, step("reconcile", lambda: stages.reconcile(priced))

    def _decisions(self, chain: Sequence[Plan], folders: Sequence[Path]) -> Decisions:
        if chain is not self.chain:
            return decisions_on(chain, self.chain)
        if self.decisions is not None:
            return self.decisions
        self.used.log = load_log(chain)
        check_decisions_are_stored(chain, folders, self.used.log)
        return in_force(self.used.log)

    def _last_year(self, chain: Sequence[Plan]) -> Year | None:
        if not chain:
            return None

        def step(name: str, work: Callable[[], T], /) -> T:
            return self.step(f"{name} ({chain[0].valuation_date})", work)

        if stored := step("look for last year", lambda: find_stored(chain, self.chain)):
            year = stored_year(chain[0], stored)
            if stored["warehouse"] != self.chain[0].warehouse:
                self.used.borrowed_runs.append(stored)
        else:
            _, run = self._year(chain, step)
            self.used.earlier_runs.append(run)
            year = year_of(run)
        if chain[0] is not self.chain[1] or year.note:
            return year
        return replace(year, note=changed_baseline(year, self.chain))


def run_job(path: Path, out: Path | None, audit: bool, step: Step = directly) -> Outcome:
    chain = step("load plan", lambda: load_chain(load_plan(path)))
    out = chain[0].folder(out, "out")
    with Publication(out, is_audit=audit) as publication:
        job = Job(chain, step, out=out, publication=publication)
        run, audited = job.compute(audit=audit)
        run, notices = step("store and report", lambda: publication.finish(run, audited))
    mask = audited.mask if audited else run.mask
    return Outcome(
        plan=path,
        out=out,
        summary=json.loads(summary_json(run)),
        audit=json.loads(to_json(mask(audit_summary(audited)))) if audited else None,
        next_steps=mask(
            [*(audit_report.next_steps(audited) if audited else []), *next_steps(run), *notices]
        ),
    )
