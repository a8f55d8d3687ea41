"""Converts tables of text into one kind's typed records."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from rollcheck.errors import RollcheckError
from rollcheck.intake import controls
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.id_key import KeySource
from rollcheck.intake.identity import assign_ids
from rollcheck.intake.layout.header_row import unique_names
from rollcheck.intake.layout.headers import holds_ssn, kind_named_in, snake_case
from rollcheck.intake.layout.mapping import find_column, map_columns
from rollcheck.intake.shaping.combining import combine, counting_merged_cells_once
from rollcheck.intake.shaping.selecting import chosen_rows
from rollcheck.intake.unread import flag_table_beside
from rollcheck.intake.values.parser import ColumnParser, clean
from rollcheck.intake.values.periods import periods_of, to_unit
from rollcheck.schemas.ages import years_since
from rollcheck.schemas.fields import FIELDS, NEEDED, Kind, Type, fields_of, first_fields_of
from rollcheck.schemas.frames.columns import ROW, AnyFrame
from rollcheck.schemas.frames.lines import LINE
from rollcheck.schemas.people import NEVER_ISSUED, is_dependant
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.received import Finding, Received, Remarks, SourceTable, Table
from rollcheck.schemas.records import Fault, among, hide_ssns, with_all_fields
from rollcheck.threads import for_each


def to_records(
    tables: Sequence[Table],
    kind: Kind,
    options: FileOptions,
    valuation_date: date | None,
    *,
    key: KeySource = lambda: None,
) -> Received:
    sources, frames, first_row = [], [], 0
    for table in tables:
        source, frame = _type_table(table, kind, options, valuation_date or date.today(), first_row)
        for field in options.key:
            if field not in source.mapping:
                raise RollcheckError(
                    f"{table.source}: `key` names {field}, which has no column. "
                    "Map it with `columns`, or choose another key."
                )
        has_ids = "member_id" in source.mapping
        frames.append(assign_ids(frame, has_ids=has_ids, key_fields=options.key, key=key))
        if not has_ids and not options.key:
            table.remarks.note(
                "The SSN is the only id, so member_id is a keyed hash of it."
                if "ssn" in source.mapping
                else "There is neither an id nor a key, so records are known by line. That rules "
                "out finding repeated members, merging, tracing by id and sure matching by year."
            )
        sources.append(source)
        first_row += frame.height

    _flag_date_order_conflicts(sources)
    records = pl.concat(frames, how="diagonal")
    present = {field for source in sources for field in source.mapping}
    if options.key or "ssn" in present:
        present.add("member_id")
    if "birth_date" in present:
        present.add("age")
    shared_jobs = records.clear()
    if options.combine:
        rows = with_fingerprints(records, present)
        records, sources = combine(rows, sources, kind, options.combine)
        one_record = records.filter(pl.col("member_id").is_unique())["member_id"]
        shared_jobs = rows.filter(
            pl.col("employer").n_unique().over("member_id") > 1, among(one_record, "member_id")
        )
    if "birth_date" in present and valuation_date:
        exact = years_since(records["birth_date"], valuation_date)
        records = records.with_columns(age=exact.fill_null(records["age"]))
    missing = [
        field
        for field in NEEDED[kind]
        if field not in {*present, *options.absent}
        and not (field == "birth_date" and "age" in {*present, *options.absent})
    ]
    flag_guesses(sources[0].table.remarks, options)
    return Received(
        kind, with_fingerprints(records, present), sources, frozenset(present), missing, shared_jobs
    )


def with_fingerprints(records: AnyFrame, present: set[str]) -> AnyFrame:
    compared = [*sorted(present), *(c for c in records.columns if c.startswith(("raw_", "cell_")))]
    return records.with_columns(fingerprint=records.select(compared).hash_rows())


def _flag_date_order_conflicts(sources: Sequence[SourceTable]) -> None:
    if not (day_first := next((each.table.source for each in sources if each.day_first), None)):
        return
    for source in sources:
        for name in source.assumed_order:
            source.table.remarks.flag(
                "date-order-conflict",
                name,
                source.table.source,
                f"{source.table.source}: nothing settles the order of the {FIELDS[name].label}, "
                f"so it is read month first, but {day_first} is day first. Set `date_order`.",
            )


def flag_guesses(remarks: Remarks, options: FileOptions) -> None:
    # An acceptance confirms the guess as it stood, and not whatever replaces it.
    reading = options.model_dump_json(exclude={"unconfirmed"}, exclude_defaults=True)
    covered = hashlib.sha256(reading.encode()).hexdigest()
    for guess in dict.fromkeys(options.unconfirmed):
        message = (
            f"How `{guess}` is read is a guess. Check it in the plan, and then delete it from "
            "`unconfirmed`."
        )
        finding = Finding(guess if guess in FIELDS else None, guess, message, covered=covered)
        remarks.findings.append(("unconfirmed-guess", finding))


def raw_names(headers: Sequence[str]) -> dict[str, str]:
    """Map each unmapped header to the `raw_` column name that conditions use for it."""
    names = unique_names([snake_case(header) for header in headers])
    return {header: f"raw_{snake_case(name)}" for header, name in zip(headers, names, strict=True)}


def _type_table(
    table: Table, kind: Kind, options: FileOptions, valuation_date: date, first_row: int
) -> tuple[SourceTable, pl.DataFrame]:
    mapping = map_columns(table, kind, options)
    flag_table_beside(table, mapping, options)
    table = counting_merged_cells_once(table, mapping, options.combine)
    if options.select or options.only:
        _reconcile_totals(table, mapping, _parser_for(table, mapping, options, valuation_date))
        chosen = chosen_rows(table, options)
        table.remarks.note(f"{chosen.sum():,} of {chosen.len():,} rows are selected as {kind}.")
        table = replace(table, cells=table.cells.filter(chosen), totals=[])
    else:
        _flag_other_kinds(table, kind)
    parser = _parser_for(table, mapping, options, valuation_date)
    _reconcile_totals(table, mapping, parser)

    columns: dict[str, pl.Series] = {}
    short_births = None
    for name in (field for field in fields_of(kind) if field in mapping):
        typed = parser.typed(name)
        if name in options.period_column:
            header = find_column(table, options.period_column[name], f"period_column.{name}")
            typed = typed.with_columns(period=periods_of(table.cells[header], options))
        if FIELDS[name].numeric:
            typed = _without_ssns(typed, parser.texts[name])
            typed = to_unit(typed, FIELDS[name], mapping[name][0], options, table.remarks)
        if name == "birth_date":
            short_births = typed["short_year"]
        columns[name] = typed["value"]
        if "rate" in typed.columns and typed["rate"].any():
            columns[f"rate_{name}"] = typed["rate"]
        if typed["fault"].count():
            columns[f"fault_{name}"] = typed["fault"]
            columns[f"cell_{name}"] = _masked_fault_texts(parser.texts[name], typed["fault"], name)

    source = SourceTable(table, first_row, mapping, parser.day_first, parser.assumed_order, options)
    # A plan may know a column as raw_, from before it became a field.
    older = {h for name, own in mapping.items() if name in first_fields_of(kind) for h in own}
    raw = raw_names([header for header in table.headers if header not in older])
    records = table.cells.select(
        pl.int_range(first_row, first_row + pl.len(), dtype=ROW).alias("row"),
        pl.lit(table.source).alias("source"),
        pl.col(LINE).alias("line"),
        *(values.alias(name) for name, values in columns.items()),
        *(trimmed(pl.col(header)).alias(name) for header, name in raw.items()),
    )
    records = with_all_fields(records, kind)
    if raw and parser.decimal_comma and not table.from_workbook:
        records = records.with_columns(decimal_comma=True)
    if kind == "retiree" and short_births is not None and short_births.any():
        records = _fix_birth_century(records, short_births, valuation_date)
    return source, records


def _flag_other_kinds(table: Table, kind: Kind) -> None:
    """Flag each heading among the data rows that names another kind, such as "Retirees"."""
    lines = table.cells[LINE]
    for line, text in table.headings.items():
        named = kind_named_in(text) if len(text.split()) < 5 else None
        if named not in (None, kind) and lines.len() and lines[0] < line < lines[-1]:
            table.remarks.flag(
                "column-implausible",
                None,
                f"{table.source}, line {line}",
                f"The heading on line {line} says that those below it are {named}, but they are "
                f"read as {kind}. Name the headings in `carry_down`, and `select` by them.",
            )


def _parser_for(
    table: Table, mapping: dict[str, list[str]], options: FileOptions, valuation_date: date
) -> ColumnParser:
    def text(name: str) -> pl.Series:
        parts = [clean(table.cells[header], FIELDS[name]) for header in mapping[name]]
        if len(parts) == 1:
            return parts[0]
        separator = ", " if name == "name" else "-"
        joined = pl.concat_str(map(pl.lit, parts), separator=separator, ignore_nulls=True)
        return pl.select(joined).to_series().replace("", None)

    return ColumnParser(
        for_each(mapping, text),  # polars cleans a column on one thread
        options,
        valuation_date,
        table.remarks,
        {name: headers[0] for name, headers in mapping.items()},
        table.from_workbook,
        table.serial_1904,
        table.semicolons,
    )


def _reconcile_totals(table: Table, mapping: dict[str, list[str]], parser: ColumnParser) -> None:
    if table.totals:
        quiet = replace(parser, remarks=Remarks())
        fields = {headers[0]: name for name, headers in mapping.items()}
        amounts = {
            header: quiet.typed(name)["value"]
            for header, name in fields.items()
            if FIELDS[name].type is Type.MONEY
        }
        controls.reconcile(table, fields, amounts)


def _without_ssns(typed: pl.DataFrame, texts: pl.Series) -> pl.DataFrame:
    """Replace numbers that look like SSNs with null, and mark them as faults.

    No real amount is nine bare digits, and an SSN read as an amount would reach every total.
    """
    if not (typed["value"] >= 10**8).any():
        return typed
    is_ssn = pl.lit(texts.str.contains(r"^[1-9]\d{8}$") & ~texts.str.contains(NEVER_ISSUED))
    return typed.with_columns(
        value=pl.when(is_ssn).then(None).otherwise("value"),
        fault=pl.when(is_ssn).then(pl.lit(Fault.LIKE_SSN.value)).otherwise("fault"),
    )


def _masked_fault_texts(texts: pl.Series, faults: pl.Series, name: str) -> pl.Series:
    """Return the text of the faulty cells, with SSNs masked, for exceptions to show."""
    is_faulty = faults.is_not_null()
    text = pl.lit(texts.filter(is_faulty))
    shown = "***" + text.str.tail(4) if holds_ssn(name) else hide_ssns(text)
    # Not by `scatter`: after that, polars 2.2 counts equal long texts in a group as distinct.
    return pl.select(shown.gather(pl.when(is_faulty).then(is_faulty.cum_sum() - 1))).to_series()


def _fix_birth_century(
    records: pl.DataFrame, short: pl.Series, valuation_date: date
) -> pl.DataFrame:
    """Move two-digit birth years back a century where a payee would be implausibly young.

    A payee born in '20 is 105, not 5, unless they are a dependant whose payments began after their
    birth.
    """
    born = pl.col("birth_date")
    child = born.dt.year() >= valuation_date.year - 15
    paid_before_birth = born > pl.col("retirement_date").dt.offset_by("1y")
    too_young = pl.lit(short) & ((child & ~is_dependant(records)) | paid_before_birth)
    return records.with_columns(pl.when(too_young).then(born.dt.offset_by("-100y")).otherwise(born))
