"""The stages of a year's run. Each takes the result of the one before, and leaves it unchanged.

flows/census.py has their order.
"""

from dataclasses import dataclass, replace

from rollcheck.checks.validate import Coverage
from rollcheck.exceptions.decisions.accepting import acceptances_among
from rollcheck.exceptions.decisions.editing import apply_corrections, apply_exclusions
from rollcheck.exceptions.decisions.leaving import apply_exits
from rollcheck.exceptions.decisions.membership import (
    apply_additions,
    apply_matches,
    told_exits,
)
from rollcheck.exceptions.decisions.placing import place, place_on_assumed
from rollcheck.exceptions.decisions.status import placements, with_status
from rollcheck.exceptions.faults import FinalFaults, LiveFaults
from rollcheck.exceptions.other_inputs import input_exceptions
from rollcheck.exceptions.questions.listing import Asking
from rollcheck.exceptions.register import Register
from rollcheck.fills.apply import FillResult, run_fills
from rollcheck.fills.ledger import Ledger
from rollcheck.funding.result import funding_of
from rollcheck.liability.result import Liabilities
from rollcheck.pipeline.asking import ask_about
from rollcheck.pipeline.closing import closing_of
from rollcheck.pipeline.invariants import check_invariants
from rollcheck.pipeline.pricing import price_year, weigh
from rollcheck.pipeline.prior import fingerprint
from rollcheck.pipeline.run import Run
from rollcheck.pipeline.run_inputs import RunInputs
from rollcheck.pipeline.screening import Screening
from rollcheck.reconcile.bridge.whole import Reconciliation
from rollcheck.reconcile.proofs import prove
from rollcheck.reconcile.totals import TotalsContext, tie_out
from rollcheck.reconcile.verdict import judge
from rollcheck.reconcile.years.cola import cola_check
from rollcheck.reconcile.years.movement import roll_forward
from rollcheck.reconcile.years.restoring import apply_restorations
from rollcheck.reconcile.years.two_years import matches_in
from rollcheck.schemas.decisions import IS_REMARK
from rollcheck.schemas.frames.exceptions import PLACEMENTS, PlacedDecisions
from rollcheck.schemas.frames.questions import Sizes
from rollcheck.schemas.frames.years import GAPS, Gaps
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.records import among
from rollcheck.sql import aggregates


@dataclass(frozen=True)
class _Stage:
    screening: Screening
    ledger: Ledger
    register: Register
    coverage: list[Coverage]


@dataclass(frozen=True)
class Checked(_Stage):
    """The records as received, with their exceptions."""


@dataclass(frozen=True)
class Corrected(_Stage):
    """The records after the stewards' decisions."""

    decisions: PlacedDecisions


@dataclass(frozen=True)
class Filled(_Stage):
    decisions: PlacedDecisions
    fills: list[FillResult]


@dataclass(frozen=True)
class _Final(_Stage):
    """A stage after which no record changes."""

    decisions: PlacedDecisions
    fills: list[FillResult]
    mask: Mask
    gaps: Gaps
    reconciliation: Reconciliation


@dataclass(frozen=True)
class Rechecked(_Final):
    """The records to be valued, with every exception in its final state."""


@dataclass(frozen=True)
class Questioned(_Final):
    """The final records, with their exceptions grouped into questions and answers proposed."""

    asking: Asking


@dataclass(frozen=True)
class Priced(_Final):
    """The final records, with their questions ranked by what they are worth."""

    asking: Asking
    liabilities: Liabilities | None
    sizes: Sizes


def validate(run_inputs: RunInputs) -> Checked:
    """Run the rules on the records as received."""
    day = run_inputs.plan.valuation_date
    ledger = Ledger.open(run_inputs.received, run_inputs.present, day)
    ledger.versions = () if run_inputs.plan.assumptions else None
    screening = Screening.of(run_inputs, ledger)
    rules = {name: rule for name, rule in run_inputs.rules.items() if not rule.last}
    results = screening.screen(ledger, "received")(list(rules.values()), None)
    results.frames += [input_exceptions(*each) for each in run_inputs.delivery.faults.items()]
    register = Register(run_inputs.received, rules, day)
    register.add(results)
    return Checked(screening, ledger, register, results.coverage)


