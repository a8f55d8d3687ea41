"""Turns a year's exceptions into questions, with the answers that the evidence points to."""

import polars as pl

from rollcheck.exceptions.proposals.from_registers import with_reported_amounts
from rollcheck.exceptions.proposals.last_year import with_sound_witnesses
from rollcheck.exceptions.proposals.norms import Norms
from rollcheck.exceptions.proposals.search import Found, propose
from rollcheck.exceptions.proposals.trial import Trial
from rollcheck.exceptions.questions.causes import Clues
from rollcheck.exceptions.questions.clusters import clusters_of
from rollcheck.exceptions.questions.listing import Asking, list_questions
from rollcheck.exceptions.register import Register
from rollcheck.fills.ledger import Ledger
from rollcheck.pipeline.screening import Screening
from rollcheck.reconcile.years.likely_matches import likely_matches
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.exceptions import IS_OPEN, Exceptions, PlacedDecisions
from rollcheck.schemas.frames.questions import PROPOSALS, QUESTIONS, Proposals
from rollcheck.schemas.frames.records import Records, prior_corrected
from rollcheck.schemas.records import among


def ask_about(
    screening: Screening, ledger: Ledger, register: Register, placed: PlacedDecisions
) -> Asking:
    run_inputs, exceptions = screening.run_inputs, register.in_order()
    if exceptions.is_empty():
        return Asking(exceptions, QUESTIONS.to_frame(), PROPOSALS.to_frame())
    found = _proposed_values(screening, ledger, register, exceptions)
    broken_lines = pl.concat(
        source.table.unreadable.with_columns(file=pl.lit(kind), source=pl.lit(source.table.source))
        for kind, received in run_inputs.delivery.received.items()
        for source in received.sources
    )
    clues = Clues(
        run_inputs.rules,
        run_inputs.received,
        register.groups,
        clusters_of(register.groups, found.proposals, ledger.census),
        found,
        _proposed_matches(screening, exceptions),
        broken_lines,
    )
    return list_questions(
        exceptions, clues, run_inputs.decisions, placed, run_inputs.plan.valuation_date
    )


def _proposed_values(
    screening: Screening, ledger: Ledger, register: Register, exceptions: Exceptions
) -> Found:
    years, plan = screening.years, screening.run_inputs.plan

    def beside_last_year(kind: Kind, records: Records) -> Records:
        return years.like_with_like(kind, records, ledger) if years else records

    def sound(records: Records) -> Records:
        if years is None or prior_corrected("row") not in records.columns:
            return records
        return with_sound_witnesses(records, years.prior.corrected, screening.doubted_last_year)

    elapsed = years.comparison.elapsed if years else 1
    norms = {
        kind: Norms(plan, kind, screening.compared.get(kind, records), elapsed)
        for kind, records in ledger.census.items()
    }
    trial = Trial(
        ledger,
        lambda copy: screening.screen(copy, "valuation"),
        register.rules,
        exceptions,
        register.flags(ledger),
    )
    found = propose(trial, norms, beside_last_year, sound, screening.corrected)
    return with_reported_amounts(found, trial, screening.run_inputs.reported)


def _proposed_matches(screening: Screening, exceptions: Exceptions) -> Proposals:
    gone = exceptions.filter(IS_OPEN, rule="vanished")["prior_row"]
    if (years := screening.years) is None or gone.is_empty():
        return PROPOSALS.to_frame()
    unmatched = years.matching.now.filter(pl.col("matched_by").is_null())["row"]
    valued = pl.concat(records["row"] for records in screening.compared.values())
    new = valued.to_frame().filter(among(unmatched))["row"]
    return likely_matches(
        screening.corrected, years.prior.corrected, new, gone, years.comparison.elapsed
    )
