"""Proofs of the statement figures that the census is tied to."""

from dataclasses import dataclass
from decimal import Decimal

from rollcheck.schemas.plan import LiabilityRoll, NetPosition, Proofs, SmoothedAssets


@dataclass(frozen=True)
class Proof:
    name: str
    lines: list[tuple[str, Decimal]]
    reported: Decimal
    tolerance: Decimal

    @property
    def computed(self) -> Decimal:
        return sum((amount for _, amount in self.lines), Decimal(0))

    @property
    def difference(self) -> Decimal:
        return self.computed - self.reported

    @property
    def passed(self) -> bool:
        return abs(self.difference) <= self.tolerance


def prove(given: Proofs) -> list[Proof]:
    return [
        *([_net_position(given.net_position)] if given.net_position else []),
        *([_smoothed_assets(given.smoothed_assets)] if given.smoothed_assets else []),
        *([_liability(given.liability)] if given.liability else []),
    ]


def _net_position(given: NetPosition) -> Proof:
    lines = [
        ("Opening net position", given.opening),
        ("Contributions", given.contributions),
        ("Investment income", given.income),
        ("Benefits and refunds", -given.benefits),
        ("Expenses", -given.expenses),
        *([("Other", given.other)] if given.other else []),
    ]
    return Proof("Net position", lines, given.reported, given.tolerance)


def _smoothed_assets(given: SmoothedAssets) -> Proof:
    lines = [("Market value", given.market_value)]
    lines += [
        (f"Unrecognised loss {number}", each.loss * each.weight)
        for number, each in enumerate(given.unrecognised, start=1)
    ]
    if given.corridor is not None:
        limit = given.market_value * given.corridor
        deferred = sum(amount for _, amount in lines[1:])
        lines.append(("Corridor", min(max(deferred, -limit), limit) - Decimal(deferred)))
    return Proof("Smoothed assets", lines, given.reported, given.tolerance)


def _liability(given: LiabilityRoll) -> Proof:
    """Roll the liability forward, for comparison with the reported figure.

    Service cost accrues at the start of the period, and benefits are paid at its middle.
    """
    growth = 1 + given.rate
    opening = given.opening + given.service_cost
    closing = opening * growth**given.years - given.benefits * growth ** (given.years / 2)
    lines = [
        ("Opening liability", given.opening),
        ("Service cost", given.service_cost),
        ("Benefits and refunds", -given.benefits),
        ("Interest", round(closing - opening + given.benefits, 2)),
    ]
    return Proof("Liability roll-forward", lines, given.reported, given.tolerance)
