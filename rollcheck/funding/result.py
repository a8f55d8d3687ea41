"""Puts a plan's funding together, on its own basis and under each scenario."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Literal

import numpy as np

from rollcheck.funding.groups import NO_FLOWS, Flows, Group, project, with_pay
from rollcheck.funding.position import Position
from rollcheck.funding.solvency import roll_assets
from rollcheck.liability.basis import Basis
from rollcheck.liability.materiality import Totals, total_of
from rollcheck.liability.result import Liabilities
from rollcheck.liability.valuing.valuer import Valuer
from rollcheck.schemas.assumptions import FundingTerms, Scenario
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.liability import LIVES, Measure, Projection
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.plan import Plan

_FIGURES: tuple[Kind | Literal["normal_cost"], ...] = (*KINDS, "normal_cost")
_AS_ASSUMED = Scenario(name="As assumed")


@dataclass(frozen=True)
class Funding:
    position: Position
    scenarios: Mapping[str, Position]
    projection: Projection | None  # only where every kind is valued
    valued_payroll: float


def funding_of(
    plan: Plan, bases: Sequence[Basis], liabilities: Liabilities, census: Census
) -> Funding:
    assert plan.funding is not None
    fund = _Fund(plan, plan.funding, liabilities, census)
    position, projection = fund.under(_AS_ASSUMED, bases[0], liabilities.valuation.totals)
    scenarios = {
        each.name: fund.under(each, basis, liabilities.scenarios[each.name])[0]
        for each, basis in zip(plan.scenarios, bases[1:], strict=True)
    }
    return Funding(position, scenarios, projection, fund.valued_payroll)


@dataclass(frozen=True)
class _Fund:
    plan: Plan
    terms: FundingTerms
    liabilities: Liabilities
    census: Census

    def under(
        self, scenario: Scenario, basis: Basis, totals: Totals
    ) -> tuple[Position, Projection | None]:
        own = scenario.reported_in(basis.assumptions)
        figures: dict[str, float | None] = {
            name: self._moved(name, scenario, totals) if name not in own else float(own[name])
            for name in _FIGURES
        }
        known = {name: amount for name, amount in figures.items() if amount is not None}
        liability = sum(known[kind] for kind in KINDS) if known.keys() >= set(KINDS) else None
        assets, market_value = self._assets()
        interest = basis.assumptions.interest or 0
        position = Position(
            self.terms, interest, assets, self._payroll, liability, figures["normal_cost"]
        )
        if known != figures or not self._can_project(totals, known):
            return position, None
        groups = self._groups(scenario, basis, totals, known)
        projection, depleted = roll_assets(
            position, market_value, groups, self.plan.valuation_date.year
        )
        return replace(position, depleted=depleted), projection

    def _moved(
        self, name: Kind | Literal["normal_cost"], scenario: Scenario, totals: Totals
    ) -> float | None:
        """Return a kind's liability, or the normal cost. A reported one moves as ours does."""
        kind: Kind = "active" if name == "normal_cost" else name
        reported = self.liabilities.materiality.reported
        if kind in totals:
            measure: Measure = "accrued_liability" if name == kind else "normal_cost"
            now, before = (
                float(t[kind][measure]) for t in (totals, self.liabilities.valuation.totals)
            )
            if name not in reported:
                return now
            if before:
                return float(reported[name]) * (now / before)
        has_members = kind in self.census and self.census[kind].height
        if name in reported:
            return None if scenario.touches(kind) else float(reported[name])
        return None if has_members or kind in reported else 0.0

    def _assets(self) -> tuple[float, float]:
        """Return the actuarial value and the market value."""
        terms, proofs = self.terms, self.plan.proofs
        smoothed, net = (
            each.reported if each else None
            for each in (proofs.smoothed_assets, proofs.net_position)
        )
        assets = _first(terms.assets, smoothed, net)
        return float(assets), float(_first(terms.market_value, net, assets))

    def _can_project(self, totals: Totals, figures: Mapping[str, float]) -> bool:
        """Tell whether there are members behind each figure, and pay for any rate to be paid on."""
        ours = {str(kind): own["pvb"] for kind, own in totals.items()}
        ours["normal_cost"] = total_of(totals, "normal_cost")
        needs_pay = self.terms.rate is not None and (self._payroll or ours.get("active"))
        is_backed = all(ours.get(name) for name, amount in figures.items() if amount)
        return is_backed and bool(self.valued_payroll or not needs_pay)

    @cached_property
    def valued_payroll(self) -> float:
        """Total the pay that was valued, with any stand-ins, as the normal cost rests on those."""
        valuation = self.liabilities.valuation
        if "active" in valuation.lives:
            return math.fsum(
                with_pay(valuation.valuer, valuation.lives["active"])["pay"].to_numpy()
            )
        return float(self.census["active"]["annual_pay"].sum()) if "active" in self.census else 0

    @property
    def _payroll(self) -> float | None:
        return float(self.terms.payroll or self.valued_payroll) or None

    def _groups(
        self, scenario: Scenario, basis: Basis, totals: Totals, figures: Mapping[str, float]
    ) -> dict[str, Flows]:
        """Sum the kinds' cash flows, each scaled so that it is worth the figure in use."""
        closed = entrants = NO_FLOWS
        for kind, ours in totals.items():
            group = self._project(kind, basis) if scenario.touches(kind) else self._assumed[kind]
            pvb, liability, cost = map(float, ours.values())
            of_cost = figures["normal_cost"] / cost if cost else 1
            of_benefits = (figures[kind] + (pvb - liability) * of_cost) / pvb if pvb else 1
            of_pay = (self._payroll or 0) / (self.valued_payroll or np.inf)
            closed += group.present.scaled(of_benefits, of_cost, of_pay)
            entrants += group.entrants.scaled(of_cost, of_cost, of_pay)
        return {"closed": closed, "open": closed + entrants}

    @cached_property
    def _assumed(self) -> dict[Kind, Group]:
        valuation, growth = self.liabilities.valuation, self.terms.payroll_growth
        return {
            k: project(valuation.valuer, k, own.select(LIVES.names()), growth)
            for k, own in valuation.lives.items()
        }

    def _project(self, kind: Kind, basis: Basis) -> Group:
        valuer = Valuer(basis, self.liabilities.valuation.valuer.typical)
        lives = valuer.read(kind, self.census[kind]).lives
        return project(valuer, kind, lives, self.terms.payroll_growth)


def _first(*amounts: Decimal | None) -> Decimal:
    return next(each for each in amounts if each is not None)
