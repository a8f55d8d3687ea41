"""A basis: a set of actuarial assumptions, with the benefits and the loaded rate tables."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from importlib.resources import files

import numpy as np

from rollcheck.intake.inputs import Inputs
from rollcheck.liability.tables.cohorts import AGES, death_rates
from rollcheck.liability.tables.library import Tables, every_basis, read_tables
from rollcheck.schemas.assumptions import Assumptions, Benefit
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan import Plan

GENERIC = (files("rollcheck.liability") / "generic.toml").read_text(encoding="utf-8")
_MIN_LAST_AGE = 99
_ACTIVE_KEYS = ("pay_rise", "termination", "retirement")
_BENEFIT_KEYS: dict[Kind, tuple[str, ...]] = {
    "active": ("multiplier", "average_years", "vesting", "normal_age"),
    "inactive": ("normal_age",),
    "retiree": (),
}


@dataclass(frozen=True, eq=False)
class Basis:
    name: str
    assumptions: Assumptions
    benefits: Sequence[Benefit]
    tables: Tables
    valuation_date: date

    @property
    def discount(self) -> float:
        return 1 / (1 + (self.assumptions.interest or 0))

    @cached_property
    def death_rates(self) -> np.ndarray:
        return death_rates(self.assumptions, self.tables, self.valuation_date.year)

    @cached_property
    def pay_scale(self) -> np.ndarray:
        """Return the pay in each year of service, from 1 in the first."""
        return np.cumprod([1, *(1 + rates_at(self.assumptions.pay_rise, AGES[:-1]))])

    @cached_property
    def odd_tables(self) -> list[str]:
        """List what looks wrong with the payees' mortality tables. They are still used."""
        found = []
        for key, table in self.tables.items():
            if key.startswith("mortality.") and not key.startswith("mortality.active"):
                first, last = table.rates[[0, -1], 0]
                if last < first:
                    found.append(f"the rates of {key[:-2]} fall with age")
                elif table.last_age < _MIN_LAST_AGE and last < 1:
                    found.append(f"{key[:-2]} ends at age {table.last_age}, after which all die")
        return list(dict.fromkeys(found))

    def lacks(self, kind: Kind) -> list[str]:
        """Return the missing plan keys without which a kind cannot be valued."""
        own = self.assumptions
        given = {"interest": own.interest, "mortality.retiree": own.mortality.retiree}
        keys = [key for key, value in given.items() if value is None]
        if kind == "active":
            keys += ["mortality.active"] if own.mortality.active is None else []
            is_flat = self.benefits and all(each.is_flat for each in self.benefits)
            needed = (key for key in _ACTIVE_KEYS if not (is_flat and key == "pay_rise"))
            keys += [key for key in needed if getattr(own, key) is None]
        return [f"assumptions.{key}" for key in keys] + self.benefits_lack(_BENEFIT_KEYS[kind])

    def benefits_lack(self, keys: Sequence[str]) -> list[str]:
        if not self.benefits:
            return [f"benefits.{key}" for key in keys]
        return [
            f"benefits[{number}].{key}"
            for number, benefit in enumerate(self.benefits, start=1)
            for key in keys
            if not benefit.gives(key)
        ]


def rates_at(rates: Mapping[int, float] | None, years: np.ndarray) -> np.ndarray:
    """Interpolate linearly between a table's entries, holding the end rates level beyond them."""
    at, values = zip(*sorted((rates or {0: 0}).items()), strict=True)
    return np.asarray(np.interp(years, at, values))


def read_bases(plan: Plan, inputs: Inputs) -> list[Basis]:
    """Load the plan's own basis, then each scenario's. There is none without [assumptions]."""
    names = ["The plan's assumptions", *(scenario.name for scenario in plan.scenarios)]
    return [
        Basis(name, own, plan.benefits, read_tables(plan, own, key, inputs), plan.valuation_date)
        for name, (key, own) in zip(names, every_basis(plan).items(), strict=False)
    ]


def generic_basis(plan: Plan) -> Basis:
    keys = tomllib.loads(GENERIC)
    assumptions = Assumptions.model_validate(keys["assumptions"])
    tables = read_tables(plan, assumptions, "generic", Inputs())
    benefits = [Benefit.model_validate(each) for each in keys["benefits"]]
    return Basis("Generic", assumptions, benefits, tables, plan.valuation_date)
