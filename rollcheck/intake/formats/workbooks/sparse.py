"""A sparse sheet, whose memory use depends only on its non-empty cells."""

from dataclasses import dataclass, field

import polars as pl

from rollcheck.intake.formats import limits
from rollcheck.intake.formats.grid import Grid, Merge, numbered

NOT_CALCULATED = "#NOT CALCULATED"
_WIDEST_GAP = 50  # more empty rows or columns than this are not kept


@dataclass
class SparseSheet:
    """A sheet's non-empty cells. Rows are numbered from 1, and columns from 0."""

    columns: dict[int, dict[int, str]] = field(default_factory=dict)
    merges: list[Merge] = field(default_factory=list)
    hidden: list[int] = field(default_factory=list)
    struck: set[int] = field(default_factory=set)

    def put(self, line: int, column: int, text: str | None, *, struck: bool = False) -> None:
        if text:
            self.columns.setdefault(column, {})[line] = text
            if struck:
                self.struck.add(line)

    def span(self, line: int, column: int, down: int, across: int) -> None:
        """Record a merged cell that covers `down` more rows and `across` more columns."""
        if down or across:
            self.merges.append(Merge(line, line + down, column, column + across))

    def grid(self, source: str, *, typed: bool = True, serial_1904: bool = False) -> Grid | None:
        """Convert the sheet to a grid, or return None if it is empty.

        `typed` says whether the file format distinguishes numbers from text.
        """
        if not self.columns:
            return None
        lines = _without_wide_gaps({1}.union(*self.columns.values()))
        places = _without_wide_gaps(set(self.columns))
        limits.check_columns(source, len(places))
        cells = pl.DataFrame(
            pl.Series(str(place), list(map(self.columns.get(place, {}).get, lines)), pl.String)
            for place in places
        )
        index = {place: number for number, place in enumerate(places)}
        merges = [
            Merge(top, bottom, index[left], index[left] + right - left)
            for top, bottom, left, right in self.merges
            if left in index
        ]
        return Grid(
            source,
            numbered(cells, pl.Series(lines)),
            from_workbook=typed,
            serial_1904=serial_1904,
            merges=merges,
            hidden=self.hidden,
            struck=sorted(self.struck),
        )


def _without_wide_gaps(used: set[int]) -> list[int]:
    kept: list[int] = []
    for number in sorted(used):
        near = kept and number - kept[-1] <= _WIDEST_GAP
        kept += range(kept[-1] + 1 if near else number, number + 1)
    return kept
