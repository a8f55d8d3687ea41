"""The field catalogue, which follows from the pandera models in members.py."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import polars as pl

from rollcheck.schemas.members import MONEY as MONEY
from rollcheck.schemas.members import Active, Inactive, Member, Retiree
from rollcheck.schemas.members import Type as Type

Kind = Literal["active", "inactive", "retiree"]
KINDS: tuple[Kind, ...] = get_args(Kind)
MODELS: dict[Kind, type[Member]] = {"active": Active, "inactive": Inactive, "retiree": Retiree}
# A field's type follows from its dtype, unless the model says more.
_TYPES: dict[object, Type] = {
    pl.String: Type.TEXT,
    pl.Date: Type.DATE,
    pl.Float64: Type.YEARS,
    pl.Decimal: Type.MONEY,
    pl.Boolean: Type.FLAG,
}


@dataclass(frozen=True)
class Field:
    name: str
    dtype: pl.DataType
    type: Type
    label: str
    headers: str  # comma-separated, the most specific first
    kinds: tuple[Kind, ...] = KINDS
    yearly: bool = False  # an amount per period, stored per year
    personal: bool = False  # helps to identify someone, so never used to form groups
    lasting: bool = False  # it never changes, so a steward's correction holds in later years
    compared: bool = False  # the two-year rules see last year's value
    codes: Mapping[str, str] = field(default_factory=dict)  # code -> comma-separated spellings

    @property
    def numeric(self) -> bool:
        return self.dtype.is_numeric()

    @property
    def categorical(self) -> bool:
        return self.type is Type.TEXT and not self.personal


def _catalogue() -> Iterator[Field]:
    columns = {kind: model.to_schema().columns for kind, model in MODELS.items()}
    for name, column in {
        name: each for own in columns.values() for name, each in own.items()
    }.items():
        dtype = pl.Series(dtype=column.dtype.type).dtype
        facts: dict[str, Any] = {"type": _TYPES[dtype.base_type()], **column.metadata}
        kinds = tuple(kind for kind in KINDS if name in columns[kind])
        yield Field(name, dtype, label=column.title, kinds=kinds, **facts)


_CATALOGUE = tuple(_catalogue())
FIELDS = {entry.name: entry for entry in _CATALOGUE}
COMPARED = tuple(entry.name for entry in _CATALOGUE if entry.compared)

# Without these a kind cannot be valued. `age` stands in for a birth date.
NEEDED: dict[Kind, tuple[str, ...]] = {
    "active": ("member_id", "sex", "birth_date", "annual_pay", "service"),
    "inactive": ("member_id", "sex", "birth_date"),
    "retiree": ("member_id", "sex", "birth_date", "annual_benefit"),
}

# A whole division or employer can share a fault, as each reports its members separately.
GROUPS = ("division", "employer")

# The amount that a fault in a record puts at stake.
AT_STAKE: dict[Kind, str] = {
    "active": "annual_pay",
    "inactive": "deferred_benefit",
    "retiree": "annual_benefit",
}


def fields_of(kind: Kind) -> list[str]:
    return [entry.name for entry in _CATALOGUE if kind in entry.kinds]


def with_sources(name: str) -> list[str]:
    """Return a field's name, with those of any fields that it is derived from."""
    return ["age", "birth_date"] if name == "age" else [name]


def first_fields_of(kind: Kind) -> list[str]:
    """Return the fields that a kind had in release 0.1.0.

    Ids, hashed draws and column order depend on these alone, so that they stay stable.
    """
    last = {"active": "fte", "inactive": "deferred_benefit", "retiree": "original_member_id"}[kind]
    names = fields_of(kind)
    return names[: names.index(last) + 1]


def same_fact(name: str) -> list[str]:
    """Return the fields that state the same fact as this one, such as age and birth date."""
    return ["age", "birth_date"] if name in ("age", "birth_date") else [name]
