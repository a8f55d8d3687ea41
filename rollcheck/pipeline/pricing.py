"""Values a year's records, and prices and ranks its questions."""

from dataclasses import replace
from functools import cache

import polars as pl

from rollcheck.exceptions.questions.listing import Asking
from rollcheck.exceptions.register import Register
from rollcheck.fills.ledger import Ledger
from rollcheck.liability.basis import generic_basis
from rollcheck.liability.pricing.questions import price_questions
from rollcheck.liability.pricing.ranges import Pricer
from rollcheck.liability.result import Liabilities, Valuation, liabilities_of
from rollcheck.liability.valuing.valuer import Valuer
from rollcheck.pipeline.screening import Screening
from rollcheck.reconcile.doubt.marking import LIABILITY, mark, totals_of, widespread_doubts
from rollcheck.reconcile.doubt.sizes import Valued, size_questions
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.exceptions import IS_OPEN
from rollcheck.schemas.frames.questions import SIZES, Sizes
from rollcheck.schemas.frames.years import Gaps
from rollcheck.schemas.records import concat_as


def price_year(
    screening: Screening, ledger: Ledger, register: Register, asking: Asking
) -> tuple[Asking, Liabilities | None]:
    run_inputs, years = screening.run_inputs, screening.years
    plan, bases = run_inputs.plan, run_inputs.delivery.bases
    if not bases and asking.questions.filter(IS_OPEN).is_empty():
        return asking, None
    valuation = Valuation.of(bases[0], ledger.census) if bases else None
    shown = list(valuation.lives) if valuation else []
    generic = cache(lambda: Valuer.of(generic_basis(plan), ledger.census))

    def pricer(kind: Kind) -> Pricer:
        valuer = valuation.valuer if valuation and kind in shown else generic()
        elapsed = years.comparison.elapsed if years else 1
        return Pricer(valuer, kind, screening.compared.get(kind), elapsed, plan.benefits)

    pricers = {kind: pricer(kind) for kind in ledger.census}
    last_year = years.prior.corrected if years else {}
    priced = price_questions(asking, register, pricers, shown, last_year)
    if valuation is None:
        return priced.asking, None
    return priced.asking, liabilities_of(
        valuation, bases[1:], run_inputs.received, ledger, plan, pricers, priced
    )


def weigh(
    asking: Asking,
    screening: Screening,
    ledger: Ledger,
    register: Register,
    gaps: Gaps,
    liabilities: Liabilities | None,
) -> tuple[Asking, Sizes]:
    """Size the open questions, and mark those that are material."""
    if asking.questions.filter(IS_OPEN).is_empty():
        return replace(
            asking, questions=asking.questions.with_columns(material=False)
        ), SIZES.to_frame()
    plan, prior, census = screening.run_inputs.plan, screening.run_inputs.prior, ledger.census
    valued = Valued(
        plan,
        census,
        prior.valued if prior else {},
        gaps,
        screening.doubted_last_year,
        screening.run_inputs.reported,
    )
    sizes, totals = size_questions(asking, register.groups, valued), totals_of(census)
    if liabilities and (materiality := liabilities.materiality).liability > 0:
        ends = materiality.exposures.filter(source="question").unpivot(
            ["low", "high"], index="name"
        )
        kind, measure = map(pl.lit, LIABILITY)
        moves = ends.select(question_id="name", file=kind, measure=measure, move="value")
        sizes, totals[LIABILITY] = concat_as([sizes, moves], SIZES), float(materiality.liability)
    widespread = widespread_doubts(asking, register.groups, plan, census)
    questions = mark(asking.questions, sizes, totals, plan.materiality, widespread)
    return replace(asking, questions=questions), sizes
