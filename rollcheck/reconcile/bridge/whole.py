"""A run's whole reconciliation: the bridges, and what they rest on."""

from collections.abc import Mapping
from dataclasses import dataclass

from rollcheck.checks.reported import Reported
from rollcheck.reconcile.bridge.actual import actual_bridges, people_in
from rollcheck.reconcile.bridge.estimated import basis_from_hires, estimated_bridges
from rollcheck.reconcile.bridge.fates import Fates
from rollcheck.reconcile.bridge.model import Bridge
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.measures import FLOWS
from rollcheck.schemas.registers import Name, PayBasis


@dataclass(frozen=True)
class Reconciliation:
    bridges: Mapping[str, Bridge]  # by measure
    people: Mapping[Name, AnyFrame]  # of each register, with their `item` and `gap`
    pay_basis: PayBasis | None
    basis_by_employer: Mapping[str, PayBasis]

    @classmethod
    def of(cls, reported: Reported, fates: Fates) -> "Reconciliation":
        """Bridge every flow that a register holds, and estimate the others that a total needs."""
        plan = reported.plan
        people = {
            name: people_in(each, reported, fates) for name, each in reported.registers.items()
        }
        bridges = {each.measure.name: each for each in actual_bridges(reported, people, fates)}
        if wanted := {total.measure for total in plan.totals} & FLOWS.keys() - bridges.keys():
            bridges |= {each.measure.name: each for each in estimated_bridges(plan, fates, wanted)}
        basis = reported.basis
        if bridges and "payroll" not in reported.registers:
            basis = basis_from_hires(plan, fates)
        ordered = {name: bridges[name] for name in FLOWS if name in bridges}
        return cls(ordered, people, basis, reported.by_employer)
