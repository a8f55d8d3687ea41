"""The declaration of a fill method, and the context that a method receives."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.fields import FIELDS, same_fact
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.edits import Edits
from rollcheck.schemas.frames.exceptions import Flags
from rollcheck.schemas.frames.lines import Parsed
from rollcheck.schemas.frames.records import Records, WithPrior
from rollcheck.schemas.people import exact_copies
from rollcheck.schemas.plan import FileOptions, Fill, Mistake, Plan
from rollcheck.schemas.records import among
from rollcheck.schemas.registers import Registers
from rollcheck.sql.expressions.evaluation import Evaluated, evaluate
from rollcheck.sql.expressions.syntax import columns_in, prior_columns, visible_columns


class Faults(Protocol):
    """The queries that a fill may make of the exceptions. Each reflects the edits made so far."""

    def open_under(self, rule: str) -> Flags: ...

    def open_on_values(self) -> Flags:
        """Return the open exceptions about a value, rather than about a member's identity."""

    def accepted(self) -> Flags: ...


@dataclass
class FillContext:
    """One fill, with the plan, the ledger and the exceptions that it may read."""

    fill: Fill
    plan: Plan
    ledger: Ledger
    faults: Faults
    with_prior: WithPrior
    registers: Registers
    notes: list[str] = field(default_factory=list)
    failed: list[pl.Series] = field(default_factory=list)  # rows on which its SQL failed

    @property
    def method(self) -> "Method":
        return DECLARED[self.fill.method]

    @property
    def field(self) -> str:
        return self.method.field_of(self.fill)

    @property
    def records(self) -> Records:
        return self.ledger.census[self.fill.file]

    @cached_property
    def targets(self) -> Records:
        """Return the records that both the method and the plan select.

        They include the `prior_` columns that the fill's SQL reads.
        """
        fill, records = self.fill, self.records
        visible = visible_columns(fill.file, records)
        read = [
            name for sql in self.method.sql_of(fill).values() for name in columns_in(sql, visible)
        ]
        if fill.flagged:
            records = self._flagged(records, fill.flagged)
        records = records.filter(self.method.targets(self))
        records = self.with_prior(fill.file, records, prior_columns(read))
        if fill.where:
            records = records.filter(self.evaluate(fill.where, records, condition=True).holds)
        if self.method.sets_field and not (self.method.may_limit and self.field in read):
            records = records.filter(~self.keeps_correction(records))
        return records

    @property
    def groups(self) -> AnyFrame:
        """Return each record's `row`, followed by its value of each entry in `by`."""
        read = [name for sql in self.fill.by for name in columns_in(sql)]
        records = self.with_prior(self.fill.file, self.records, prior_columns(read))
        keys = (
            records[k] if k in FIELDS else self.evaluate(k, records).values for k in self.fill.by
        )
        return records.select("row", *(key.alias(f"by {n}") for n, key in enumerate(keys)))

    def evaluate(self, sql: str, records: Records, *, condition: bool = False) -> Evaluated:
        result = evaluate(
            sql, records, self.plan.valuation_date, condition=condition, sources=self.plan.lookups
        )
        self.failed.append(records["row"].filter(result.failed))
        return result

    def keeps_correction(self, records: Records) -> pl.Series:
        """Mark the records that keep a steward's correction, and note how many there are.

        A value that was corrected to blank may still be filled.
        """
        corrected = self.ledger.origins(records, self.field)["origin"] == "corrected"
        stands = corrected & records[self.field].is_not_null()
        self.count("Left as a steward corrected them", int(stands.sum()))
        return stands

    def count(self, what: str, records: int) -> None:
        if records:
            self.notes.append(f"{what}: {records:,}.")

    def edits(self, rows: pl.Series) -> Edits:
        return rows.to_frame("row").with_columns(
            by=pl.lit(self.fill.name), reason=pl.lit(self.fill.reason), cause=pl.lit("fill")
        )

    @cached_property
    def copies(self) -> pl.Series:
        """Return the exact duplicate rows, except those that a steward has accepted."""
        copies = exact_copies(self.records, self.ledger.corrected_rows)
        meant = self.faults.accepted().filter(rule="duplicate-row")["row"]
        return copies.filter(~copies.is_in(meant.implode()))

    def unflagged(self, records: AnyFrame, fields: Sequence[str]) -> AnyFrame:
        """Drop duplicate rows, and records with an open exception on one of the fields."""
        flagged = self._open_on_values.filter(pl.col("field").is_in(fields))["row"]
        return records.filter(~among(flagged), ~among(self.copies))

    def donors(self, fields: Sequence[str], also: Sequence[str] = ()) -> AnyFrame:
        """Return the non-target records whose values of `fields` are fit to estimate from."""
        records = self.records.select(dict.fromkeys(["row", *fields, *also]).keys())
        return self.unflagged(records.filter(~among(self.targets["row"])), fields)

    def parsed(self, texts: pl.Series) -> Parsed:
        options = self.plan.options(self.fill.file)
        return parse_values(self.field, texts, options, self.plan.valuation_date)

    @cached_property
    def _open_on_values(self) -> Flags:
        return self.faults.open_on_values()

    def _flagged(self, records: Records, rule: str) -> Records:
        flags = self.faults.open_under(rule)
        flagged = records.filter(among(flags["row"]))
        if not self.method.sets_field:
            return flagged
        # An exception that names no field is about the whole record.
        on_field = flags.filter(pl.col("field").is_in(same_fact(self.field)).fill_null(True))
        chosen = flagged.filter(among(on_field["row"]))
        self.count("Flagged on another field only, and so left", flagged.height - chosen.height)
        return chosen


