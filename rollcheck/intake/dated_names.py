"""Finds the dates in file names."""

import calendar
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date

from rollcheck.schemas.plan import DATE

_DATED = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:([-_.]?)(\d\d)(?:\2(\d\d))?)?(?!\d)")


def dates_for(pattern: str, usual: date, find: Callable[[str], list[str]]) -> dict[date, list[str]]:
    """Map each date that a file name has in place of {date} to the patterns filled in for it.

    A month stands for its last day, and a year for the `usual` day in it. `find` lists the names
    that match a glob.
    """
    names = find(pattern.replace(DATE, "*"))
    found = defaultdict(list)
    for text, day in sorted({each for name in names for each in _dates_in(name, usual)}):
        if find(pattern.replace(DATE, text)):
            found[day].append(pattern.replace(DATE, text))
    return found


def of_several_months(names: Iterable[str]) -> list[str]:
    """Return the names that differ from another name only by a month or a full date."""
    alike = defaultdict(set)
    for name in names:
        for text, _ in _dates_in(name, None):
            alike[name.replace(text, DATE)].add(name)
    return sorted({name for own in alike.values() if len(own) > 1 for name in own})


def _dates_in(name: str, usual: date | None) -> Iterator[tuple[str, date]]:
    for found in _DATED.finditer(name):
        year, month, day = (int(found[n]) if found[n] else None for n in (1, 3, 4))
        with suppress(ValueError):
            if year and month:
                yield found[0], date(year, month, day or calendar.monthrange(year, month)[1])
            elif year and usual and month is None:
                last = calendar.monthrange(year, usual.month)[1]
                yield found[0], date(year, usual.month, min(usual.day, last))
