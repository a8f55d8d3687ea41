"""Finds a grid's header row, which may be below titles and may span two rows."""

import re
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, replace

from rollcheck.errors import RollcheckError
from rollcheck.intake.formats.grid import BLANKS, Grid
from rollcheck.intake.layout.headers import meaning, same_header, words

_SEARCHED_ROWS = 100
_YEAR = re.compile(r"(?i)(FY ?)?(19|20)\d\d")
_FIGURE = re.compile(r"\W*(\d[\d\W]*|[A-Za-z-]{1,4}\d{3,}|\d\d?-[A-Za-z]{3}-\d\d.*)")
_NEIGHBOURS = 5
# A group label that changes what the header under it means.
_QUALIFIERS = {"beneficiary", "prior", "previous", "original", "reciprocal", "employer", "month"}


@dataclass(frozen=True)
class Header:
    names: list[str]  # empty where a column has none
    rows: list[list[str]]  # as written in the file
    last_line: int
    first_line: int
    is_like_a_member: bool = False  # and was taken only for want of a better row


def find_header(grid: Grid, stated_row: int | None, expected: Set[str]) -> Header:
    """Return the header at `stated_row`, or else the one with the most recognised names.

    If few names are recognised, take the first well-filled row. `expected` holds the headers that
    the plan names, normalised by `same_header`.
    """
    if stated_row == 0:
        return Header([""] * int(grid.rows["width"].mode().sort()[-1]), [], 0, 0)
    top = {
        line: [" ".join((cell or "").strip(BLANKS).split()) for cell in cells[: max(width, 0)]]
        for line, width, *cells in grid.rows.head(_SEARCHED_ROWS + (stated_row or 0)).iter_rows()
    }
    top = {line: cells for line, cells in top.items() if any(cells)}
    if not top:
        raise RollcheckError(f"{grid.source}: no row can be read. Check its quotes and delimiter.")
    if stated_row is not None and stated_row not in top:
        raise RollcheckError(
            f"{grid.source}, line {stated_row}: `header_row` points to an empty line. "
            "Correct it, or remove it to have the header found."
        )

    def score(names: list[str]) -> int:
        return len({recognised(name, expected) for name in names} - {None})

    singles = [Header(cells, [cells], line, line) for line, cells in top.items()]
    doubles = [
        Header(_combine(top[line - 1], cells, expected), [top[line - 1], cells], line, line - 1)
        for line, cells in top.items()
        if line - 1 in top and _is_label_row(cells) and _is_upper_row(top[line - 1])
    ]
    if stated_row is not None:
        singles = [each for each in singles if each.last_line == stated_row]
        doubles = [each for each in doubles if each.last_line == stated_row]
    rows = list(top.values())
    members = {
        line
        for index, line in enumerate(top)
        if stated_row is None and _is_like_a_member(rows, index, expected)
    }
    singles = [replace(each, is_like_a_member=each.last_line in members) for each in singles]

    def merit(header: Header) -> int:
        # A member's cells may read as headers do: "Regular Pay", "Tier 1".
        return 0 if header.last_line in members else score(header.names)

    best = max([*singles, *doubles], key=merit)
    if merit(best) < 2 and stated_row is None:
        # Little was recognised, so go by shape: the first row that is about as full as any.
        fullest = max(sum(map(bool, cells)) for cells in top.values())
        if sum(map(bool, best.names)) * 2 <= fullest or not merit(best):
            best = next(each for each in singles if sum(map(bool, each.names)) * 2 > fullest)
    for double in doubles:
        continues = double.first_line == best.last_line == best.first_line
        if continues and all(re.fullmatch(r"|\(.*\)|\[.*\]", cell) for cell in double.rows[1]):
            return double
        if continues and _names_years(double):
            return double
        if double.last_line == best.last_line and _changes_meaning(double, best):
            return double
    return best


def unique_names(names: list[str]) -> list[str]:
    """Make headers unique: number the duplicates, and name blanks by their column letter."""
    seen: Counter[str] = Counter()
    result = []
    for index, name in enumerate(names):
        # polars reads * and ^...$ as patterns, not names.
        base = name.strip("^*") or f"column {_letters(index)}"
        name = base
        while seen[same_header(name)]:
            seen[same_header(base)] += 1
            name = f"{base} ({seen[same_header(base)]})"
        seen[same_header(name)] += 1
        result.append(name)
    return result


def _letters(index: int) -> str:
    return (_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


def recognised(name: str, expected: Set[str]) -> str | None:
    if same_header(name) in expected:
        return same_header(name)
    found = meaning(name) if len(name) < 80 and re.search("[A-Za-z]", name) else None
    return found.field if found else None


def _is_like_a_member(rows: list[list[str]], index: int, expected: Set[str]) -> bool:
    """Return whether a row has figures where the rows near it do, and no field's name over any."""
    near = rows[index + 1 : index + 1 + _NEIGHBOURS] or rows[:index][-1:]
    has_figure = False
    for place, cell in enumerate(rows[index]):
        others = [row[place] for row in near if place < len(row) and row[place]]
        if sum(bool(_FIGURE.fullmatch(each)) for each in others) * 2 <= len(others):
            continue
        if recognised(cell, expected):
            return False
        has_figure |= bool(_FIGURE.fullmatch(cell) and not _YEAR.fullmatch(cell))
    return has_figure


def _is_label_row(cells: list[str]) -> bool:
    numbered = (cell for cell in cells if re.search(r"\d\d", cell))
    return all(meaning(cell) or _YEAR.fullmatch(cell) for cell in numbered)


def _names_years(double: Header) -> bool:
    """Return whether a two-row header has a label that spans several columns of years."""
    upper, lower = double.rows
    years = [index for index, cell in enumerate(lower) if _YEAR.fullmatch(cell)]
    spanned = any(index < len(upper) and not upper[index] for index in years)
    return spanned and len(years) == sum(map(bool, lower)) > 1


def _is_upper_row(cells: list[str]) -> bool:
    # One cell at the left is a title.
    return any(cells[1:]) and _is_label_row(cells)


def _changes_meaning(double: Header, single: Header) -> bool:
    return any(
        _QUALIFIERS.intersection(words(joined)) - set(words(alone)) and meaning(alone)
        for joined, alone in zip(double.names, single.names, strict=False)
    )


def _combine(upper: list[str], lower: list[str], expected: Set[str]) -> list[str]:
    names, group = [], ""
    width = max(len(upper), len(lower))
    padded = [cells + [""] * (width - len(cells)) for cells in (upper, lower)]
    for above, below in zip(*padded, strict=True):
        # A merged label is written once, over the first of its columns.
        group = (above or group) if below else ""
        joined = f"{above or group} {below}".strip()
        if recognised(joined, expected) or (above and _QUALIFIERS.intersection(words(above))):
            names.append(joined)
        elif recognised(below, expected):
            names.append(below)
        elif below.startswith(("(", "[")) and recognised(above, expected):
            names.append(above)
        else:
            names.append(f"{above} {below}".strip())
    return names
