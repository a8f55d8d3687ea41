"""Advances settings that name a year, since a new file may keep last year's column or sheet."""

import re
from collections.abc import Iterator
from typing import Any

from rollcheck.drafting.next_year.successors import Slot, Successor, table_in
from rollcheck.errors import RollcheckError

_YEAR = re.compile(r"(?<!\d)(?:20)?([1-4]\d)(?!\d)")


def a_year_on(name: str) -> str:
    return _YEAR.sub(lambda year: year[0][:-2] + str(int(year[1]) + 1), name)


def follow_years(slot: Slot, new: Successor, entry: Any, guesses: list[str]) -> Iterator[str]:
    """Advance the years in `entry`'s sheet and column names, and yield a note on each.

    Every setting that names a year is added to `guesses`.
    """
    if isinstance(old := entry.get("sheet"), str) and _YEAR.search(old) and not new.other_sheet:
        try:
            table_in(new.path, slot.spec.model_copy(update={"sheet": a_year_on(old)}), slot.kind)
            entry["sheet"] = a_year_on(old)
        except RollcheckError:
            pass  # it is not there, so last year's name stands, as a guess
        guesses.append("sheet")
        yield f"the sheet '{entry['sheet']}' is read; check that it is this year's"
    named = [(entry["columns"], name) for name in entry.get("columns", {})]
    for table, key in (*named, *([(entry, "column")] if "column" in entry else [])):
        if isinstance(old := table[key], str) and _YEAR.search(old) and old in new.table.headers:
            table[key] = a_year_on(old) if a_year_on(old) in new.table.headers else old
            guesses.append(key)
            yield f"{key} is read from '{table[key]}'; check that it is this year's"
    if slot.spec.select and any(re.search(r"20\d\d", each) for each in slot.spec.select.values):
        guesses.append("select")
        yield "`select` names a year; check that it takes this year's rows"
