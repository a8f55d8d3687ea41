"""Reads a total's `table`: the financial statement's amount for each employer or `by` group."""

import re
from datetime import date
from decimal import Decimal
from itertools import accumulate

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.headers import meaning, same_header
from rollcheck.intake.layout.mapping import find_column
from rollcheck.intake.layout.row_kinds import JUST_TOTAL
from rollcheck.intake.values.parser import ColumnParser, clean, rounded
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.measures import ALL_MEASURES
from rollcheck.schemas.plan import FileSpec, Plan, Total
from rollcheck.schemas.received import Table

_ROUNDING = Decimal("0.5")
_NUMBER = r"^\W*\d[\d.,' ]*\W*$"
_MONEY = FIELDS["contribution_balance"]


def expected_headers(total: Total) -> list[str]:
    return [total.by, total.column or total.measure]


def read_statement(plan: Plan, total: Total, key: str, tables: list[Table]) -> dict[str, Decimal]:
    spec = total.file_spec
    statement: dict[str, Decimal] = {}
    for table in tables:
        if table.unreadable.height:
            line, reason, _ = table.unreadable.row(0)
            raise RollcheckError(f"{table.source}, line {line}: {reason}. Correct the line.")
        groups, figures = _columns(table, total, key)
        rows = _rows(table, groups, figures, spec, plan.valuation_date)
        for group, amount in _without_totals(rows, table.source, groups, figures):
            statement[group] = statement.get(group, Decimal(0)) + amount
    return statement


def _columns(table: Table, total: Total, key: str) -> tuple[str, str]:
    groups = _column_for(table, total.by, None) or find_column(table, total.by, f"{key}.by")
    if total.column:
        return groups, find_column(table, total.column, f"{key}.column")
    if named := _column_for(table, total.measure, ALL_MEASURES[total.measure].field):
        return groups, named
    others = [header for header in table.headers if header != groups]
    if len(others) > 1:
        others = [
            h
            for h in others
            if table.cells[h].str.contains(_NUMBER).sum() * 2 >= table.cells.height
        ]
    return groups, others[0] if len(others) == 1 else find_column(table, "amount", f"{key}.column")


def _column_for(table: Table, name: str, field: str | None) -> str | None:
    for header in table.headers:
        found = meaning(header)
        if same_header(header) == same_header(name) or (found and found.field == (field or name)):
            return header
    return None


def _rows(
    table: Table, groups: str, figures: str, spec: FileSpec, valuation_date: date
) -> pl.DataFrame:
    """Return the line, group and amount of each row, including the total rows."""
    rows = table.cells.select(line=LINE, group=trimmed(pl.col(groups)), text=figures)
    totals = [(each.line, "Total", dict(each.cells).get(figures)) for each in table.totals]
    rows = pl.concat([rows, pl.DataFrame(totals, rows.schema, orient="row")]).sort("line")
    amounts = ColumnParser(
        {_MONEY.name: clean(rows["text"], _MONEY)},
        spec,
        valuation_date,
        from_workbook=table.from_workbook,
        semicolons=table.semicolons,
    ).typed(_MONEY.name)
    return rows.select("line", "group").with_columns(
        amounts.select(amount=rounded(pl.col("value"), _MONEY))
    )


def _without_totals(
    rows: pl.DataFrame, source: str, groups: str, figures: str
) -> list[tuple[str, Decimal]]:
    lines: list[tuple[str, Decimal]] = []
    unexplained: dict[int, Decimal] = {}  # totals, by line
    for line, group, amount in rows.iter_rows():
        is_total, is_subheading = re.match(JUST_TOTAL, group or ""), group is None and not lines
        if amount is None and (is_total or is_subheading):
            continue
        if group is None or amount is None:
            cause = f"'{groups}' is blank" if group is None else f"'{figures}' is not a number"
            raise RollcheckError(f"{source}, line {line}: {cause}. Correct the line.")
        if _sums_those_above(group, amount, [each for _, each in lines]):
            continue
        if is_total:
            unexplained[line] = amount
        else:
            lines.append((group, amount))
    whole = sum(amount for _, amount in lines)
    for line, amount in unexplained.items():
        if abs(amount - whole) > len(lines) * _ROUNDING:  # a total may also come before its lines
            raise RollcheckError(
                f"{source}, line {line}: the total is {amount:,}, but the lines sum to {whole:,}. "
                "One may be missing; correct the table."
            )
    return lines


def _sums_those_above(label: str, amount: Decimal, above: list[Decimal]) -> bool:
    """Return whether a row is labelled as a total and equals the sum of the rows just above it.

    The label alone is not enough: an employer may be called Total Care.
    """
    sums = accumulate(reversed(above))
    is_sum = any(abs(each - amount) <= len(above) * _ROUNDING for each in sums)
    return is_sum and bool(re.search(r"(?i)total|^all\b|gesamt|summe|totaal", label))
