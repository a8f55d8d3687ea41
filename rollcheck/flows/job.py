"""The order of the job's steps. Prefect and --direct differ only in the `step` they pass."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol, TypeVar

from rollcheck.auditing import audit_report
from rollcheck.auditing.result import Audit, audit_run
from rollcheck.errors import RollcheckError
from rollcheck.exceptions.decisions import in_force
from rollcheck.flows.outcome import Outcome
from rollcheck.flows.publish import publish
from rollcheck.intake.inputs import Inputs
from rollcheck.pipeline import stages
from rollcheck.pipeline.delivery import Delivery, read_actuary, read_delivery
from rollcheck.pipeline.given import Given
from rollcheck.pipeline.plan.loading import load_chain, load_plan
from rollcheck.pipeline.prior import stored_history, stored_year, year_of
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.years.two_years import Year
from rollcheck.reports.next_steps import next_steps
from rollcheck.reports.summary import summary_json
from rollcheck.schemas.frames.exceptions import Decisions
from rollcheck.schemas.plan import Plan
from rollcheck.sql.history import decision_log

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
    earlier: list[Run] = field(default_factory=list)
    inputs: list[Inputs] = field(default_factory=list)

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

    def _year(self, chain: Sequence[Plan], step: Step) -> tuple[Delivery, Run]:
        plan, warehouse = chain[0], self.chain[0].warehouse
        repeating = self.decisions is not None
        delivery = step("read files", lambda: read_delivery(chain, make_key=not repeating))
        self.inputs.append(delivery.inputs)
        decisions = self.decisions if chain is self.chain else None
        if decisions is None:
            decisions = step("load decisions", lambda: in_force(decision_log(chain)))
        prior = self._last_year(chain[1:])
        given = Given(plan, delivery, decisions, prior, stored_history(chain, warehouse))

        checked = step("check as received", lambda: stages.check(given))
        corrected = step("apply decisions", lambda: stages.correct(checked))
        filled = step("apply fills", lambda: stages.fill(corrected))
        rechecked = step("check for valuation", lambda: stages.check_again(filled))
        return delivery, step("reconcile", lambda: stages.reconcile(rechecked))

    def _last_year(self, chain: Sequence[Plan]) -> Year | None:
        if not chain:
            return None

        def step(name: str, work: Callable[[], T], /) -> T:
            return self.step(f"{name} ({chain[0].valuation_date})", work)

        if year := step("look for last year", lambda: stored_year(chain, self.chain[0].warehouse)):
            return year
        _, run = self._year(chain, step)
        self.earlier.append(run)
        return year_of(run)


def run_job(path: Path, out: Path | None, audit: bool, step: Step = directly) -> Outcome:
    chain = step("load plan", lambda: load_chain(load_plan(path)))
    out = out or chain[0].default_out
    job = Job(chain, step)
    run, audited = job.compute(audit=audit)
    kept = step("store and report", lambda: publish(run, audited, job.earlier, job.inputs, out))
    return Outcome(
        plan=path,
        out=out,
        summary=json.loads(summary_json(run)),
        audit=json.loads(audit_report.audit_json(audited)) if audited else None,
        next_steps=[
            *(audit_report.next_steps(audited) if audited else []),
            *next_steps(run),
            *(f"A workbook that had been edited was kept as {each}." for each in kept),
        ],
    )
