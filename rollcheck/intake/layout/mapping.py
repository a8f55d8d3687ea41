"""Maps a table's columns to fields."""

import re
from collections import defaultdict

import polars as pl

from rollcheck.errors import RollcheckError, suggest
from rollcheck.intake.formats.grid import trimmed
from rollcheck.intake.layout.headers import (
    holds_ssn,
    kind_scores,
    meaning,
    name_parts,
    period_in,
    same_header,
)
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.received import Table
from rollcheck.ssns import WRITTEN_AS_SSN

Mapping = dict[str, list[str]]


def map_columns(table: Table, kind: Kind, options: FileOptions) -> Mapping:
    mapping = {
        field: [find_column(table, header, f"columns.{field}") for header in headers]
        for field, headers in options.columns.items()
    }
    taken = {header for headers in mapping.values() for header in headers}
    ignored = {same_header(header) for header in options.ignore}
    free = [
        each for each in table.headers if each not in taken and same_header(each) not in ignored
    ]
    for field, rivals in candidates(free, kind).items():
        if field not in mapping:
            mapping[field] = rivals[:1]
            _report_other_candidates(table, kind, field, rivals)
    if "name" not in mapping and (parts := name_parts(free)):
        mapping["name"] = parts
    if "member_id" in mapping and _is_ssn(table, mapping["member_id"][0]):
        column = mapping.pop("member_id")
        if mapping.setdefault("ssn", column) != column:
            table.remarks.note(f"'{column[0]}' holds SSNs, so it is not used as an id.")
    if not mapping:
        raise RollcheckError(
            f"{table.source}: no header was recognised as a field of {kind} records. If they are, "
            "run `rollcheck init` on it, or give `columns` (with header_row = 0 if it has no "
            "header) or a fixed-width `layout` in the plan."
        )
    return mapping


def candidates(headers: list[str], kind: Kind) -> Mapping:
    """Return each field's candidate columns, best first, whatever their order in the file."""
    found = defaultdict(list)
    for header in sorted(headers, key=lambda each: (_rank(each, kind), len(each), each)):
        if field := meaning(header, kind):
            found[field.field].append(header)
    return found


def find_column(table: Table, header: str, key: str) -> str:
    for each in table.headers:
        if same_header(each) == same_header(header):
            return each
    # Without one known header, the first row may be a member's, and must not be quoted.
    remedy = (
        suggest(header, table.headers)
        if max(kind_scores(table.headers).values()) > 1
        or not any(re.search(r"\d\d", each) for each in table.headers)
        else "Check `header_row` and `delimiter`."
    )
    raise RollcheckError(f"{table.source}: there is no column '{header}' for `{key}`. {remedy}")


def _rank(header: str, kind: Kind) -> tuple[int, int, bool]:
    found = meaning(header, kind)
    year = re.search(r"(?:19|20)\d\d", header)
    rank = found.rank if found else 0
    return rank, -int(year[0]) if year else 0, period_in(header) not in (None, "year")


def _report_other_candidates(table: Table, kind: Kind, field: str, rivals: list[str]) -> None:
    chosen, *others = rivals
    if not others:
        return
    message = (
        f"{field} is read from '{chosen}', but {' and '.join(map(repr, others))} could also be it. "
        f"Set columns.{field} to choose."
    )
    table.remarks.note(message)
    tied = [other for other in others if _rank(other, kind) == _rank(chosen, kind)]
    if any(not table.cells[other].equals(table.cells[chosen]) for other in tied):
        table.remarks.flag("ambiguous-column", field, chosen, message)


def _is_ssn(table: Table, header: str) -> bool:
    sample = table.cells.head(1000).select(trimmed(pl.col(header))).to_series().drop_nulls()
    dashed = sample.str.contains(WRITTEN_AS_SSN).sum()
    return holds_ssn(header) or dashed * 2 > sample.len()
