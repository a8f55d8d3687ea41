"""Small tables beside the census: lists of exits, and statement totals by employer."""

from datetime import date
from decimal import Decimal

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import meaning, same_header, words
from rollcheck.intake.layout.mapping import find_column
from rollcheck.intake.receive import read_tables
from rollcheck.intake.records import to_records
from rollcheck.intake.values.parser import parse_values
from rollcheck.schemas.frames.exceptions import PartialExceptions
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.frames.years import ExitList
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.plan import FileSpec, Plan, Total
from rollcheck.schemas.received import Received, Table
from rollcheck.schemas.records import column_or_null
from rollcheck.sql.engine import sha256


def read_list(plan: Plan, name: str, spec: FileSpec, inputs: Inputs, key: KeySource) -> Received:
    """A list of deaths, refunds or terminations. It is read as an inactive file is."""
    tables = read_tables(plan, spec, name, inputs, None)
    date_field = "death_date" if name == "deaths" else "termination_date"
    plain = {("date",), ("refund", "date"), ("date", "refund"), ("effective", "date")}
    dated = [header for header in tables[0].headers if words(header) in plain]
    if dated and date_field not in spec.columns:
        spec = spec.model_copy(update={"columns": {**spec.columns, date_field: dated[:1]}})
    received = to_records(tables, "inactive", spec, plan.valuation_date, key=key)
    if not ({"member_id", "ssn"} & received.present or {"name", "birth_date"} <= received.present):
        raise RollcheckError(
            f"{tables[0].source}: nothing says who is listed. It needs an id, an SSN, or a name "
            f"and birth date; map them with {name}.columns."
        )
    return received


def events_of(name: str, received: Received, valuation_date: date) -> ExitList:
    """An event with no readable date is taken to have happened by the valuation date."""
    day = pl.col("death_date" if name == "deaths" else "termination_date")
    return received.records.select(
        "member_id", "ssn", "name", "birth_date", date=day.fill_null(valuation_date)
    )


def list_faults(name: str, received: Received) -> PartialExceptions:
    """Source, line, field and message for each line or cell of a list that could not be read."""
    lines = [
        source.table.unreadable.select(
            "line",
            source=pl.lit(source.table.source),
            rule=pl.lit("unreadable-row"),
            message=pl.format("The line cannot be read: {}.", "reason"),
            covered=sha256(source.table.unreadable["text"]).str.head(20),
        )
        for source in received.sources
    ]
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
    return pl.concat([*lines, *cells], how="diagonal").with_columns(file=pl.lit(name))


def read_statement(plan: Plan, total: Total, key: str, inputs: Inputs) -> dict[str, Decimal]:
    """A total's table: the statement's figure for each employer, or whatever `by` names."""
    spec = FileSpec(path=[total.table or ""], sheet=total.sheet)
    expected = [total.by, total.column or total.measure]
    table = read_tables(plan, spec, f"{key}.table", inputs, None, expected)[0]
    if table.unreadable.height:
        line, reason, _ = table.unreadable.row(0)
        raise RollcheckError(f"{table.source}, line {line}: {reason}. Mend the line.")
    groups = _column_for(table, total.by, None) or find_column(table, total.by, f"{key}.by")
    others = [header for header in table.headers if header != groups]
    if total.column:
        figures = find_column(table, total.column, f"{key}.column")
    else:
        named = _column_for(table, total.measure, MEASURES[total.measure].field)
        figures = named or (others[0] if len(others) == 1 else find_column(table, "amount", key))

    amounts = parse_values("contribution_balance", table.cells[figures], spec, plan.valuation_date)
    rows = table.cells.select(LINE, trimmed(pl.col(groups))).with_columns(
        amounts["value"].alias(" ")
    )
    statement: dict[str, Decimal] = {}
    for line, group, amount in rows.iter_rows():
        if group is None or amount is None:
            raise RollcheckError(
                f"{table.source}, line {line}: '{groups}' is blank or '{figures}' is not a number. "
                "Mend the line."
            )
        statement[group] = statement.get(group, Decimal(0)) + amount
    return statement


def _column_for(table: Table, name: str, field: str | None) -> str | None:
    for header in table.headers:
        found = meaning(header)
        if same_header(header) == same_header(name) or (found and found.field == (field or name)):
            return header
    return None
