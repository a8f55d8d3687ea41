"""Small tables beside the census: lists of exits, and statement totals by employer."""

import re
from datetime import date
from decimal import Decimal
from itertools import accumulate

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.inputs import Inputs
from rollcheck.intake.layout.headers import meaning, same_header, words
from rollcheck.intake.layout.mapping import find_column
from rollcheck.intake.layout.row_kinds import JUST_TOTAL
from rollcheck.intake.receive import read_tables
from rollcheck.intake.records import to_records
from rollcheck.intake.values.parser import ColumnParser, clean, rounded
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.exceptions import PartialExceptions
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.frames.years import ExitList
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.plan import FileSpec, Plan, Total
from rollcheck.schemas.received import Received, Table
from rollcheck.schemas.records import column_or_null
from rollcheck.sql.engine import sha256

_FILE_OPTIONS = ("sheet", "header_row", "encoding", "delimiter", "decimal")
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
_ROUNDING = Decimal("0.5")


def read_list(plan: Plan, name: str, spec: FileSpec, inputs: Inputs, key: KeySource) -> Received:
    """A list of deaths, refunds or terminations. It is read as an inactive file is."""
    tables = read_tables(plan, spec, name, inputs, None)
    date_field = "death_date" if name == "deaths" else "termination_date"
    dated = [header for header in tables[0].headers if _is_event_date(header)]
    if dated and date_field not in spec.columns:
        spec = spec.model_copy(update={"columns": {**spec.columns, date_field: dated[:1]}})
    received = to_records(tables, "inactive", spec, plan.valuation_date, key=key)
    if not ({"member_id", "ssn"} & received.present or {"name", "birth_date"} <= received.present):
        raise RollcheckError(
            f"{tables[0].source}: nothing says who is listed. It needs an id, an SSN, or a name "
            f"and birth date; map them with {name}.columns."
        )
    return received


def _is_event_date(header: str) -> bool:
    """Such as "Date" or "Deceased on", which name no field outside a list."""
    said = set(words(header))
    return bool(said & {"date", "on"}) and said <= _EVENT_WORDS and not meaning(header, "inactive")


def events_of(name: str, received: Received, valuation_date: date) -> ExitList:
    """An event with no readable date is taken to have happened by the valuation date."""
    day = pl.col("death_date" if name == "deaths" else "termination_date")
    return received.records.select(
        "member_id",
        "ssn",
        "name",
        "birth_date",
        date=day.fill_null(valuation_date),
        undated=day.is_null(),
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
    doubts = [
        pl.select(
            source=pl.lit(source.table.source),
            rule=pl.lit(rule),
            field=pl.lit(finding.field, pl.String),
            value=pl.lit(finding.value or None, pl.String),
            message=pl.lit(finding.message),
            covered=pl.lit(finding.covered, pl.String),
        )
        for source in received.sources
        for rule, finding in source.table.remarks.findings
        if rule not in ("period-unknown", "ambiguous-column")  # no amount of a list is used
    ]
    return pl.concat([*lines, *cells, *doubts], how="diagonal").with_columns(file=pl.lit(name))


def read_statement(plan: Plan, total: Total, key: str, inputs: Inputs) -> dict[str, Decimal]:
    """A total's table: the statement's figure for each employer, or whatever `by` names."""
    options = {name: getattr(total, name) for name in _FILE_OPTIONS}
    spec = FileSpec(path=[total.table or ""], **options)
    expected = [total.by, total.column or total.measure]
    statement: dict[str, Decimal] = {}
    for table in read_tables(plan, spec, f"{key}.table", inputs, None, expected):
        for group, amount in _statement_lines(table, total, key, spec, plan.valuation_date):
            statement[group] = statement.get(group, Decimal(0)) + amount
    return statement


def _statement_lines(
    table: Table, total: Total, key: str, spec: FileSpec, valuation_date: date
) -> list[tuple[str, Decimal]]:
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

    money = FIELDS["contribution_balance"]
    amounts = ColumnParser(
        {money.name: clean(table.cells[figures], money)},
        spec,
        valuation_date,
        from_workbook=table.from_workbook,
        semicolons=table.semicolons,
    ).typed(money.name)
    rows = table.cells.select(LINE, trimmed(pl.col(groups))).with_columns(
        amounts.select(rounded(pl.col("value"), money).alias(" "))
    )
    lines: list[tuple[str, Decimal]] = []
    for line, group, amount in rows.iter_rows():
        if group is None or amount is None:
            cause = f"'{groups}' is blank" if group is None else f"'{figures}' is not a number"
            raise RollcheckError(f"{table.source}, line {line}: {cause}. Mend the line.")
        # A total needs no check of its own: each line is tied, and a missing one shows there.
        if not (re.match(JUST_TOTAL, group) or _is_total(group, amount, [a for _, a in lines])):
            lines.append((group, amount))
    return lines


def _is_total(label: str, amount: Decimal, above: list[Decimal]) -> bool:
    """An employer may be called Total Care, so such a label must also be a sum of those above."""
    sums = accumulate(reversed(above))
    is_sum = any(abs(each - amount) <= len(above) * _ROUNDING for each in sums)
    return is_sum and bool(re.search(r"(?i)total|^all\b|gesamt|summe|totaal", label))


def _column_for(table: Table, name: str, field: str | None) -> str | None:
    for header in table.headers:
        found = meaning(header)
        if same_header(header) == same_header(name) or (found and found.field == (field or name)):
            return header
    return None
