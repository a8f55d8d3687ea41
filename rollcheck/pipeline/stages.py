"""The stages of a year's run. Each takes the result of the one before, and leaves it unchanged.

check -> correct -> fill -> check_again -> reconcile
"""

from dataclasses import dataclass, replace

import polars as pl

from rollcheck.checks.validate import Coverage
from rollcheck.exceptions.decisions import apply_decisions, with_status
from rollcheck.exceptions.register import Register
from rollcheck.fills.apply import FillResult, apply_fills
from rollcheck.fills.ledger import Ledger
from rollcheck.intake.lists import list_faults
from rollcheck.pipeline.given import Given
from rollcheck.pipeline.invariants import check_invariants
from rollcheck.pipeline.prior import fingerprint
from rollcheck.pipeline.run import Run
from rollcheck.pipeline.screening import Screening
from rollcheck.reconcile.proofs import prove
from rollcheck.reconcile.totals import TotalsContext, tie_out
from rollcheck.reconcile.verdict import judge
from rollcheck.reconcile.years.cola import cola_check
from rollcheck.reconcile.years.movement import roll_forward
from rollcheck.reconcile.years.two_years import matches_in
from rollcheck.schemas.frames.exceptions import EXCEPTIONS, Decisions, Exceptions, Flags
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import among, concat_as
from rollcheck.sql import aggregates


@dataclass(frozen=True)
class _Stage:
    screening: Screening
    ledger: Ledger
    register: Register
    coverage: list[Coverage]
    unused: Decisions  # those that have answered no exception so far


@dataclass(frozen=True)
class Checked(_Stage):
    """The records as received, with their exceptions."""


@dataclass(frozen=True)
class Corrected(_Stage):
    """After the stewards' decisions."""


@dataclass(frozen=True)
class Filled(_Stage):
    flags: Flags  # what was open when the fills began
    fills: list[FillResult]


@dataclass(frozen=True)
class Rechecked(_Stage):
    """The records to be valued, with every exception in its final state."""

    flags: Flags
    fills: list[FillResult]


def check(given: Given) -> Checked:
    ledger = Ledger.open(given.received, given.present, given.plan.valuation_date)
    screening = Screening.of(given, ledger)
    results = screening.run(list(given.rules.values()), ledger, "received")
    results.frames += [_list_exceptions(name, each) for name, each in given.delivery.lists.items()]
    register = Register(given.received, given.rules)
    register.add(results)
    return Checked(screening, ledger, register, results.coverage, given.decisions)


def correct(checked: Checked) -> Corrected:
    ledger, register = checked.ledger.copy(), replace(checked.register)
    screening, unused = _settle(checked.screening, ledger, register, checked.unused, "corrected")
    return Corrected(screening, ledger, register, checked.coverage, unused)


def fill(corrected: Corrected) -> Filled:
    screening, ledger = corrected.screening, corrected.ledger.copy()
    flags = corrected.register.flags()
    fills = apply_fills(screening.given.plan, ledger, flags, screening.with_prior)
    return Filled(
        screening, ledger, corrected.register, corrected.coverage, corrected.unused, flags, fills
    )


def check_again(filled: Filled) -> Rechecked:
    """Judge the result of the fills, so that none brings in a fault unseen."""
    screening, unused = filled.screening, filled.unused
    ledger, register = filled.ledger.copy(), replace(filled.register)
    if any(result.records for result in filled.fills):
        _recheck(screening, ledger, register, "valuation", "filled")
        _, unused = _settle(screening, ledger, register, unused, "valuation")
    return Rechecked(
        screening, ledger, register, filled.coverage, unused, filled.flags, filled.fills
    )


def reconcile(rechecked: Rechecked) -> Run:
    screening, ledger = rechecked.screening, rechecked.ledger
    given, years = screening.given, screening.years
    plan, delivery, prior = given.plan, given.delivery, given.prior
    exceptions = rechecked.register.in_order()
    context = TotalsContext(plan, delivery.received, ledger, screening.with_prior, exceptions)
    ties = [
        tie
        for index, total in enumerate(plan.totals)
        for tie in tie_out(total, delivery.statements.get(index), context)
    ]
    proofs = prove(plan.proofs)
    valuation = aggregates.measure(ledger.census, ledger.present)
    history = {**given.history, **(prior.history if prior else {}), plan.valuation_date: valuation}
    by_steward = among(ledger.exclusions.filter(cause="decision")["row"])
    hashes = delivery.inputs.hashes
    run = Run(
        plan=plan,
        started_at=delivery.started_at,
        inputs=hashes,
        fingerprint=fingerprint(
            plan, hashes, given.decisions, prior.fingerprint if prior else None
        ),
        received=delivery.received,
        corrected={k: v.with_columns(excluded=by_steward) for k, v in screening.corrected.items()},
        ledger=ledger,
        rules=given.rules,
        coverage=rechecked.coverage,
        exceptions=exceptions,
        flags=rechecked.flags,
        decisions=with_status(given.decisions, exceptions),
        fills=rechecked.fills,
        with_prior=screening.with_prior,
        raw=aggregates.measure(given.received, given.present),
        valuation=valuation,
        proofs=proofs,
        years=years,
        movement=roll_forward(years, ledger.census) if years else None,
        matches=matches_in(screening.compared) if years else None,
        cola=cola_check(screening.compared, exceptions) if plan.cola_terms else None,
        history=dict(sorted(history.items())),
        verdict=judge(context, ties, proofs),
    )
    check_invariants(run)
    return run


def _settle(
    screening: Screening, ledger: Ledger, register: Register, unused: Decisions, stage: str
) -> tuple[Screening, Decisions]:
    """Apply decisions until none is left: a correction may raise an exception that has one."""
    plan = screening.given.plan
    while unused.height:
        applied = apply_decisions(
            register.exceptions, unused, ledger, plan.files, plan.valuation_date
        )
        if applied.is_empty():
            break
        unused = unused.join(applied, on="decision_id", how="anti")
        register.mark_decided(applied)
        if (applied["decision"] != "accept").any():
            if stage == "corrected":
                screening = Screening.of(screening.given, ledger)
            _recheck(screening, ledger, register, stage, "corrected")
    return screening, unused


def _recheck(
    screening: Screening, ledger: Ledger, register: Register, stage: str, cure: str
) -> None:
    # The two-year rules compare years before their fills.
    rules = [
        rule
        for rule in screening.given.rules.values()
        if not rule.once and (stage == "corrected" or not rule.two_year)
    ]
    results = screening.run([rule for rule in rules if rule.across], ledger, stage)
    edited = register.edited_rows(ledger)
    results.frames += screening.run(
        [r for r in rules if not r.across], ledger, stage, edited
    ).frames
    register.update(results, rules, ledger, cure)


def _list_exceptions(name: str, received: Received) -> Exceptions:
    return concat_as([list_faults(name, received)], EXCEPTIONS).with_columns(
        severity=pl.lit("error"),
        state=pl.lit("open"),
        stage=pl.lit("received"),
        subject=pl.format("@{}:{}", "file", pl.coalesce("member_id", "message")),
    )
