"""Builds the `funding` part of summary.json."""

import math
from decimal import Decimal

from rollcheck.funding.position import Position


def funding_summary(position: Position) -> dict[str, object]:
    """List the figures that could be worked out, so that a null always means never."""

    def cents(amount: float | None) -> Decimal | None:
        return None if amount is None else round(Decimal(amount), 2) + 0

    figures: dict[str, object] = {
        "accrued_liability": cents(position.liability),
        "assets": cents(position.assets),
        "unfunded": cents(position.unfunded),
        "funded_ratio": position.funded_ratio,
        "amortisation_factor": position.factor,
        "amortisation_payment": cents(position.payment),
        "normal_cost": cents(position.normal_cost),
        "contribution": cents(position.contribution),
        "contribution_rate": position.contribution_rate,
        "period": position.period,
        "depleted": position.depleted,
    }
    return {
        name: None if own == math.inf else own for name, own in figures.items() if own is not None
    }