def apply_decisions(checked: Checked) -> Corrected:
    """Apply the stewards' decisions, and rerun the rules on the changed records."""
    screening, run_inputs = checked.screening, checked.screening.run_inputs
    ledger, register = checked.ledger.copy(), replace(checked.register)
    own = run_inputs.decisions.filter(~IS_REMARK)
    unmatched = screening.unmatched if "match" in own["decision"] else None
    if (matched := apply_matches(own, ledger, unmatched)).height:
        screening = Screening.of(run_inputs, ledger)  # last year's decisions follow the match too
    years = screening.years
    followed = (
        years.followed(run_inputs.received, run_inputs.decisions)
        if years
        else PLACEMENTS.to_frame()
    )
    decisions = place(
        own, run_inputs.received, register.exceptions, followed, ledger.valuation_date
    )

    def judge_again() -> Screening:
        """Compare with last year again, since decisions can change that, and rerun the rules."""
        anew = Screening.of(run_inputs, ledger, screening)
        screen = anew.screen(ledger, "corrected")
        register.refresh(register.rules.values(), ledger, screen, after_fills=False)
        return anew

    decisions = apply_additions(decisions.update(matched, on="decision_id"), ledger)
    if years:
        decisions = apply_restorations(
            decisions, ledger, register.exceptions, years, screening.compared
        )
    if ledger.last_edit:
        register.close_for_added(ledger)
    decisions = apply_corrections(decisions, ledger, after_fills=False)
    if last_correction := ledger.last_edit:
        screening = judge_again()
    register.honour(acceptances_among(decisions))
    decisions = apply_exclusions(
        decisions, ledger, register.exceptions, run_inputs.rules, after_fills=False
    )
    if ledger.last_edit > last_correction:
        screening = judge_again()
    # As with a fill's move, the records are compared with last year's in the kind they came in.
    decisions = apply_exits(decisions, ledger, register.exceptions, after_fills=False)
    return Corrected(screening, ledger, register, checked.coverage, decisions)


def apply_fills(corrected: Corrected) -> Filled:
    """Apply the plan's fill rules, in order."""
    screening = corrected.screening
    ledger, register = corrected.ledger.copy(), replace(corrected.register)
    faults = LiveFaults(register, ledger, screening.screen(ledger, "valuation"))
    fills = run_fills(
        screening.run_inputs.plan,
        ledger,
        faults,
        screening.with_prior,
        screening.run_inputs.registers,
    )
    return Filled(screening, ledger, register, corrected.coverage, corrected.decisions, fills)


def validate_again(filled: Filled) -> Rechecked:
    """Rerun the rules after the fills, and apply the decisions made on filled values."""
    screening, rules = filled.screening, filled.screening.run_inputs.rules
    ledger, register = filled.ledger.copy(), replace(filled.register)

    def judge_again() -> None:
        screen = screening.screen(ledger, "valuation")
        register.refresh(register.rules.values(), ledger, screen, after_fills=True)

    judge_again()
    decisions = place_on_assumed(filled.decisions, register.exceptions)
    decisions = apply_corrections(decisions, ledger, after_fills=True)
    judge_again()
    decisions = apply_exclusions(decisions, ledger, register.exceptions, rules, after_fills=True)
    decisions = apply_exits(decisions, ledger, register.exceptions, after_fills=True)
    judge_again()

    closing, reconciliation = closing_of(screening, ledger, register, decisions, filled.fills)
    last_rules = [rule for rule in rules.values() if rule.last]
    results = screening.screen(ledger, "valuation", closing)(last_rules, None)
    register.add(results)
    coverage = [*filled.coverage, *results.coverage]
    gaps = closing.change.gaps if closing.change else GAPS.to_frame()
    mask = screening.run_inputs.mask_with(ledger.census)
    return Rechecked(
        screening, ledger, register, coverage, decisions, filled.fills, mask, gaps, reconciliation
    )


