"""Tables and sections as plain data, so that a page and a workbook show the same figures."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Literal

from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.measures import Measure

# `about` is for indicative dollars. A page rounds them, and a workbook keeps the whole figure.
Style = Literal["count", "dollars", "about", "cents", "years", "percent", "rate", "factor"]
_PLACES: dict[Style, int] = {
    "count": 0,
    "dollars": 0,
    "about": 0,
    "cents": 2,
    "years": 1,
    "percent": 1,
    "rate": 2,
    "factor": 6,
}


@dataclass(frozen=True)
class Figure:
    value: Decimal | float
    style: Style
    # An Excel formula. {row}, {next}, {previous}, {above} that, and the table's {first} are rows.
    formula: str = ""

    @property
    def is_share(self) -> bool:
        return self.style in ("percent", "rate")

    @property
    def _unit(self) -> str:
        return "%" if self.is_share else ""

    @property
    def excel_format(self) -> str:
        places = _PLACES[self.style]
        return "#,##0" + ("." + "0" * places if places else "") + self._unit

    def __str__(self) -> str:
        number = Decimal(str(self.value)) * (100 if self.is_share else 1)
        if self.style == "about":
            number = Context(prec=3, rounding=ROUND_HALF_UP).plus(number)
        rounded = number.quantize(Decimal(1).scaleb(-_PLACES[self.style]), ROUND_HALF_UP)
        return f"{rounded + 0:,}" + self._unit


@dataclass(frozen=True)
class Badge:
    text: str
    tone: Literal["good", "bad", "warn", "plain"]

    def __str__(self) -> str:
        return self.text


Cell = str | int | Figure | Badge | None


@dataclass(frozen=True)
class Exhibit:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    strong: Sequence[int] = ()  # rows that are totals; -1 is the last
    complete_in: str = "exhibits.xlsx"  # where to find the rows that a page leaves out

    def is_strong(self, index: int) -> bool:
        return index in self.strong or index - len(self.rows) in self.strong

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], int | Figure) for row in self.rows)


@dataclass(frozen=True)
class Notes:
    title: str
    items: Sequence[str]
    code: str = ""


@dataclass(frozen=True)
class Charts:
    svgs: Sequence[str]


@dataclass(frozen=True)
class Folded:
    """Tables that a reader opens one by one, by their titles."""

    title: str
    exhibits: Sequence[Exhibit]


@dataclass(frozen=True)
class Grid:
    """Rows of small cells, each with a state that gives its colour, and a text to point at."""

    title: str
    rows: Sequence[tuple[str, Sequence[tuple[str, str]]]]


Block = Exhibit | Notes | Charts | Folded | Grid


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block] = field(default_factory=list)
    intro: str = ""

    @property
    def anchor(self) -> str:
        return self.title.lower().replace(" ", "-")

    @property
    def exhibits(self) -> list[Exhibit]:
        return [block for block in self.blocks if isinstance(block, Exhibit) and block.rows]


def figure(value: Decimal | float | None, style: Style) -> Figure | None:
    return None if value is None else Figure(value, style)


def amount(measure: Measure, value: Decimal | None, money: Style = "cents") -> Figure | None:
    styles: dict[str, Style] = {"count": "count", "sum": money, "mean": "years"}
    return figure(value, styles[measure.statistic])


def as_read(field: str | None, value: str | None) -> str | None:
    """Format a field's stored text for display, with thousands separators in an amount."""
    is_money = field in FIELDS and FIELDS[field].type is Type.MONEY
    return (
        f"{Decimal(value):,}"
        if is_money and value and re.fullmatch(r"-?\d+\.\d\d", value)
        else value
    )


def worth_of(effect: Decimal | None, low: Decimal | None, high: Decimal | None) -> Cell:
    """Format a question's liability as its proposal's effect, or else as its range."""
    if effect is not None or low is None or high is None or low == high:
        return figure(low if effect is None else effect, "about")
    return f"{Figure(low, 'about')} to {Figure(high, 'about')}"


def ratio(top: Decimal | None, bottom: Decimal | None) -> Figure | None:
    return Figure(top / bottom, "percent") if top is not None and bottom else None


def pass_or_fail(passed: bool, good: str = "agrees", bad: str = "does not agree") -> Badge:
    return Badge(good, "good") if passed else Badge(bad, "bad")


def severity_badge(severity: str) -> Badge:
    return Badge(severity, "bad" if severity == "error" else "warn")


def text(cell: Cell) -> str:
    return "" if cell is None else f"{cell:,}" if isinstance(cell, int) else str(cell)


def row_of(*cells: Cell) -> list[Cell]:
    return list(cells)


def plural(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"
