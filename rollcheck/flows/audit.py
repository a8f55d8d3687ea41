"""The audit flow: run the census, and compare it with the actuary's valuation files."""

from pathlib import Path

from prefect import State, flow

from rollcheck.auditing.result import Audit
from rollcheck.flows import steps
from rollcheck.flows.census import check_census
from rollcheck.flows.outcome import Outcome
from rollcheck.flows.reporting import FLOW_OPTIONS, run_as_tasks
from rollcheck.pipeline.run import Run
from rollcheck.pipeline.settings import Settings
from rollcheck.schemas.frames.audit import FindingDecisions
from rollcheck.schemas.received import TheirTable


@flow(name="rollcheck audit", **FLOW_OPTIONS)
def audit(plan: Path, out: Path | None = None) -> State[Outcome]:
    """Check a plan's census, and explain how the actuary's files differ from it."""
    return run_as_tasks(run_audit, plan, out)


def run_audit(plan: Path, out: Path | None) -> Outcome:
    """Run the audit flow's steps. Outside a flow, each is a plain call."""
    settings = steps.load_plan(plan, out, is_audit=True)
    run = check_census(settings)
    theirs = read_actuary(settings, run)
    comparison = steps.compare(run, theirs, steps.load_auditors_decisions(settings))
    run = steps.weigh_findings(run, comparison)
    with steps.draft_folder(settings) as draft:
        run = steps.write_valuation_files(run, draft)
        run = steps.write_exports(run, draft)
        return steps.publish(settings, run, draft, comparison)


def read_actuary(settings: Settings, run: Run) -> list[TheirTable]:
    return steps.read_actuarys_records(run.delivery, steps.ingest_actuary(settings, run))


def compute_audit(settings: Settings, decided: FindingDecisions | None = None) -> tuple[Run, Audit]:
    """Run and audit a plan, with nothing stored or written."""
    run = check_census(settings)
    decided = steps.load_auditors_decisions(settings) if decided is None else decided
    comparison = steps.compare(run, read_actuary(settings, run), decided)
    return steps.weigh_findings(run, comparison), comparison
