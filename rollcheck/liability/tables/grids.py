"""Reads a table of rates from a CSV file or a workbook."""

import re
from collections.abc import Iterator, Sequence

from rollcheck.intake.formats.containers import unpack
from rollcheck.intake.formats.grid import BLANKS
from rollcheck.intake.tables import sheets
from rollcheck.liability.tables.rates import Entry, RateTable, TableError, table_of
from rollcheck.schemas.assumptions import Sex
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.received import Table

Line = tuple[int, list[str]]  # its number and its cells
_YEAR = re.compile(r"((?:19|2[01])\d\d)\+?")
_SEX_HEADERS: dict[Sex, str] = {"M": r"\b(m|males?|men)\b", "F": r"\b(f|females?|women)\b"}


def read_grid(name: str, data: bytes, sex: Sex, *, is_scale: bool) -> RateTable:
    """Read a rate table from a CSV file or a workbook.

    It has a column of ages, and then one column of rates, one for each sex or, in an improvement
    scale, one for each year.
    """
    table = _sheet_of_rates(name, data)
    lines = _lines(table)
    start = next((n for n, (_, cells) in enumerate(lines) if _has_numbers(cells)), len(lines))
    for line, reason in table.unreadable.select("line", "reason").iter_rows():
        raise TableError(f"line {line}: {reason}. Correct it.")
    body = lines[start:]
    headers = [re.sub(r"[\s_]+", " ", h.lower()) for h in lines[start - 1][1]] if start else []
    entries = _entries(headers, body, sex) if body else iter(())
    return table_of(name, entries, is_scale=is_scale)


def _sheet_of_rates(name: str, data: bytes) -> Table:
    options = FileOptions(header_row=0)
    tables = [table for blob in unpack(name, data) for table in sheets(blob, options).values()]
    with_numbers = [
        each for each in tables if any(_has_numbers(cells) for _, cells in _lines(each))
    ]
    if len(with_numbers) > 1:
        raise TableError("several of its sheets hold numbers. Save the table in a file of its own.")
    return (with_numbers or tables)[0]


def _lines(table: Table) -> list[Line]:
    return [
        (line, [(cell or "").strip(BLANKS) for cell in cells])
        for line, *cells in table.cells.iter_rows()
    ]


def _has_numbers(cells: Sequence[str]) -> bool:
    """Return whether a row holds a number other than a year. A row of years is a header row."""
    numbers = [cell for cell in cells if re.fullmatch(r"[-+\d.,eE% ]*\d[%+]?", cell)]
    return not all(map(_YEAR.fullmatch, numbers))


def _entries(headers: list[str], body: list[Line], sex: Sex) -> Iterator[Entry]:
    used = [n for n in range(len(body[0][1])) if any(cells[n] for _, cells in body)]
    named = {n: headers[n] if headers else "" for n in used}
    age = next((n for n, header in named.items() if re.search(r"\bage\b|^x$", header)), used[0])
    year = next((n for n, header in named.items() if header == "year"), None)
    others = [n for n in used if n not in (age, year)]
    by_year = {n: int(found[1]) for n in others if (found := _YEAR.fullmatch(named[n]))}
    for line, cells in body:
        whole_age = _whole_number(line, cells[age].removesuffix("+"))
        for column in by_year or [_rate_column(others, named, sex)]:
            if cells[column]:
                own_year = by_year.get(column) if year is None else _whole_number(line, cells[year])
                yield whole_age, own_year, _number(line, cells[column])
            else:
                raise TableError(f"it has a gap: line {line} has no rate for age {whole_age}.")


def _rate_column(columns: list[int], named: dict[int, str], sex: Sex) -> int:
    ways = (_SEX_HEADERS[sex], r"^(q ?\(?x?\)?|rate|death rate|mortality|improvement)$")
    for found in ([n for n in columns if re.search(way, named[n])] for way in ways):
        if len(found) == 1:
            return found[0]
    something_else = _SEX_HEADERS["F" if sex == "M" else "M"] + r"|^[pld] ?\(?x\)?$|surviv(al|ing)"
    if len(columns) != 1 or re.search(something_else, named[columns[0]]):
        raise TableError("it is not clear which column has the rates. Head it `rate`, or M and F.")
    return columns[0]


def _number(line: int, text: str) -> float:
    try:
        number = float(text.removesuffix("%").replace(",", "."))
    except ValueError:
        raise TableError(f"line {line}: '{text[:20]}' is not a number. Correct it.") from None
    return number / 100 if text.endswith("%") else number


def _whole_number(line: int, text: str) -> int:
    if not (number := _number(line, text)).is_integer():
        raise TableError(f"line {line}: '{text[:20]}' is not a whole age or year. Correct it.")
    return int(number)
