"""How a rule is declared."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl
from pydantic import BaseModel, ConfigDict, create_model

from rollcheck.schemas.comparison import Comparison
from rollcheck.schemas.fields import KINDS, Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import PartialExceptions
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.plan import Plan, Severity
from rollcheck.schemas.received import Finding, Received
from rollcheck.schemas.records import column_or_null


@dataclass(frozen=True)
class Test:
    """Judges each record: true fails, false passes, and null could not be checked."""

    field: str | None
    fails: pl.Expr
    message: pl.Expr | str
    value: pl.Expr | None = None  # what to show, if not the field's value


@dataclass(frozen=True)
class Listing:
    """Exceptions about things that are not this year's records."""

    exceptions: PartialExceptions
    examined: int


Checks = Iterator[Test | Finding | Listing]


class CannotRunError(Exception):
    """Raised by a rule that lacks what it needs. The reason goes in the report."""


@dataclass(frozen=True)
class Context:
    """What a rule may look at."""

    plan: Plan
    kind: Kind
    census: Census
    present: Set[str]
    received: Received | None
    comparison: Comparison | None
    shared: dict[str, AnyFrame]  # work that the rules of one pass need not repeat

    @property
    def records(self) -> Records:
        return self.census[self.kind]

    @property
    def valuation_date(self) -> date:
        return self.plan.valuation_date

    @property
    def year(self) -> Comparison:
        if self.comparison is None:
            raise CannotRunError("the plan names no prior year")
        return self.comparison

    def column(self, name: str) -> pl.Expr:
        return column_or_null(self.records, name)

    def unless_dependant(self, fails: pl.Expr) -> pl.Expr:
        """Survivors and alternate payees carry the member's service and hire date."""
        return pl.when(~is_dependant(self.records)).then(fails) if self.kind == "retiree" else fails


@dataclass(frozen=True)
class Rule:
    name: str
    severity: Severity
    function: Callable[..., Checks]
    kinds: tuple[Kind, ...] = KINDS
    needs: tuple[str, ...] = ()
    across: bool = False  # a record's result depends on other records
    once: bool = False  # judges the files as they came, so it is not run again
    two_year: bool = False

    @cached_property
    def parameters(self) -> type[BaseModel]:
        """The function's keyword arguments, as a model that checks a plan's settings."""
        declared: dict[str, Any] = {
            name: (parameter.annotation, parameter.default)
            for name, parameter in inspect.signature(self.function).parameters.items()
            if parameter.kind is parameter.KEYWORD_ONLY
        }
        return create_model(self.name, __config__=ConfigDict(extra="forbid"), **declared)

    @property
    def defaults(self) -> Mapping[str, object]:
        return dict(self.parameters())

    @cached_property
    def _paragraphs(self) -> list[str]:
        return [" ".join(p.split()) for p in (inspect.getdoc(self.function) or "").split("\n\n")]

    @property
    def finds(self) -> str:
        return self._paragraphs[0]

    @property
    def why(self) -> str:
        return self._paragraphs[1]

    @property
    def action(self) -> str:
        return self._paragraphs[2]


RULES: dict[str, Rule] = {}


def rule(
    name: str,
    severity: Severity,
    *,
    kinds: tuple[Kind, ...] = KINDS,
    needs: tuple[str, ...] = (),
    across: bool = False,
    once: bool = False,
    two_year: bool = False,
) -> Callable[[Callable[..., Checks]], Rule]:
    """Declare a rule. Its docstring has three paragraphs: what it finds, why, and what to do."""

    def declare(function: Callable[..., Checks]) -> Rule:
        RULES[name] = Rule(name, severity, function, kinds, needs, across, once, two_year)
        return RULES[name]

    return declare


def one_decimal(number: pl.Expr) -> pl.Expr:
    return number.cast(pl.Float64).round(1)
