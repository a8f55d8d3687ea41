"""The output of intake: the cells as they were received, and the records made from them."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from rollcheck.schemas.fields import NEEDED, Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.lines import LINE, Cells, Lines, MissingItems
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.plan import ActuaryFile, FileOptions


@dataclass(frozen=True)
class Finding:
    """A fault of a whole column or group."""

    field: str | None
    value: str
    message: str
    rows: pl.Series | None = None  # the records concerned, where a fill could fix them
    at_stake: Decimal | None = None
    covered: str | None = None  # besides the message, what must be unchanged for an acceptance
    prior_rows: pl.Series | None = None  # last year's records, where it is about those who left
    is_lenient: bool = False  # only a warning, whatever its rule is
    is_dated: bool = True  # an acceptance holds for this date and this very message only
    members: int | None = None  # how many it is about, where it names no records


@dataclass(frozen=True)
class OwnSuite:
    """A plan's own Great Expectations suite."""

    kind: Kind
    source: str
    document: dict[str, Any]

    def mentions(self, column: str) -> bool:
        return json.dumps(column)[1:-1] in self._text

    @cached_property
    def _text(self) -> str:
        return json.dumps(self.document)


@dataclass
class Remarks:
    """Notes and findings from reading a file, on what was detected or assumed.

    Notes hold no members' data.
    """

    notes: list[str] = field(default_factory=list)
    findings: list[tuple[str, Finding]] = field(default_factory=list)  # by rule name

    def note(self, text: str) -> None:
        self.notes.append(text)

    def flag(self, rule: str, field: str | None, value: str, message: str) -> None:
        self.findings.append((rule, Finding(field, value, message)))


@dataclass(frozen=True)
class TotalRow:
    """A total row or a trailer record."""

    line: int
    cells: list[tuple[str | None, str]]  # each cell, with its header if it stands under one


class Place(NamedTuple):
    """A table's location among a plan's inputs."""

    file: str = ""  # with its path inside an archive
    sheet: str = ""
    line: int = 0  # where it starts, if another table stands above it

    def __str__(self) -> str:
        sheet = f", sheet '{self.sheet}'" if self.sheet else ""
        return self.file + sheet + (f", from line {self.line}" if self.line else "")


class Landed(NamedTuple):
    """A reference to a table's raw rows in the warehouse."""

    digest: str
    separator: str  # between a row's cells; none of them holds it


@dataclass(frozen=True)
class Table:
    """The member rows of one file or sheet, as text."""

    source: str
    headers: list[str]
    cells: Cells
    skipped: Lines  # titles, blanks, totals, footnotes
    unreadable: Lines
    remarks: Remarks
    totals: list[TotalRow]
    from_workbook: bool = False
    serial_1904: bool = False
    semicolons: bool = False
    place: Place = field(default_factory=Place)
    headings: dict[int, str] = field(default_factory=dict)  # of sections, by line
    merged: dict[str, pl.Series] = field(default_factory=dict)  # lines that repeat a merged cell
    below: list["Table"] = field(default_factory=list)  # under another header, or on later sheets
    # What else its file holds, by place. It is opened only if nothing in the plan reads it.
    passed_over: dict[Place, Callable[[], list["Table"]]] = field(default_factory=dict)
    landed: Landed | None = None  # where its cells are in the warehouse
    multiplied: str = ""  # if a query's join repeats its members, a sentence that says how

    @property
    def with_below(self) -> list["Table"]:
        return [self, *self.below]

    def lines(
        self, reason: pl.Expr, rows: pl.Series | None = None, unquoted: Sequence[str] = ()
    ) -> Lines:
        """Return some or all rows as lines that give no record, each with its reason and text.

        The text leaves out the `unquoted` columns.
        """
        quoted = [header for header in self.headers if header not in unquoted]
        text = pl.concat_str(quoted, separator=" | ", ignore_nulls=True)
        lines = self.cells.select(line=LINE, reason=reason, text=text)
        return lines if rows is None else lines.filter(rows)

    def without_cells(self) -> "Table":
        """Return a copy with only the line numbers. Cells take as much memory as records."""
        return replace(self, cells=self.cells.select(LINE), below=[], passed_over={})

    def without(self, rows: pl.Series, reason: pl.Expr, unquoted: Sequence[str] = ()) -> "Table":
        skipped = pl.concat([self.skipped, self.lines(reason, rows, unquoted)]).sort("line")
        return replace(self, cells=self.cells.filter(~rows), skipped=skipped)


class Section(NamedTuple):
    """The tables that one section of the plan reads as a kind, with that section's options."""

    kind: Kind
    options: FileOptions
    tables: list[Table]


@dataclass(frozen=True)
class SourceTable:
    """A table, with the mapping of its columns to fields."""

    table: Table
    first_row: int
    mapping: dict[str, list[str]]  # field -> headers
    day_first: bool
    assumed_order: Sequence[str] = ()  # the fields that are read month first for lack of evidence
    options: FileOptions = field(default_factory=FileOptions)

    @property
    def unmapped(self) -> list[str]:
        mapped = {header for headers in self.mapping.values() for header in headers}
        return [header for header in self.table.headers if header not in mapped]


@dataclass(frozen=True)
class Received:
    """One kind's records, from all its files."""

    kind: Kind
    records: Records
    sources: list[SourceTable]
    present: frozenset[str]  # fields that have a column, or follow from one
    missing_columns: list[str]
    # The rows that `combine` made into one record though their employers differ.
    shared_jobs: AnyFrame = field(default_factory=pl.DataFrame)

    @property
    def tables(self) -> list[Table]:
        return [source.table for source in self.sources]

    @property
    def unreadable(self) -> int:
        return sum(source.table.unreadable.height for source in self.sources)

    @property
    def read(self) -> int:
        return self.records.height + self.unreadable

    def numbered_from(self, first_row: int) -> "Received":
        """Return a copy whose row numbers start at `first_row`.

        Each kind is read by itself, from row 0, but row numbers must be unique across a census.
        """
        return replace(
            self,
            records=self.records.with_columns(pl.col("row") + first_row),
            sources=[replace(each, first_row=each.first_row + first_row) for each in self.sources],
        )

    def without_cells(self) -> "Received":
        sources = [replace(each, table=each.table.without_cells()) for each in self.sources]
        return replace(self, sources=sources)

    @cached_property
    def missing_items(self) -> MissingItems:
        columns = {name: "age" if name == "birth_date" else name for name in NEEDED[self.kind]}
        blanks = {n: pl.col(c).is_null().sum() for n, c in columns.items() if c in self.present}
        by_division = self.records.lazy().group_by("division").agg(records=pl.len(), **blanks)
        return by_division.sort("division", nulls_last=True).collect()


@dataclass(frozen=True)
class TheirTable:
    """One of the actuary's files, or its test lives, with the plan's settings for it."""

    key: str  # in the plan, such as actuary.active
    spec: ActuaryFile
    received: Received

    @property
    def is_test_lives(self) -> bool:
        return self.key.startswith("test_lives")
