"""Reads the lists of deaths, refunds and terminations."""

from datetime import date

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.layout.headers import meaning, words
from rollcheck.intake.records import to_records
from rollcheck.intake.shaping.selecting import account_for_shared_files
from rollcheck.schemas.frames.exceptions import PartialExceptions
from rollcheck.schemas.frames.years import ExitList
from rollcheck.schemas.plan import FileSpec, Plan
from rollcheck.schemas.received import Received, Section, Table
from rollcheck.schemas.records import column_or_null
from rollcheck.sql.engine import sha256

_EVENT_WORDS = {
    "date",
    "on",
    "effective",
    "deceased",
    "death",
    "refund",
    "refunded",
    "termination",
    "left",
}


def read_list(
    plan: Plan, name: str, spec: FileSpec, tables: list[Table], key: KeySource
) -> Received:
    """Parse a list of deaths, refunds or terminations, in the same way as an inactive file."""
    date_field = "death_date" if name == "deaths" else "termination_date"
    dated = [header for header in tables[0].headers if _is_event_date(header)]
    if dated and date_field not in spec.columns:
        spec = spec.model_copy(update={"columns": {**spec.columns, date_field: dated[:1]}})
    if spec.select and spec.select.blank is None:  # a list ignores the rest of its file
        only = {**spec.only, spec.select.column: spec.select.values}
        spec = spec.model_copy(update={"select": None, "only": only})
    [section] = account_for_shared_files([Section("inactive", spec, tables)])
    received = to_records(section.tables, "inactive", spec, plan.valuation_date, key=key)
    if not ({"member_id", "ssn"} & received.present or {"name", "birth_date"} <= received.present):
        raise RollcheckError(
            f"{tables[0].source}: nothing says who is listed. It needs an id, an SSN, or a name "
            f"and birth date; map them with {name}.columns."
        )
    return received


def _is_event_date(header: str) -> bool:
    """Return whether a header is a generic event date, such as "Date" or "Deceased on".

    Such headers map to no field outside a list of exits.
    """
    header_words = set(words(header))
    return (
        bool(header_words & {"date", "on"})
        and header_words <= _EVENT_WORDS
        and not meaning(header, "inactive")
    )


def events_of(name: str, received: Received, valuation_date: date) -> ExitList:
    """Return the identity and event date of each person on a list of exits.

    An event with no readable date is dated at the valuation date, and marked `undated`.
    """
    day = pl.col("death_date" if name == "deaths" else "termination_date")
    return received.records.select(
        "member_id",
        "ssn",
        "name",
        "birth_date",
        date=day.fill_null(valuation_date),
        undated=day.is_null(),
    )


def list_faults(received: Received) -> PartialExceptions:
    """Return a list's unreadable lines, unreadable cells and file-level findings as exceptions.

    Each has a source and a message, and a line and a field where those apply.
    """
    records = received.records
    cells = [
        records.filter(column_or_null(records, f"fault_{field}").is_not_null()).select(
            "line",
            "source",
            "member_id",
            rule=pl.lit("unreadable-value"),
            field=pl.lit(field),
            value=f"cell_{field}",
            message=pl.format("The value {}.", f"fault_{field}"),
        )
        for field in ("member_id", "ssn", "birth_date", "death_date", "termination_date")
        if f"fault_{field}" in records.columns
    ]
    tables = [source.table for source in received.sources]
    return pl.concat([*cells, table_faults(tables)], how="diagonal")


def table_faults(tables: list[Table]) -> PartialExceptions:
    """Return the unreadable lines and the findings of tables that are read as no kind."""
    lines = [
        table.unreadable.select(
            "line",
            source=pl.lit(table.source),
            rule=pl.lit("unreadable-row"),
            message=pl.format("The line cannot be read: {}.", "reason"),
            covered=sha256(table.unreadable["text"]).str.head(20),
        )
        for table in tables
    ]
    findings = [
        pl.select(
            source=pl.lit(table.source),
            rule=pl.lit(rule),
            field=pl.lit(finding.field, pl.String),
            value=pl.lit(finding.value or None, pl.String),
            message=pl.lit(finding.message),
            covered=pl.lit(finding.covered, pl.String),
        )
        for table in tables
        for rule, finding in table.remarks.findings
        if rule not in ("period-unknown", "ambiguous-column")  # no amount of theirs is used
    ]
    return pl.concat([*lines, *findings], how="diagonal")
