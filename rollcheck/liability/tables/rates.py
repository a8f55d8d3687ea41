"""A validated table of rates, independent of the file format that it was read from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

Entry = tuple[int, int | None, float]  # an age, a year if the rates vary by year, and the rate
_MAX_AGES, _MAX_YEARS = 200, 500


class TableError(Exception):
    """A problem with a table, and its remedy. The caller adds which table it is."""


@dataclass(frozen=True, eq=False)
class RateTable:
    name: str
    first_age: int
    first_year: int | None
    rates: np.ndarray  # by age, then by year

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.rates) - 1


def table_of(name: str, entries: Iterable[Entry], *, is_scale: bool) -> RateTable:
    rates: dict[tuple[int, int | None], float] = {}
    for age, year, rate in entries:
        if (age, year) in rates:
            raise TableError(f"it has two rates for {_describe_entry(age, year)}. Keep one.")
        _check_rate((age, year, rate), is_scale)
        rates[age, year] = rate
    if not rates:
        raise TableError("it has no rates. Give each age and its rate.")
    ages = _span([age for age, _ in rates], "ages", _MAX_AGES)
    dated = [year for _, year in rates if year is not None]
    if dated and not is_scale:
        raise TableError("its rates vary by year. Give one rate for each age, and `improvement`.")
    years: Sequence[int | None] = _span(dated, "years", _MAX_YEARS) if dated else [None]
    for age, year in ((a, y) for a in ages for y in years if (a, y) not in rates):
        raise TableError(
            f"it has a gap: there is no rate for {_describe_entry(age, year)}. Add it."
        )
    grid = np.array([[rates[age, year] for year in years] for age in ages])
    return RateTable(name, ages[0], years[0], grid)


def _check_rate(entry: Entry, is_scale: bool) -> None:
    age, year, rate = entry
    if is_scale and not -0.5 < rate < 0.5:  # mortality may worsen, but never by half in a year
        raise TableError(
            f"the rate for {_describe_entry(age, year)} is {rate:g}. Write 1% a year as 0.01."
        )
    if not is_scale and not 0 <= rate <= 1:
        raise TableError(
            f"the rate for {_describe_entry(age, year)} is {rate:g}, which is outside 0 to 1. "
            "Write 5 in 1,000 as 0.005."
        )


def _span(numbers: list[int], what: str, most: int) -> range:
    if min(numbers) < 0 or max(numbers) - min(numbers) > most:
        raise TableError(f"its {what} run from {min(numbers)} to {max(numbers)}. Correct them.")
    return range(min(numbers), max(numbers) + 1)


def _describe_entry(age: int, year: int | None) -> str:
    return f"age {age}" if year is None else f"age {age} in {year}"
