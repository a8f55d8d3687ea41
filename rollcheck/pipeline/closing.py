"""Gathers what the last rules need, once no record will change again."""

from collections.abc import Iterator, Sequence

import polars as pl

from rollcheck.checks.own_rules import own_rule_failures
from rollcheck.checks.reported import Reported
from rollcheck.checks.rule import Closing, Failure
from rollcheck.exceptions.decisions.leaving import outlived
from rollcheck.exceptions.decisions.membership import told_exits
from rollcheck.exceptions.questions.reach import on_records
from rollcheck.exceptions.register import Register
from rollcheck.fills.apply import FillResult
from rollcheck.fills.ledger import Ledger
from rollcheck.liability.conditions import condition_failures
from rollcheck.pipeline.screening import Screening
from rollcheck.reconcile.bridge.fates import Fates
from rollcheck.reconcile.bridge.whole import Reconciliation
from rollcheck.reconcile.needed import missing_columns
from rollcheck.reconcile.totals import TotalsContext
from rollcheck.reconcile.years.gaps import Said, years_change
from rollcheck.schemas.frames.columns import ROW, TEXT
from rollcheck.schemas.frames.exceptions import EXCEPTIONS, PlacedDecisions
from rollcheck.schemas.records import concat_as, stack

_TOPICS = pl.Schema({"row": ROW, "prior_row": ROW, "rule": TEXT, "field": TEXT})


def closing_of(
    screening: Screening,
    ledger: Ledger,
    register: Register,
    decisions: PlacedDecisions,
    fills: Sequence[FillResult],
) -> tuple[Closing, Reconciliation]:
    run_inputs, years, change = screening.run_inputs, screening.years, None
    told = told_exits(decisions, register.exceptions, register.used)
    fates = Fates(run_inputs.received, ledger, years, run_inputs.exit_lists, told)
    reconciliation = Reconciliation.of(run_inputs.reported, fates)
    if years:
        said = _questioned_and_settled(register, ledger, decisions, run_inputs.reported)
        change = years_change(years, ledger, screening.compared, run_inputs.exit_lists, said)
    closing = Closing(
        failures=list(_failures(screening, ledger, fills)),
        missing_columns=missing_columns(run_inputs.delivery.received, ledger),
        outlived=outlived(decisions, ledger, register.exceptions),
        valued_last_year=years.prior.valued if years else {},
        change=change,
        bridged=reconciliation.people,
        deaths=fates.deaths() if "payments" in run_inputs.registers else pl.DataFrame(),
    )
    return closing, reconciliation


def _questioned_and_settled(
    register: Register, ledger: Ledger, decisions: PlacedDecisions, reported: Reported
) -> Said:
    def topics(state: str) -> list[pl.DataFrame]:
        exceptions = register.exceptions.filter(state=state)
        return [on_records(exceptions, register.groups), exceptions.drop_nulls("prior_row")]

    edits = ledger.changes.filter(cause="decision").select(
        "row", pl.col("field").replace("file", None)
    )
    left_out = ledger.exclusions.filter(cause="decision").select("row")
    restored = decisions.filter(decision="restore").select("row")
    # Pay that the member's own payroll rows bear out needs no explaining by last year's.
    borne_out = [
        reported.compare("active", records)
        .filter("is_explained")
        .select("row", field=pl.lit("annual_pay"))
        for kind, records in ledger.census.items()
        if kind == "active" and "payroll" in reported.registers
    ]
    return Said(
        concat_as(topics("open"), _TOPICS),
        concat_as([*topics("accepted"), edits, left_out, restored, *borne_out], _TOPICS),
    )


def _failures(
    screening: Screening, ledger: Ledger, fills: Sequence[FillResult]
) -> Iterator[Failure]:
    """Yield each failure of a plan's SQL: in its rules, fills, totals, benefits and COLAs."""
    run_inputs, with_prior = screening.run_inputs, screening.with_prior
    yield from own_rule_failures(run_inputs.plan, ledger.census, with_prior)
    for result in (each for each in fills if each.failed.len()):
        fill, everyone = result.fill, stack(run_inputs.received, ["row", "line", "member_id"])
        records = result.failed.to_frame("row").join(everyone, on="row", how="left")
        yield Failure(fill.file, f"fills ({fill.name})", f"{fill.where} {fill.value}", records)
    received, nothing = run_inputs.delivery.received, EXCEPTIONS.to_frame()
    yield from TotalsContext(run_inputs.plan, received, ledger, with_prior, nothing).failures()
    yield from condition_failures(run_inputs.plan, ledger.census)
    if screening.years:
        yield from screening.years.cola_failures(screening.compared)
