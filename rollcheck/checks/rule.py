"""The `rule` decorator, and the types that a rule receives and yields."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl
from pydantic import BaseModel, ConfigDict, create_model

from rollcheck.checks.like_for_like import share_worked
from rollcheck.checks.reported import Reported
from rollcheck.schemas.comparison import Comparison, YearsChange
from rollcheck.schemas.fields import FIELDS, KINDS, Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import PartialExceptions
from rollcheck.schemas.frames.records import Census, Records, prior_corrected
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.plan import Plan, Severity
from rollcheck.schemas.received import Finding, OwnSuite, Received
from rollcheck.schemas.records import as_stated, column_or_null
from rollcheck.schemas.registers import Name, Register
from rollcheck.sql.expressions.syntax import prior_columns
from rollcheck.threads import Shared


@dataclass(frozen=True)
class Test:
    """A check on each record, where `fails` is true, false, or null if it cannot be checked."""

    field: str | None
    fails: pl.Expr
    message: pl.Expr | str
    value: pl.Expr | None = None  # what to show, if not the field's value
    is_lenient: pl.Expr | None = None  # where it is only a warning, whatever its rule is


@dataclass(frozen=True)
class Listing:
    """Exceptions about things that are not this year's records."""

    exceptions: PartialExceptions
    examined: int
    is_dated: bool = True  # an acceptance holds for this valuation date only


Checks = Iterator[Test | Finding | Listing]


class CannotRunError(Exception):
    """Raised by a rule that lacks what it needs. The reason goes in the report."""


@dataclass(frozen=True)
class Failure:
    """One of a plan's expressions, and the records on which it could not be computed."""

    kind: Kind
    place: str  # its key in the plan
    sql: str
    records: AnyFrame  # with `row`, `line` and `member_id`; empty if it could be run on no kind


@dataclass(frozen=True)
class Closing:
    """The inputs that are known only after every decision and fill has been applied."""

    failures: Sequence[Failure]
    missing_columns: Mapping[Kind, Sequence[str]]  # needed, and supplied by no file and no fill
    outlived: AnyFrame  # records that stay out, each with the `decision`, `rule` and date of that
    valued_last_year: Census
    change: YearsChange | None
    bridged: Mapping[Name, AnyFrame]  # each register's people, with their item of the bridge
    deaths: AnyFrame  # each `member_id` that is known to have died, with the `date`


@dataclass(frozen=True)
class Context:
    """The data that a rule can read."""

    plan: Plan
    kind: Kind
    census: Census
    present: Set[str]
    received: Received | None
    comparison: Comparison | None
    everyone: Census  # `census` may be only the records that are being judged again
    corrected: pl.Series  # the rows that stewards have corrected
    assumed_roles: pl.Series  # the rows whose payee type a fill has set
    shared: Shared  # a cache for the rules of one pass
    suites: Sequence[OwnSuite] = ()
    closing: Closing | None = None  # only for the rules that run last
    reported: Reported | None = None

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

    @property
    def final(self) -> Closing:
        if self.closing is None:
            raise CannotRunError("it judges the records as valued")
        return self.closing

    def register(self, name: Name, *, dated: bool = False) -> Register:
        found = self.reported.registers.get(name) if self.reported else None
        if found is None:
            raise CannotRunError(f"the plan has no {name} register")
        if dated and not found.is_dated:
            raise CannotRunError(f"the {name} register has no dates")
        return found

    def beside_register(self, value: pl.Expr) -> pl.Expr:
        """Evaluate an expression on what `Reported.compare` gives for each record.

        The result is null if the kind has no register.
        """
        reported, kind = self.reported, self.kind
        if reported is None or reported.register_for(kind) is None:
            return pl.lit(None)
        compared = self.shared.once(
            f"reported {kind}", lambda: reported.compare(kind, self.everyone[kind])
        )
        values = compared.select("row", value=value)
        return pl.col("row").replace_strict(
            values["row"], values["value"], default=None, return_dtype=values["value"].dtype
        )

    def unless_reported(self, fails: pl.Expr) -> pl.Expr:
        """Make a failure condition false for records whose amount the register bears out."""
        return fails & ~(
            self.beside_register(pl.col("is_explained")).cast(pl.Boolean).fill_null(False)
            & fails.is_not_null()
        )

    def column(self, name: str) -> pl.Expr:
        return column_or_null(self.records, name)

    @property
    def share_worked(self) -> pl.Expr:
        """Return the share of the year that an active earned as service; null if all or unknown."""
        if self.comparison is None or prior_corrected("service") not in self.records.columns:
            return pl.lit(None, pl.Float64)
        return share_worked(self.comparison.elapsed)

    def unless_dependant(self, fails: pl.Expr) -> pl.Expr:
        """Make a failure condition null for survivors and alternate payees.

        Their records carry the member's service and hire date.
        """
        return pl.when(~is_dependant(self.records)).then(fails) if self.kind == "retiree" else fails


