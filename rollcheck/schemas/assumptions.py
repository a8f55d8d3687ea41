"""The models of [assumptions], [[benefits]] and [[scenarios]]. docs/liability.md has every key."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import polars as pl
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict
from pydantic import Field as Key

from rollcheck.schemas.plan_types import Count, PlanTable, Text

Sex = Literal["M", "F"]
Role = Literal["active", "retiree", "disabled", "survivor"]
USUAL_MATERIALITY = 0.01
SEXES: tuple[Sex, ...] = ("M", "F")
ROLES: tuple[Role, ...] = ("active", "retiree", "disabled", "survivor")
Years = TypeVar("Years", np.ndarray, pl.Expr)
_SMALLEST_FACTOR = 0.5
_MERGED_KEYS = ("cola", "mortality", "improvement")


def _as_rates_table(value: object) -> object:
    return value if isinstance(value, Mapping) else {0: value}


def _as_cola_table(value: object) -> object:
    return value if isinstance(value, Mapping) else {"rate": value}


def _for_both_sexes(value: object) -> object:
    return value if isinstance(value, Mapping) else dict.fromkeys(SEXES, value)


def _table_name(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, int | str) or not str(value).strip():
        raise ValueError("should be an SOA table's number, or a path in quotes")
    return str(value).strip()


def _as_factor(load: float) -> float:
    """Convert a mortality load to a factor, reading a value under 0.5 as an addition to 1.

    Nobody means a tenth of a table's rates, so 0.1 can only be the same as 1.1.
    """
    return load if load >= _SMALLEST_FACTOR else 1 + load


def _percent(value: float) -> float:
    if 0 < value <= 1:
        raise ValueError("is a percentage. Write a half as 50")
    return value


Rate = Annotated[float, Key(ge=0, le=1)]
Age = Annotated[int, Key(ge=0, le=120)]
Span = Annotated[float, Key(ge=0, le=100)]
Rates = Annotated[dict[Age, Rate], Key(min_length=1), BeforeValidator(_as_rates_table)]
TableName = Annotated[str, BeforeValidator(_table_name)]  # a number or a path
Load = Annotated[float, Key(gt=-_SMALLEST_FACTOR, le=10), AfterValidator(_as_factor)]
Setback = Annotated[int, Key(ge=-30, le=30)]
Amount = Annotated[Decimal, Key(gt=0)]


class BySex(PlanTable):
    M: TableName
    F: TableName

    def of(self, sex: Sex) -> str:
        return self.M if sex == "M" else self.F


class MortalityTable(BySex):
    load: Annotated[dict[Sex, Load], BeforeValidator(_for_both_sexes)] = {}
    setback: Annotated[dict[Sex, Setback], BeforeValidator(_for_both_sexes)] = {}


class Improvement(BySex):
    base_year: Annotated[int, Key(ge=1900, le=2100)]


class Mortality(PlanTable):
    active: Annotated[MortalityTable | None, BeforeValidator(_for_both_sexes)] = None
    retiree: Annotated[MortalityTable | None, BeforeValidator(_for_both_sexes)] = None
    disabled: Annotated[MortalityTable | None, BeforeValidator(_for_both_sexes)] = None
    survivor: Annotated[MortalityTable | None, BeforeValidator(_for_both_sexes)] = None

    @property
    def given(self) -> dict[Role, MortalityTable]:
        return {role: table for role in ROLES if (table := getattr(self, role))}


class RateGroup(PlanTable):
    name: Text | None = None
    where: Text
    rate: Rate


class FutureCola(PlanTable):
    rate: Rate = 0
    compound: bool = True
    minimum_age: Annotated[float, Key(ge=0, le=120)] = 0
    waiting_years: Age = 0
    years: Age | None = None
    groups: list[RateGroup] = []


class Reported(PlanTable):
    active: Amount | None = None
    inactive: Amount | None = None
    retiree: Amount | None = None
    normal_cost: Amount | None = None


class Assumptions(PlanTable):
    interest: Rate | None = None
    cola: Annotated[FutureCola, BeforeValidator(_as_cola_table)] = FutureCola()
    mortality: Mortality = Mortality()
    improvement: Improvement | None = None
    pay_rise: Rates | None = None
    termination: Rates | None = None
    retirement: Rates | None = None
    last_age: Age = 75
    married: Rate = 0.8
    wife_younger_by: Setback = 3
    reported: Reported = Reported()
    materiality: Annotated[float, Key(gt=0, le=1)] = USUAL_MATERIALITY

    @property
    def tables(self) -> dict[str, str]:
        """Return each table's SOA number or path, by its key."""
        named: dict[str, BySex] = {f"mortality.{r}": t for r, t in self.mortality.given.items()}
        if self.improvement:
            named["improvement"] = self.improvement
        return {f"{key}.{sex}": each.of(sex) for key, each in named.items() for sex in SEXES}


class Scenario(BaseModel):
    """A named variation of the plan's assumptions. Its other keys are those of [assumptions]."""

    model_config = ConfigDict(extra="allow", frozen=True)
    name: Text

    def applied_to(self, base: Assumptions) -> Assumptions:
        """Return the base assumptions with this scenario's keys overriding them.

        The `cola`, `mortality` and `improvement` tables are merged key by key, and not replaced.
        """
        keys: dict[str, Any] = base.model_dump(exclude_unset=True)
        for key, value in (self.model_extra or {}).items():
            keys[key] = _merged(keys.get(key), value) if key in _MERGED_KEYS else value
        return Assumptions.model_validate(keys)


def _merged(old: object, new: object) -> object:
    if not isinstance(old, Mapping) or not isinstance(new, Mapping):
        return new
    return {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}


class Benefit(PlanTable):
    where: Text | None = None
    multiplier: Rates | None = None
    cap: Annotated[float, Key(gt=0, le=2)] | None = None
    average_years: Annotated[Count, Key(le=50)] | None = None
    vesting: Span | None = None
    early_age: Age | None = None
    normal_age: Age | None = None
    full_service: Span | None = None
    early_cut: Rate = 0
    contribution: Rate = 0
    credit: Rate = 0
    spouse_percent: Annotated[float, Key(ge=0, le=100), AfterValidator(_percent)] = 0
    option_factors: dict[str, Annotated[float, Key(gt=0, le=2)]] = {}

    def accrual(self, service: Years) -> Years:
        """Return the pension as a share of average pay.

        Each multiplier applies from its years of service until the next one's.
        """
        steps: dict[int, float] = self.multiplier or {}
        share: Years = service * 0.0
        for start, end in pairwise([*sorted(steps), 200]):
            share = share + (service - start).clip(0, end - start) * steps[start]
        return share if self.cap is None else share.clip(0, self.cap)

    def kept_if_early(self, age: Years, service: Years) -> Years:
        """Return the share of the pension that is left after the early retirement reduction."""
        years_early = ((self.normal_age or 0) - age).clip(0, None)
        if self.full_service is not None:
            years_early = years_early * (service < self.full_service)
        kept: Years = (1 - years_early * self.early_cut).clip(0, 1)
        return kept
