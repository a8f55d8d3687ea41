"""Aggregates each member's rows into one record, before any rule runs."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from rollcheck.errors import RollcheckError, first_few
from rollcheck.intake.layout.row_kinds import JUST_TOTAL
from rollcheck.schemas.fields import NEEDED, Kind, fields_of
from rollcheck.schemas.frames.columns import ROW
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import Take
from rollcheck.schemas.received import SourceTable, Table

COMBINED = "combined into"  # the start of a line's reason in skipped.csv


def combine(
    records: pl.DataFrame, sources: list[SourceTable], kind: Kind, takes: Mapping[str, Take]
) -> tuple[pl.DataFrame, list[SourceTable]]:
    """Aggregate each member's rows into the first, and return the records and their sources.

    The other rows become skipped lines that refer to the first.
    """
    remarks = sources[0].table.remarks
    if records.height and not records["member_id"].count():
        raise RollcheckError(
            f"{sources[0].table.source}: `combine` needs to know whose each row is. "
            "Map an id in `columns`, or give a `key`."
        )
    person = ["member_id", *(["payee_type"] if kind == "retiree" else [])]
    facts = [n for n in dict.fromkeys(("ssn", *NEEDED[kind])) if n not in (*takes, *person)]
    facts = [name for name in facts if records[name].count()]
    counts = records.group_by(person).agg(pl.col(facts).drop_nulls().n_unique())
    split = counts.filter(pl.any_horizontal(False, *(pl.col(name) > 1 for name in facts)))
    apart = pl.col("member_id").is_in(split["member_id"].drop_nulls().implode())
    if held := split["member_id"].count():
        remarks.note(
            f"{held:,} members' rows are not combined, as they differ in one of: "
            f"{', '.join(facts)}. Add that field to `combine` to say which value holds."
        )
    alone = apart | pl.col("member_id").is_null()
    records = records.with_columns(
        into=pl.when(alone).then("row").otherwise(pl.col("row").min().over(person))
    )
    _report_duplicates(records, sources[0], takes)
    for name in (each for each, how in takes.items() if how == "sum"):
        _report_subtotals(records, sources[0], name)

    combined = records.group_by("into", maintain_order=True).agg(
        _aggregations(records, kind, takes)
    )
    sources = _without_later_rows(records, sources)
    first = sources[0].first_row
    combined = combined.with_columns(row=pl.int_range(first, first + pl.len(), dtype=ROW))
    remarks.note(f"{records.height:,} rows are combined into {combined.height:,} records.")
    return combined.select(records.drop("into").columns).cast(records.drop("into").schema), sources


def counting_merged_cells_once(
    table: Table, mapping: Mapping[str, list[str]], takes: Mapping[str, Take]
) -> Table:
    """Blank the copies of a merged cell in summed columns, so that it is counted once.

    An amount that is merged over a member's rows is already their total.
    """
    summed = [mapping[name][0] for name, how in takes.items() if how == "sum" and name in mapping]
    once = (
        pl.when(~pl.col(LINE).is_in(table.merged[header].implode()))
        .then(pl.col(header))
        .alias(header)
        for header in summed
        if header in table.merged
    )
    return replace(table, cells=table.cells.with_columns(once))


def _aggregations(records: pl.DataFrame, kind: Kind, takes: Mapping[str, Take]) -> list[pl.Expr]:
    values = {name: pl.col(name).drop_nulls().first() for name in records.columns if name != "into"}
    for name in fields_of(kind):
        if how := takes.get(name):
            taken = getattr(pl.col(name).drop_nulls(), how)()
            known = values[name].is_not_null()  # a sum of blanks is not zero
            if f"fault_{name}" in values:  # one amount that cannot be read leaves the whole unknown
                known &= values[f"fault_{name}"].is_null()
            values[name] = pl.when(known).then(taken)
        for column in {f"fault_{name}", f"cell_{name}"} & set(values):
            values[column] = pl.when(values[name].is_null()).then(values[column])
        if f"rate_{name}" in values:
            values[f"rate_{name}"] = pl.col(f"rate_{name}").any()
    return [value.alias(name) for name, value in values.items()]


def _report_duplicates(
    records: pl.DataFrame, source: SourceTable, takes: Mapping[str, Take]
) -> None:
    if "sum" not in takes.values():
        return
    copies = records.filter(~pl.struct("into", "fingerprint").is_first_distinct())
    if copies.height:
        source.table.remarks.flag(
            "combined-copies",
            None,
            source.table.source,
            f"{copies.height:,} of the rows that were summed repeat an earlier one exactly "
            f"(line {first_few(copies['line'])}).",
        )


def _report_subtotals(records: pl.DataFrame, source: SourceTable, name: str) -> None:
    """Flag summed rows that equal the total of the member's other rows, and note blank amounts.

    A row is flagged if it is labelled as a total, or if most members with three or more rows have
    such a row.
    """
    amount, rows = pl.col(name), pl.len().over("into")
    is_sum = (amount != 0) & (amount * 2 == amount.sum().over("into"))
    labelled = pl.any_horizontal(pl.col(pl.String).str.contains(JUST_TOTAL).fill_null(False))
    sums = records.filter(is_sum, (rows > 2) | labelled)
    usual = sums.height * 2 > records.filter(rows > 2)["into"].n_unique()
    if (subtotals := sums if usual else sums.filter(labelled)).height:
        source.table.remarks.flag(
            "combined-copies",
            name,
            source.table.source,
            f"{subtotals.height:,} of the rows that were summed are totals of their members' other "
            f'rows (line {first_few(subtotals["line"])}). Remove them, or combine by "max".',
        )
    partial = records.filter(amount.is_null() & (amount.count().over("into") > 0))
    if partial.height:
        source.table.remarks.note(
            f"{name}: {partial.height:,} of the rows that were summed have none, and add nothing "
            f"(line {first_few(partial['line'])})."
        )


def _without_later_rows(records: pl.DataFrame, sources: list[SourceTable]) -> list[SourceTable]:
    firsts = records.select(into="row", first_source="source", first_line="line")
    rows = records.select("row", "source", "into").join(firsts, on="into", maintain_order="left")
    elsewhere = pl.when(pl.col("source") != pl.col("first_source")).then(
        pl.col("first_source") + " "
    )
    rows = rows.select(
        later=pl.col("row") != pl.col("into"),
        reason=pl.format(f"{COMBINED} {{}}line {{}}", elsewhere.fill_null(""), "first_line"),
    )
    kept, first_row = [], sources[0].first_row
    for source in sources:
        own = rows.slice(source.first_row - sources[0].first_row, source.table.cells.height)
        # An SSN that has lost its zeros would pass the mask on the way out.
        unquoted = source.mapping.get("ssn", [])
        table = source.table.without(own["later"], pl.lit(own["reason"]), unquoted)
        kept.append(replace(source, table=table, first_row=first_row))
        first_row += table.cells.height
    return kept
