"""Mistakes in a plan's exports that their types alone do not catch."""

import codecs
import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath
from typing import Any

from rollcheck.pipeline.plan.mistakes import tables, valid_part
from rollcheck.schemas.exports import Export, ExportColumn
from rollcheck.schemas.plan import Mistake
from rollcheck.sql.expressions.syntax import (
    ExpressionError,
    check_tables,
    columns_in,
    parse,
    visible_columns,
)


def check_exports(document: Mapping[str, Any]) -> Iterator[Mistake]:
    names = set()
    for key, _, table in tables(document, "exports"):
        if export := valid_part(Export, table):
            if export.name.lower() in names:
                yield f"{key}.path", "another export has it. Rename one."
            names.add(export.name.lower())
            yield from ((f"{key}.{option}", problem) for option, problem in _check(export, table))


def _check(export: Export, written: Mapping[str, Any]) -> Iterator[Mistake]:
    path = PurePosixPath(export.path.replace("\\", "/"))
    if "path" in written and re.search(r'^/|(^|/)\.\.?(/|$)|[<>:"|?*]', str(path)):
        yield "path", "it is written under out/export. Give a file's name, such as ACTIVES.DAT."
    if "path" in written and export.file_format is None:
        yield "format", "the path's suffix does not say. Choose from: csv, fixed, parquet, xlsx."
    try:
        if len(codecs.encode("  ", export.encoding)) - len(codecs.encode(" ", export.encoding)) > 1:
            yield "encoding", "a space must take one byte. Try utf-8, cp1252 or cp037."
    except LookupError:
        yield "encoding", f"'{export.encoding}' is not known. Try utf-8, cp1252 or cp037."
    names = [each.name.lower() for each in export.columns]
    if len(set(names)) < len(names):
        yield "columns", "two have the same name. Rename one."
    visible = ["file", *(name for kind in export.file for name in visible_columns(kind))]
    for number, column in enumerate(export.columns, start=1):
        yield from _check_column(export, f"columns[{number}]", column, column.value, visible)
    for option in ("header_record", "trailer_record"):
        record: list[ExportColumn] = getattr(export, option)
        if record and export.file_format in ("parquet", "xlsx"):
            yield option, "only a csv or a fixed file has one. The transmittal has the totals."
        for number, column in enumerate(record, start=1):
            sql, totals = export.control_sql(column), ["records", *export.totalled]
            yield from _check_column(export, f"{option}[{number}]", column, sql, totals)


def _check_column(
    export: Export, key: str, column: ExportColumn, sql: str, visible: list[str]
) -> Iterator[Mistake]:
    if export.file_format == "fixed" and column.width is None:
        yield f"{key}.width", "a fixed file needs it. Add it."
    if column.implied and column.decimals is None:
        yield f"{key}.decimals", "`implied` needs it. Say how many places are implied."
    if sum(each is not None for each in (column.codes, column.format, column.decimals)) > 1:
        yield key, "it may have `codes`, `format` or `decimals`. Keep one."
    if column.format and not re.fullmatch(r"([^%]*%-?[YymdjbBeCFD])+[^%]*", column.format):
        yield f"{key}.format", "it is no date format. Write it like %Y%m%d or %m/%d/%Y."
    try:
        raw = [name for name in columns_in(sql) if name.startswith("raw_")]
        columns_in(sql, [*visible, *raw])
        check_tables(parse(sql), [])
    except ExpressionError as error:
        yield f"{key}.value", str(error)