def group_by_cause(final: Rechecked) -> Questioned:
    """Make one question of each cause's exceptions, and propose answers."""
    asking = ask_about(final.screening, final.ledger, final.register, final.decisions)
    return Questioned(**vars(final), asking=asking)


def price(asked: Questioned) -> Priced:
    """Value the records, size each question, and mark those that are material."""
    judged = asked.screening, asked.ledger, asked.register
    asking, liabilities = price_year(*judged, asked.asking)
    asking, sizes = weigh(asking, *judged, asked.gaps, liabilities)
    return Priced(**vars(replace(asked, asking=asking)), liabilities=liabilities, sizes=sizes)


def reconcile(priced: Priced) -> Run:
    """Tie the census to the statements, decide the verdict, and check the invariants."""
    screening, ledger, register = priced.screening, priced.ledger, priced.register
    run_inputs, years = screening.run_inputs, screening.years
    plan, delivery, prior = run_inputs.plan, run_inputs.delivery, run_inputs.prior
    exceptions, proposals = priced.asking.exceptions, priced.asking.proposals
    context = TotalsContext(plan, delivery.received, ledger, screening.with_prior, exceptions)
    ties = [
        tie
        for index, total in enumerate(plan.totals)
        for tie in tie_out(
            total,
            delivery.statements.get(index),
            context,
            priced.reconciliation.bridges.get(total.measure),
        )
    ]
    proofs = prove(plan.proofs)
    valuation = aggregates.measure(ledger.census, ledger.present)
    history = {
        **run_inputs.history,
        **(prior.history if prior else {}),
        plan.valuation_date: valuation,
    }
    by_steward = among(ledger.exclusions.filter(cause="decision")["row"])
    placed = placements(priced.decisions, exceptions, register.used)
    told = told_exits(priced.decisions, exceptions, register.used)
    verdict = judge(context, ties, proofs, priced.asking)
    run = Run(
        plan=plan,
        delivery=delivery,
        unstored_years=run_inputs.unstored_years,
        fingerprint=fingerprint(
            plan,
            delivery.inputs.digests(plan),
            run_inputs.decisions,
            prior.fingerprint if prior else None,
        ),
        corrected={k: v.with_columns(excluded=by_steward) for k, v in screening.corrected.items()},
        ledger=ledger,
        mask=priced.mask,
        rules=run_inputs.rules,
        coverage=priced.coverage,
        exceptions=exceptions,
        questions=priced.asking.questions,
        proposals=proposals,
        sizes=priced.sizes,
        faults=FinalFaults(register.flags(ledger), register.accepted()),
        placements=placed,
        decisions=with_status(run_inputs.decisions, placed, exceptions),
        fills=priced.fills,
        # Not the screening's, which would keep its comparison with last year in memory.
        with_prior=years.with_prior if years else lambda kind, records, names: records,
        raw=aggregates.measure(run_inputs.received, run_inputs.present),
        valuation=valuation,
        proofs=proofs,
        years=years,
        movement=roll_forward(years, ledger, run_inputs.exit_lists, told) if years else None,
        matches=matches_in(screening.compared) if years else None,
        cola=cola_check(screening.compared, exceptions) if plan.cola_terms else None,
        history=dict(sorted(history.items())),
        liabilities=priced.liabilities.given(verdict.tie_outs) if priced.liabilities else None,
        verdict=verdict,
        registers=run_inputs.registers,
        reconciliation=priced.reconciliation,
    )
    check_invariants(run)
    return run


def fund(run: Run) -> Run:
    """Carry the liabilities through to the funded ratio, the contribution and solvency."""
    if run.liabilities is None:
        return run
    return replace(
        run, funding=funding_of(run.plan, run.delivery.bases, run.liabilities, run.valued)
    )
