"""How a fill method is declared, and what it is given."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.edits import Edits
from rollcheck.schemas.frames.exceptions import Flags
from rollcheck.schemas.frames.records import Records, WithPrior
from rollcheck.schemas.plan import FileOptions, Fill, Mistake, Plan
from rollcheck.schemas.records import among
from rollcheck.sql.expressions import columns_in, evaluate, prior_columns, visible_columns


@dataclass
class FillContext:
    """One fill, and everything that it may look at."""

    fill: Fill
    plan: Plan
    ledger: Ledger
    flags: Flags
    with_prior: WithPrior
    notes: list[str] = field(default_factory=list)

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
        """The records that both the method and the plan select, with the prior_ columns read."""
        fill, records = self.fill, self.records
        visible = visible_columns(fill.file, records)
        read = [
            name for sql in self.method.sql_of(fill).values() for name in columns_in(sql, visible)
        ]
        if fill.flagged:
            records = records.filter(among(self.flags.filter(rule=fill.flagged)["row"]))
        records = records.filter(self.method.targets(self))
        records = self.with_prior(fill.file, records, prior_columns(read))
        if not fill.where:
            return records
        chosen = evaluate(fill.where, records, self.plan.valuation_date, condition=True)
        if chosen.failed:
            self.notes.append(f"Records on which its condition failed to run: {chosen.failed:,}.")
        return records.filter(chosen.values)

    def edits(self, rows: pl.Series) -> Edits:
        return rows.to_frame("row").with_columns(
            by=pl.lit(self.fill.name), reason=pl.lit(self.fill.reason), cause=pl.lit("fill")
        )

    def unflagged(self, records: AnyFrame, fields: Sequence[str]) -> AnyFrame:
        """Leave out copies of other rows, and records on which a rule flags one of the fields."""
        replaced = self.ledger.changes.filter(cause="fill")
        flags = self.flags.join(replaced, on=["row", "field"], how="anti")
        flagged = flags.filter(pl.col("field").is_in(fields) | (pl.col("rule") == "duplicate-row"))
        return records.filter(~among(flagged["row"]))

    def donors(self, fields: Sequence[str], also: Sequence[str] = ()) -> AnyFrame:
        """The other records, whose values of `fields` are fit to estimate from."""
        records = self.records.select(dict.fromkeys(["row", *fields, *also]).keys())
        return self.unflagged(records.filter(~among(self.targets["row"])), fields)

    def parsed(self, texts: pl.Series) -> pl.Series:
        options = self.plan.files.get(self.fill.file, FileOptions())
        return parse_values(self.field, texts, options, self.plan.valuation_date)["value"]


Targets = Callable[[FillContext], pl.Expr]
# Given a fill, its field and how its kind's file is read. The keys are those within the fill.
PlanChecks = Callable[[Fill, str, FileOptions], Iterable[Mistake]]


def every_record(c: FillContext) -> pl.Expr:
    return pl.lit(True)


def blanks(c: FillContext) -> pl.Expr:
    """Missing and unreadable values, unless the plan selects the records itself."""
    return pl.lit(True) if c.fill.selects else pl.col(c.field).is_null()


def known_values(c: FillContext) -> pl.Expr:
    return pl.col(c.field).is_not_null()


@dataclass(frozen=True)
class Method:
    function: Callable[[FillContext], pl.Series]
    # If so, the function gives a value for each target, null where it has none. If not, it edits
    # whole records through the ledger, and gives the rows that it touched.
    sets_field: bool = True
    targets: Targets = blanks
    needs: tuple[str, ...] = ()  # keys of the fill
    allows: tuple[str, ...] = ()
    sql_keys: tuple[str, ...] = ()  # those that hold SQL, beside `where`
    default_field: str = ""
    checks: PlanChecks = lambda fill, field, options: ()

    def field_of(self, fill: Fill) -> str:
        return fill.field or self.default_field

    def sql_of(self, fill: Fill) -> dict[str, str]:
        given = {key: getattr(fill, key) for key in ("where", *self.sql_keys)}
        return {key: str(sql) for key, sql in given.items() if sql is not None}


DECLARED: dict[str, Method] = {}


def method(name: str, **declared: Any) -> Callable[[Callable[[FillContext], pl.Series]], Method]:
    """Declare a fill method. The keywords are those of `Method`."""

    def declare(function: Callable[[FillContext], pl.Series]) -> Method:
        DECLARED[name] = Method(function, **declared)
        return DECLARED[name]

    return declare
