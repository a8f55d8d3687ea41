"""Writes the valuation files. pandera checks each before writing, and Great Expectations after."""

from collections.abc import Iterator

import polars as pl

from rollcheck.checks.file_schemas import record_schema, valuation_schema
from rollcheck.checks.stage_schema import failure_cases
from rollcheck.checks.suites.library import validate_file
from rollcheck.checks.suites.worker import in_worker
from rollcheck.pipeline.invariants import InvariantError
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.delivered import disagrees, expectations_on, recounts_on
from rollcheck.reconcile.totals import TotalsContext
from rollcheck.reports.outbox import Outbox
from rollcheck.reports.rendering.csv_files import write_csv
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Records, ValuationFile
from rollcheck.schemas.records import among, canonical


def write_valuation_file(valued: Records, kind: Kind, outbox: Outbox) -> ValuationFile:
    rows = outbox.mask(canonical(valued, kind))
    for column, check, _ in failure_cases(valuation_schema(kind), rows).head(1).iter_rows():
        raise InvariantError(f"the {kind} valuation file fails {check} in {column}")
    write_csv(rows, outbox.folder / _name(kind))
    outbox.copy_for_excel(_name(kind), rows)
    return rows


def faults_in_file(run: Run, kind: Kind, rows: ValuationFile, outbox: Outbox) -> list[str]:
    """Validate the valuation file that was written from `rows`, and return its faults.

    Any fault is a bug in rollcheck.
    """
    context = TotalsContext(run.plan, run.received, run.ledger, run.with_prior, run.exceptions)
    reply = in_worker(
        validate_file,
        f"{run.verdict.name} {kind}",
        expectations_on(kind, rows, run.valuation, run.verdict.tie_outs),
        (outbox.folder / _name(kind)).resolve(),
        list(recounts_on(kind, run.verdict.tie_outs, context)),
    )
    outbox.json(f"gx/{kind}.json", reply["suite"])
    outbox.json(f"gx/{kind}-result.json", reply["result"])
    faults = list(_unanswered_errors(run, kind, rows)) if run.verdict.ready else []
    if disagrees(reply):
        faults.insert(0, f"{_name(kind)} does not give the figures in this report")
    return faults


def _unanswered_errors(run: Run, kind: Kind, rows: ValuationFile) -> Iterator[str]:
    """Yield a message for each error rule that the rows fail without a steward's acceptance.

    The run rechecked only the edited records. This checks every record as it is written.
    """
    errors = [rule for rule in run.rules.values() if rule.severity == "error"]
    schema = record_schema(kind, run.plan, errors, run.ledger.checkable(kind))
    cases = failure_cases(schema, rows)
    cases = cases.with_columns(row=run.valued[kind]["row"].gather(cases["index"]))
    accepted = run.exceptions.filter(state="accepted")
    without_column = accepted.filter(rule="missing-column", file=kind)["field"]
    # To accept a cell that could not be read is to accept the blank that it leaves.
    rule = pl.col("rule").replace(["unreadable-value", "unknown-code"], "missing-value")
    answered = accepted.select("row", check=rule, column=pl.col("field").fill_null("member_id"))
    cases = cases.filter(~among(without_column, "column")).join(
        answered, on=["row", "check", "column"], how="anti", maintain_order="left"
    )
    for check in cases["check"].unique(maintain_order=True):
        yield f"{_name(kind)} has a record that fails {check}, and no steward has accepted it"


def _name(kind: Kind) -> str:
    return f"valuation/{kind}.csv"