@dataclass(frozen=True)
class Rule:
    name: str
    severity: Severity
    function: Callable[..., Checks]
    counts: str = ""  # what its exceptions are called, with {s} or {es} where a plural adds that
    kinds: tuple[Kind, ...] = KINDS
    needs: tuple[str, ...] = ()
    across: bool = False  # a record's result depends on other records
    once: bool = False  # judges whole files or groups; it is rerun only to close its exceptions
    two_year: bool = False
    reads_last_year: bool = False  # it needs no prior year, and judges more fairly with one
    often_true: bool = False  # ordinary events set it off, so many small ones are one question
    last: bool = False  # it runs once, when no record will change again
    as_received: bool = False  # it is rerun only to close its exceptions
    # Beside the value questioned, what must be unchanged for an acceptance to hold.
    covers: tuple[str, ...] = ()
    # False where the fault lies in the date or in another record, and so may go away by itself.
    # A record that was excluded for it comes back then.
    exclusion_lasts: bool = True

    @property
    def judges_one_record(self) -> bool:
        return not (self.across or self.once or self.two_year)

    def in_words(self, count: int) -> str:
        """Describe a number of its exceptions, as in "102 missing values"."""
        s, es = ("", "") if count == 1 else ("s", "es")
        noun = self.counts.format(s=s, es=es) or f"exception{s} of the rule {self.name}"
        return f"{count:,} {noun}"

    def covered(self, records: AnyFrame) -> pl.Expr:
        """Join the values that an acceptance covers into one string, or null if there are none."""
        values = {
            name: as_stated(name) if name in FIELDS else pl.col(name).cast(pl.String)
            for name in self.covers
            if name in records.columns
        }
        if not values:
            return pl.lit(None, pl.String)
        parts = [f"{name}=" + value for name, value in values.items()]
        return pl.concat_str(parts, separator="; ", ignore_nulls=True)

    def dated(self, records: AnyFrame, field: str | None) -> pl.Expr:
        """Return whether accepting a record's exception holds for one valuation date only."""
        if self.two_year or prior_columns(self.covers):
            return pl.lit(True)
        is_amount = field is not None and field in records.columns and FIELDS[field].numeric
        return pl.col(field).is_null() if field and is_amount else pl.lit(False)

    @cached_property
    def parameters(self) -> type[BaseModel]:
        """Build a model of the rule's keyword arguments, to validate a plan's settings."""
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


def rule(name: str, severity: Severity, **declared: Any) -> Callable[[Callable[..., Checks]], Rule]:
    """Return a decorator that registers a rule. The keywords are the fields of `Rule`.

    The rule's docstring has three paragraphs: what it finds, why it matters, and what to do.
    """

    def declare(function: Callable[..., Checks]) -> Rule:
        RULES[name] = Rule(name, severity, function, **declared)
        return RULES[name]

    return declare


def one_decimal(number: pl.Expr) -> pl.Expr:
    return number.cast(pl.Float64).round(1)
