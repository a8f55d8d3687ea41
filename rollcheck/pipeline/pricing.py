"""Values a year's records, and prices and ranks its questions."""

from functools import cache

from rollcheck.exceptions.questions.listing import Asking
from rollcheck.exceptions.register import Register
from rollcheck.fills.ledger import Ledger
from rollcheck.liability.basis import generic_basis
from rollcheck.liability.pricing.questions import price_questions
from rollcheck.liability.pricing.ranges import Pricer
from rollcheck.liability.result import Liabilities, Valuation, liabilities_of
from rollcheck.liability.valuing.valuer import Valuer
from rollcheck.pipeline.screening import Screening
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.exceptions import IS_OPEN


def price_year(
    screening: Screening, ledger: Ledger, register: Register, asking: Asking
) -> tuple[Asking, Liabilities | None]:
    given, years = screening.given, screening.years
    plan, bases = given.plan, given.delivery.bases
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
        valuation, bases[1:], given.received, ledger, plan.fills, pricers, priced
    )
