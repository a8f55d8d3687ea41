"""The census flow: ingest into DuckDB, validate, fill by the plan's rules, and reconcile."""

from pathlib import Path

from prefect import State, flow

from rollcheck.flows import steps
from rollcheck.flows.outcome import Outcome
from rollcheck.flows.reporting import FLOW_OPTIONS, run_as_tasks
from rollcheck.pipeline.run import Run
from rollcheck.pipeline.settings import Settings


@flow(name="rollcheck census", **FLOW_OPTIONS)
def census(plan: Path, out: Path | None = None) -> State[Outcome]:
    """Check a plan's census, and publish its valuation files and its report."""
    return run_as_tasks(run_census, plan, out)


def run_census(plan: Path, out: Path | None) -> Outcome:
    """Run the census flow's steps. Outside a flow, each is a plain call."""
    settings = steps.load_plan(plan, out)
    run = check_census(settings)
    with steps.draft_folder(settings) as draft:
        run = steps.write_valuation_files(run, draft)  # Great Expectations reads them back
        run = steps.write_exports(run, draft)
        return steps.publish(settings, run, draft)


def check_census(settings: Settings) -> Run:
    """Take one year from its files to its verdict."""
    load = steps.ingest(settings)  # into DuckDB, once for each content hash
    records = steps.read_records(settings, load)
    last_year = None
    if earlier := settings.last_year:
        last_year = steps.find_last_year(earlier) or steps.as_last_year(
            check_census(earlier), earlier
        )
    registers = steps.sum_registers(records, last_year)  # sql/reconcile/registers/
    inputs = steps.load_decisions(settings, records, last_year, registers)

    checked = steps.validate(inputs)  # pandera
    corrected = steps.apply_decisions(checked)
    filled = steps.apply_fills(corrected)
    final = steps.validate_again(filled)

    questions = steps.price(steps.group_by_cause(final))
    run = steps.reconcile(questions)  # sql/reconcile/, judged by Great Expectations
    return steps.fund(run) if run.plan.funding and not settings.years_back else run
