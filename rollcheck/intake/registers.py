"""Turns a register's tables of text into typed postings, and lists the rows that it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake import controls
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.identity import hashed
from rollcheck.intake.layout.headers import meaning, same_header, words
from rollcheck.intake.layout.mapping import find_column
from rollcheck.intake.records import flag_guesses
from rollcheck.intake.shaping.selecting import account_for_shared_files, chosen_rows
from rollcheck.intake.values.codes import code_key
from rollcheck.intake.values.parser import ColumnParser, clean, rounded
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.received import Remarks, Section, SourceTable, Table
from rollcheck.schemas.records import Fault, hide_ssns
from rollcheck.schemas.registers import AMOUNT, COLUMNS, REGULAR, Name
from rollcheck.threads import for_each


@dataclass(frozen=True)
class Typed:
    """One table of a register."""

    source: SourceTable
    rows: AnyFrame  # `line` and each field; null where a cell is blank or could not be read
    faults: AnyFrame  # `line`, `field`, `value` and `fault` of each cell that could not


def type_register(name: Name, sections: Sequence[Section], valuation_date: date) -> list[Typed]:
    tables = [
        (table, each.options)
        for each in account_for_shared_files(sections)
        for table in each.tables
    ]
    for each in sections:
        flag_guesses(each.tables[0].remarks, each.options)
    typed = for_each(range(len(tables)), lambda n: _typed(name, *tables[n], valuation_date))
    return list(typed.values())


def register_columns(name: Name, table: Table, options: FileOptions) -> dict[str, str]:
    """Map a register's fields to a table's headers: by the plan, or else by their usual names."""
    mapping = {f: find_column(table, own[0], f"columns.{f}") for f, own in options.columns.items()}
    taken = {*map(same_header, options.ignore), *map(same_header, mapping.values())}
    free = {
        tuple(sorted(words(h))): h for h in reversed(table.headers) if same_header(h) not in taken
    }
    for field, column in COLUMNS[name].items():
        usual = [field, *(column.metadata or {})["headers"].split(", ")]
        found = (free.pop(key) for each in usual if (key := tuple(sorted(words(each)))) in free)
        if field not in mapping and (header := next(found, None)):
            mapping[field] = header
    ids = (h for h in free.values() if (own := meaning(h)) and own.field in ("member_id", "ssn"))
    if "member_id" not in mapping and (header := next(ids, None)):
        mapping["member_id"] = header
    return mapping


def _typed(name: Name, table: Table, options: FileOptions, valuation_date: date) -> Typed:
    mapping = register_columns(name, table, options)
    for field in {"member_id", AMOUNT[name]} - mapping.keys():
        raise RollcheckError(
            f"{table.source}: no column was found for the register's {field}. Name it in "
            f"registers.{name}.columns."
        )
    _flag_unmapped(name, table, mapping, options)
    like = {field: (COLUMNS[name][field].metadata or {})["like"] for field in mapping}
    texts = {like[f]: clean(table.cells[header], FIELDS[like[f]]) for f, header in mapping.items()}
    codes = {
        like[field]: own
        for field, own in options.codes.items()
        if field in like and field != "type"
    }
    formats = {like[field]: own for field, own in options.date_format.items() if field in like}
    parser = ColumnParser(
        texts,
        options.model_copy(update={"codes": codes, "date_format": formats}),
        valuation_date,
        remarks := Remarks(),
        {like[field]: header for field, header in mapping.items()},
        table.from_workbook,
        table.serial_1904,
        table.semicolons,
    )
    parsed = {
        field: _types(name, texts[like[field]], options)
        if field == "type"
        else parser.typed(like[field])
        for field in mapping
    }
    _copy_remarks(remarks, table.remarks, like)
    money = [field for field in mapping if FIELDS[like[field]].type is Type.MONEY]
    controls.reconcile(
        table,
        {header: like[field] for field, header in mapping.items()},
        {mapping[field]: parsed[field]["value"] for field in money},
    )

    def values(field: str) -> pl.Series:
        declared = FIELDS[like[field]]
        value = rounded(pl.col("value"), declared) if declared.numeric else pl.col("value")
        return parsed[field].select(value.alias(field)).to_series()

    lines, is_chosen = table.cells[LINE].alias("line"), chosen_rows(table, options)
    rows = pl.DataFrame([lines, *map(values, mapping)]).with_columns(
        pl.lit(REGULAR[name] if field == "type" else None, column.dtype.type).alias(field)
        for field, column in COLUMNS[name].items()
        if field not in mapping
    )
    faults = pl.concat(
        pl.DataFrame([lines, texts[like[field]].alias("text"), own["fault"]])
        .filter(is_chosen, pl.col("fault").is_not_null())
        .select("line", field=pl.lit(field), value=hide_ssns(pl.col("text")), fault="fault")
        for field, own in parsed.items()
    )
    source = SourceTable(
        table.without_cells(), 0, {f: [h] for f, h in mapping.items()}, parser.day_first
    )
    return Typed(source, rows.filter(is_chosen).select("line", *COLUMNS[name]), faults)


def _flag_unmapped(name: Name, table: Table, mapping: dict[str, str], options: FileOptions) -> None:
    """Flag a column that looks like the dates or the types, if none is read as those.

    Without dates every year would be added up, and without types a refund would be a benefit.
    """
    taken = {*mapping.values(), *options.ignore}
    for field, signs in (("date", {"date", "period", "year"}), ("type", {"type"})):
        found = (
            h
            for h in table.headers
            if h not in taken and h not in options.only and signs & {*words(h)}
        )
        header = next((h for h in found if not meaning(h)), None)
        if header and field not in mapping and field not in options.absent:
            table.remarks.flag(
                "column-implausible",
                None,
                f"{table.source}: {header}",
                f"{table.source}: '{header}' may be each row's {field}, and is not read. "
                f"Name it in registers.{name}.columns.{field}, or list it in `ignore`.",
            )


def type_of(name: Name, text: str) -> str | None:
    """Return the type that a code usually stands for, if any."""
    for code, spellings in (COLUMNS[name]["type"].metadata or {})["codes"].items():
        if code_key(text) in (code_key(code), *spellings.split(", ")):
            return str(code)
    return None


def _types(name: Name, texts: pl.Series, options: FileOptions) -> AnyFrame:
    listed = options.codes.get("type")
    own = (
        {code_key(code): str(to) for code, to in listed.items()} if isinstance(listed, dict) else {}
    )
    meanings = {t: type_of(name, own.get(code_key(t), t)) for t in texts.drop_nulls().unique()}
    known = pl.lit(texts).replace_strict(meanings, default=None, return_dtype=pl.String)
    value = pl.when(texts.is_null()).then(pl.lit(REGULAR[name])).otherwise(known)
    return pl.select(value=value, fault=pl.when(value.is_null()).then(pl.lit(Fault.CODE.value)))


def _copy_remarks(parsed: Remarks, kept: Remarks, like: dict[str, str]) -> None:
    """Copy the parser's remarks, with the register's fields in place of the census's."""

    def reworded(text: str) -> str:
        for field, stand_in in like.items():
            text = (
                text.replace(stand_in, field).replace(FIELDS[stand_in].label, field)
                if field != "type"
                else text
            )
        return text

    kept.notes += map(reworded, parsed.notes)
    kept.findings += [
        (rule, replace(each, field=None, message=reworded(each.message)))
        for rule, each in parsed.findings
    ]


def census_ids(ids: pl.Series, known: pl.Series, key: KeySource, *, are_ssns: bool) -> pl.Series:
    """Write a register's ids as the census has them: with its zeros, or hashed if they are SSNs."""
    distinct = ids.unique().drop_nulls()
    strange = distinct.filter(~distinct.is_in(known.implode()))
    if strange.is_empty():
        return ids
    bare = known.unique().to_frame("id").with_columns(bare=pl.col("id").str.strip_chars_start("0"))
    bare = bare.filter(pl.col("bare").is_unique())
    padded = strange.str.strip_chars_start("0").replace_strict(
        bare["bare"], bare["id"], default=None, return_dtype=pl.String
    )
    digits = strange.str.replace_all("-", "").str.extract(r"^(\d{7,9})$").str.zfill(9)
    hidden = hashed(digits, key) if are_ssns else padded
    return ids.replace(strange, padded.fill_null(hidden).fill_null(strange))