Targets = Callable[[FillContext], pl.Expr]
# Validates a fill, given its field and its file's options. A mistake's key is relative to the fill.
PlanChecks = Callable[[Fill, str, FileOptions], Iterable[Mistake]]


def every_record(c: FillContext) -> pl.Expr:
    return pl.lit(True)


def blanks(c: FillContext) -> pl.Expr:
    """Select missing and unreadable values, unless the plan selects the records itself."""
    return pl.lit(True) if c.fill.selects else pl.col(c.field).is_null()


def known_values(c: FillContext) -> pl.Expr:
    return pl.col(c.field).is_not_null()


@dataclass(frozen=True)
class Method:
    function: Callable[[FillContext], pl.Series]
    # If true, the function returns a value for each target, null where it has none. If false, it
    # edits whole records through the ledger, and returns the rows that it touched.
    sets_field: bool = True
    targets: Targets = blanks
    needs: tuple[str, ...] = ()  # the keys that the fill must have
    allows: tuple[str, ...] = ()
    sql_keys: tuple[str, ...] = ()  # the keys that hold SQL, besides `where`
    default_field: str = ""
    # Its values are typical of other people, and say nothing of the member's own.
    assumes: bool = False
    # Whether a fill that tests its own field is a cap or a floor, which holds for any value.
    may_limit: bool = False
    # For each target, whether the new value moves with the old, and so is only a rescaling of it.
    rescales: Callable[[FillContext], pl.Series | bool] = lambda c: False
    checks: PlanChecks = lambda fill, field, options: ()

    def field_of(self, fill: Fill) -> str:
        return fill.field or self.default_field

    def sql_of(self, fill: Fill) -> dict[str, str]:
        given = {key: getattr(fill, key) for key in ("where", *self.sql_keys)}
        given |= {f"by[{n}]": sql for n, sql in enumerate(fill.by, start=1) if not is_a_name(sql)}
        return {key: str(sql) for key, sql in given.items() if sql is not None}


def is_a_name(entry: str) -> bool:
    """Return whether an entry of `by` is meant as a field name, and not as SQL."""
    return bool(re.fullmatch(r"(?!raw_|prior_)[\w ]+", entry))


DECLARED: dict[str, Method] = {}


def method(name: str, **declared: Any) -> Callable[[Callable[[FillContext], pl.Series]], Method]:
    """Return a decorator that registers a fill method. The keywords are those of `Method`."""

    def declare(function: Callable[[FillContext], pl.Series]) -> Method:
        DECLARED[name] = Method(function, **declared)
        return DECLARED[name]

    return declare
