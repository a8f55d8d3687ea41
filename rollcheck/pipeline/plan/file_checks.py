"""Mistakes in a plan's file tables that their types alone do not catch."""

import codecs
import difflib
import re
from collections.abc import Iterator, Mapping
from typing import Any

from rollcheck.intake.registers import type_of
from rollcheck.intake.values.codes import code_key
from rollcheck.intake.values.date_formats import NEAREST_DAY, SWAPPED, pattern_of
from rollcheck.pipeline.plan.mistakes import file_tables, tables, unknown, valid_part
from rollcheck.schemas.fields import FIELDS, KINDS, Kind, Type, fields_of
from rollcheck.schemas.plan import EVENTS, THEIRS, FileOptions, FileSpec, Mistake
from rollcheck.schemas.registers import COLUMNS, Name

_SOURCE_OPTIONS = {
    *("sheet", "ignore_sheets", "header_row", "encoding", "delimiter", "carry_down", "layout"),
    *("record_length", "header_records", "trailer_records"),
}


def check_files(document: Mapping[str, Any]) -> list[Mistake]:
    listed = [*file_tables(document), *tables(document, *THEIRS)]
    listed += [(name, "inactive", document.get(name)) for name in EVENTS]
    mistakes = []
    for key, kind, table in listed:
        if kind in KINDS and (spec := valid_part(FileSpec, table)):
            mistakes += [*_check_origin(key, table), *_check(key, kind, spec)]
    for key, name, table in tables(document, "sources"):
        if isinstance(table, Mapping):
            mistakes += [*_check_origin(key, table), *_check_source(key, name, table)]
    for key, name, table in file_tables(document, "registers"):
        if name in COLUMNS and (spec := valid_part(FileSpec, table)):
            mistakes += [*_check_origin(key, table), *_check_register(key, name, spec)]
    return mistakes


def _check_register(key: str, name: Name, spec: FileSpec) -> Iterator[Mistake]:
    for option in ("columns", "absent", "codes", "date_format"):
        yield from unknown(
            f"{key}.{option}", f"a field of {name}", getattr(spec, option), COLUMNS[name]
        )
    for option in ("key", "per", "period_column", "combine"):
        if getattr(spec, option):
            yield f"{key}.{option}", "a register's rows are taken as they were posted. Remove it."
    types, codes = (COLUMNS[name]["type"].metadata or {})["codes"], spec.codes.get("type", {})
    meanings = map(str, codes.values() if isinstance(codes, dict) else codes)
    strange = [each for each in meanings if not type_of(name, each)]
    yield from unknown(f"{key}.codes.type", "a type", strange, types)


def _check_origin(key: str, table: Mapping[str, Any]) -> Iterator[Mistake]:
    """Check that a table comes from one place: a path, a database, or a query over the sources."""
    given = [name for name in ("path", "url", "query", "table") if name in table]
    if not given:
        yield f"{key}.path", "it is required. Add it, or give a `query`."
    elif table.get("path") == []:
        yield f"{key}.path", "it is empty. Give it a value."
    elif given == ["url"]:
        yield f"{key}.url", "it needs a `query` or a `table`. Add one."
    elif given == ["table"]:
        yield f"{key}.table", "it needs a `url`. To read a source, write a `query`."
    elif given not in (["path"], ["query"], ["url", "query"], ["url", "table"]):
        yield (
            key,
            f"it has {' and '.join(given)}. Keep a `path`, or a `query`, or a `url` with one.",
        )


def _check_source(key: str, name: object, table: Mapping[str, Any]) -> Iterator[Mistake]:
    if not re.fullmatch(r"(?!member$)[A-Za-z_]\w*", str(name)):
        yield key, "SQL cannot use that name. Use letters, digits and _, and not 'member'."
    for option in sorted(table.keys() & set(FileOptions.model_fields) - _SOURCE_OPTIONS):
        yield f"{key}.{option}", "a source is kept as text. Move it to the table that queries it."


def _check(key: str, kind: Kind, spec: FileSpec) -> Iterator[Mistake]:
    fields, what = fields_of(kind), f"a field of {kind} records"
    for option in ("key", "columns", "absent", "combine"):
        yield from unknown(f"{key}.{option}", what, getattr(spec, option), fields)
    yearly = [name for name in fields if FIELDS[name].yearly]
    years = [name for name in fields if FIELDS[name].type is Type.YEARS]
    coded = [name for name in fields if FIELDS[name].type in (Type.TEXT, Type.FLAG)]
    yield from unknown(f"{key}.per", "an amount per period", spec.per, [*yearly, *years])
    yield from unknown(f"{key}.period_column", "an amount per period", spec.period_column, yearly)
    yield from unknown(f"{key}.codes", "a field with codes", spec.codes, coded)
    yield from unknown(f"{key}.trailer", "in the layout", spec.trailer, ["count", *spec.layout])
    yield from _check_shaping(key, spec, fields)
    for name in years:
        if spec.per.get(name, "year") not in ("year", "month"):
            yield f"{key}.per.{name}", "it can be in years or months. Write 'year' or 'month'."
    for name, codes in spec.codes.items():
        meanings = [
            str(to) for to in (codes.values() if isinstance(codes, dict) else codes) if to != ""
        ]
        if name in coded and FIELDS[name].codes:
            spellings = ", ".join(FIELDS[name].codes.values()).split(", ")
            strange = [to for to in meanings if code_key(to) not in spellings]
            yield from unknown(f"{key}.codes.{name}", f"a {name}", strange, FIELDS[name].codes)
        elif name == "vested":
            answers = ["true", "false", "yes", "no", "y", "n"]
            yield from unknown(
                f"{key}.codes.{name}", "yes or no", map(str.lower, meanings), answers
            )
    for name, span in spec.layout.items():
        # Other names are allowed, for columns that map to no field, but not near misses.
        if difflib.get_close_matches(name, fields, cutoff=0.85):
            yield from unknown(f"{key}.layout", what, [name], fields)
        if spec.record_length and span.start + span.width - 1 > spec.record_length:
            yield f"{key}.layout.{name}", "it ends past `record_length`. Correct one of them."
    if any(span.packed for span in spec.layout.values()) and not (
        spec.record_length and spec.encoding
    ):
        yield f"{key}.layout", "packed fields need `record_length` and `encoding`. Add them."
    if spec.record_length and not spec.layout:
        yield f"{key}.record_length", "it needs a `layout`. Add one."
    if any(character < " " for path in spec.path for character in path):
        yield f"{key}.path", "a backslash was read as an escape. Write the path with / instead."
    try:
        codecs.lookup(spec.encoding or "utf-8")
    except LookupError:
        yield f"{key}.encoding", f"'{spec.encoding}' is not known. Try utf-8, cp1252 or cp037."


def _check_shaping(key: str, spec: FileSpec, fields: list[str]) -> Iterator[Mistake]:
    dates = [name for name in fields if FIELDS[name].type is Type.DATE]
    yield from unknown(f"{key}.date_format", "a date field", spec.date_format, dates)
    for name, form in spec.date_format.items():
        if form not in (SWAPPED, NEAREST_DAY) and not pattern_of(form):
            yield (
                f"{key}.date_format.{name}",
                "it must give the year and the day. Write it like DD/MM/YYYY or CYYDDD.",
            )
    for name, how in spec.combine.items():
        if how == "sum" and name in fields and not FIELDS[name].numeric:
            yield f"{key}.combine.{name}", "only numbers can be summed. Use max, min or last."
    if spec.select and not spec.select.values and spec.select.blank is None:
        yield f"{key}.select", "it selects nothing. Give `values` or `blank`."
