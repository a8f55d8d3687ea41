"""Reads a plan's registers: typed, validated with pandera, and summarised in DuckDB."""

from collections.abc import Mapping, Set
from dataclasses import dataclass

import polars as pl

from rollcheck.checks.stage_schema import failure_cases
from rollcheck.errors import RollcheckError
from rollcheck.intake.exit_lists import table_faults
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.registers import Typed, census_ids, type_register
from rollcheck.intake.sources import register_requests
from rollcheck.intake.unread import flag_unread
from rollcheck.pipeline.ingest import Load
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.exceptions import PartialExceptions
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Place, Received, Section, SourceTable
from rollcheck.schemas.records import column_or_null, stack
from rollcheck.schemas.registers import (
    AMOUNT,
    BLANK,
    KIND_OF,
    MODELS,
    REGULAR,
    Name,
    Register,
    in_cents,
    person_of,
)
from rollcheck.sql.engine import sha256
from rollcheck.sql.registers import summarise


@dataclass(frozen=True)
class ReadRegister:
    """A register's valid rows, before their ids are matched with the census's."""

    rows: AnyFrame
    sources: list[SourceTable]
    faults: PartialExceptions

    @property
    def present(self) -> frozenset[str]:
        return frozenset(field for source in self.sources for field in source.mapping)


def read_register(plan: Plan, name: Name, load: Load, read: Set[Place]) -> ReadRegister:
    sections = [
        Section(KIND_OF[name], each.spec, load.take(each.key))
        for each in register_requests(plan, name)
    ]
    flag_unread([t for each in sections for t in each.tables], plan.registers[name], read)
    tables = type_register(name, sections, plan.valuation_date)
    names = pl.Enum(list(dict.fromkeys(each.source.table.source for each in tables)))
    rows, faults = [], [table_faults([each.source.table for each in tables])]
    for typed in tables:
        failures = _failures(name, typed)
        faults.append(_cell_faults(typed, failures))
        valid = (
            typed.rows.join(failures, on="line", how="anti", maintain_order="left")
            if failures.height
            else typed.rows
        )
        if "date" not in typed.source.mapping:  # it holds the year's totals
            valid = valid.with_columns(date=plan.fiscal_year.end)
        rows.append(
            _as_postings(name, valid).with_columns(source=pl.lit(typed.source.table.source, names))
        )
    whole, year = pl.concat(rows), plan.fiscal_year
    if not whole.select(year.holds("date").any()).item():
        first = "".join(f" {each}" for each in pl.concat(faults, how="diagonal")["message"][:1])
        raise RollcheckError(
            f"{plan.path}: registers.{name}: no readable row is dated from {year.start} to "
            f"{year.end}.{first} Check the files, their `columns` and `codes`, and plan.year_end."
        )
    return ReadRegister(whole, [each.source for each in tables], pl.concat(faults, how="diagonal"))


def _failures(name: Name, typed: Typed) -> AnyFrame:
    """Validate a table's rows, and return the `line` and `field` of each value that fails."""
    schema = MODELS[name].to_schema()
    if "date" in typed.source.mapping:
        schema = schema.update_column("date", nullable=False)
    cases = failure_cases(schema, typed.rows)
    if cases["index"].has_nulls():
        raise AssertionError(f"checks could not run: {cases['check'].unique().to_list()}")
    return cases.select(line=typed.rows["line"].gather(cases["index"]), field="column").unique()


def _cell_faults(typed: Typed, failures: AnyFrame) -> AnyFrame:
    """Return exceptions for the cells that could not be read, and for needed ones that are blank.

    `failures` has the `line` and `field` of each value that fails the register's schema.
    """
    blank = failures.join(typed.faults, on=["line", "field"], how="anti")
    faults = pl.concat(
        [typed.faults, blank.with_columns(fault=pl.lit("is missing"))], how="diagonal"
    )
    is_left_out = pl.col("line").is_in(failures["line"].implode())
    rows = typed.rows.filter(pl.col("line").is_in(faults["line"].implode()))
    texts = rows.select(pl.concat_str(pl.exclude("line"), separator="|", ignore_nulls=True))
    faults = faults.join(
        rows.select("line", covered=sha256(texts.to_series()).str.head(20)), on="line"
    )
    return faults.sort("line", "field").select(
        "covered",
        "line",
        "field",
        "value",
        source=pl.lit(typed.source.table.source),
        rule=pl.when(is_left_out)
        .then(pl.lit("unreadable-row"))
        .otherwise(pl.lit("unreadable-value")),
        message=pl.format(
            "Line {} of {}: the {} {}{}.",
            "line",
            pl.lit(typed.source.table.source),
            "field",
            "fault",
            pl.when(is_left_out).then(pl.lit(", so the row is in no total")).otherwise(pl.lit("")),
        ),
    )


def _as_postings(name: Name, rows: AnyFrame) -> AnyFrame:
    """Give either register's rows the columns that the SQL reads, with amounts in cents."""
    money = ("contributions", "employer_contributions")
    return rows.select(
        "member_id",
        "date",
        pl.col("line").cast(pl.Int32),
        column_or_null(rows, "payee_type").cast(pl.Categorical),
        column_or_null(rows, "service"),
        *(in_cents(each) if each in rows else pl.lit(None, pl.Int64).alias(each) for each in money),
        employer=column_or_null(rows, "employer").fill_null(BLANK).cast(pl.Categorical),
        amount=in_cents(AMOUNT[name]),
        is_regular=pl.col("type") == REGULAR[name],
        is_lump_sum=pl.col("type") == "lump_sum",
        is_refund=pl.col("type") == "refund",
    )


def summarised(
    plan: Plan,
    name: Name,
    read: ReadRegister,
    received: Mapping[Kind, Received],
    last_years_ids: pl.Series,
    key: KeySource,
) -> Register:
    """Match a register's ids with those of both years, and sum its rows for each member."""
    records = [each.records for each in received.values()]
    known = pl.concat([last_years_ids, *(each["member_id"] for each in records)]).drop_nulls()
    are_ssns = not any(r["own_id"].any() for r in records) and any(
        r["ssn"].count() for r in records
    )
    rows = read.rows.with_columns(
        member_id=census_ids(read.rows["member_id"], known, key, are_ssns=are_ssns)
    )
    rows = rows.with_columns(person_of(rows, by_type="payee_type" in read.present))
    pay = stack(
        {kind: each.records for kind, each in received.items()}, ["member_id", "annual_pay"]
    )
    census = pay.filter(file="active").select(person="member_id", yearly=in_cents("annual_pay"))
    return summarise(
        name, plan.fiscal_year, read.present, rows.drop("member_id", "payee_type"), census
    )
