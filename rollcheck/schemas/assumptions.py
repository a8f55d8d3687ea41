"""The models of [assumptions], [[benefits]], [[scenarios]] and [funding]."""

from collections.abc import Mapping
from decimal import Decimal
from itertools import pairwise
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import polars as pl
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict
from pydantic import Field as Key

from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan_types import Count, PlanTable, Text

Sex = Literal["M", "F"]
Role = Literal["active", "retiree", "disabled", "survivor"]
USUAL_MATERIALITY = 0.01
SEXES: tuple[Sex, ...] = ("M", "F")
ROLES: tuple[Role, ...] = ("active", "retiree", "disabled", "survivor")
Years = TypeVar("Years", np.ndarray, pl.Expr)
_SMALLEST_FACTOR = 0.5
_MOST_GROWTH = 0.2
_NOT_OF_THE_BASIS = {"reported", "materiality"}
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
Dollars = Annotated[float, Key(gt=0, le=10_000_000)]
Amount = Annotated[Decimal, Key(ge=0, le=10**15)]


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
    every: Annotated[Count, Key(le=120)] = 1  # years from one rise to the next
    one_off: Rate = 0  # a 13th cheque, as a share of the year's pension
    one_off_years: Age = 1


class Reported(PlanTable):
    active: Amount | None = None
    inactive: Amount | None = None
    retiree: Amount | None = None
    normal_cost: Amount | None = None


class Assumptions(PlanTable):
    interest: Rate | None = None
    method: Literal["entry-age", "unit-credit"] = "entry-age"
    cola: Annotated[FutureCola, BeforeValidator(_as_cola_table)] = FutureCola()
    mortality: Mortality = Mortality()
    improvement: Improvement | None = None
    pay_rise: Rates | None = None
    termination: Rates | None = None
    termination_by_age: Rates | None = None  # after the last year of service in `termination`
    retirement: Rates | None = None
    disability: Rates | None = None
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
    applies_to: Literal["everyone", "present-retirees", "future-retirees"] = "everyone"

    def touches(self, kind: Kind) -> bool:
        """Tell whether the scenario changes the basis on which a kind is valued."""
        others = "future-retirees" if kind == "retiree" else "present-retirees"
        return self.applies_to != others and bool({*(self.model_extra or ())} - _NOT_OF_THE_BASIS)

    def reported_in(self, applied: Assumptions) -> dict[str, Decimal]:
        """Return the actuary's figures for this scenario itself, and not the plan's own."""
        is_own = "reported" in (self.model_extra or ())
        return applied.reported.model_dump(exclude_none=True) if is_own else {}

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
    flat: Dollars | None = None  # a year
    flat_per_year: Dollars | None = None  # a year, for each year of service
    term_per_year: Annotated[float, Key(gt=0, le=3)] | None = None  # years paid, for each served
    cap: Annotated[float, Key(gt=0, le=2)] | None = None
    average_years: Annotated[Count, Key(le=50)] | None = None
    vesting: Span | None = None
    vesting_on: Literal["service", "eligibility_service"] = "service"
    death_vesting: Span | None = None  # these two are in `service`, and default to being vested
    disability_vesting: Span | None = None
    early_age: Age | None = None
    normal_age: Age | None = None
    full_service: Span | None = None
    early_cut: Rate = 0
    contribution: Rate = 0
    credit: Rate = 0
    spouse_percent: Annotated[float, Key(ge=0, le=100), AfterValidator(_percent)] = 0
    option_factors: dict[str, Annotated[float, Key(gt=0, le=2)]] = {}

    @property
    def is_flat(self) -> bool:
        return bool(self.flat or self.flat_per_year)

    def gives(self, key: str) -> bool:
        """Tell whether a key is given, or is not needed because the pension is flat."""
        return getattr(self, key) is not None or (
            self.is_flat and key in ("multiplier", "average_years")
        )

    def pension(self, service: Years, pay: Years) -> Years:
        """Return the yearly pension that some service and an average pay earn."""
        flat: Years = service * (self.flat_per_year or 0.0) + (self.flat or 0.0)
        return flat if self.is_flat else self.accrual(service) * pay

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


def _yearly_growth(rate: float) -> float:
    if abs(rate) > _MOST_GROWTH:
        raise ValueError("is a yearly share. Write 3% as 0.03")
    return rate


class FundingTerms(PlanTable):
    assets: Amount | None = None
    market_value: Amount | None = None
    years: Annotated[Count, Key(le=100, strict=True)] = 25
    payroll_growth: Annotated[float, Key(allow_inf_nan=False), AfterValidator(_yearly_growth)] = 0
    timing: Literal["middle", "start"] = "middle"
    rate: Rate | None = None  # all contributions set by law, as a share of payroll
    payroll: Annotated[Amount, Key(ge=1)] | None = None
