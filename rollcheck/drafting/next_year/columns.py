"""Compares a file's columns with last year's, and follows those that were renamed."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, cast

import polars as pl
from tomlkit import inline_table

from rollcheck.drafting.evidence.latest import latest_period
from rollcheck.drafting.evidence.readings import best_reading
from rollcheck.drafting.evidence.sample import Sample
from rollcheck.drafting.next_year.dated import follow_years
from rollcheck.drafting.next_year.successors import Slot, Successor
from rollcheck.intake.layout.headers import period_in, same_header
from rollcheck.intake.layout.mapping import candidates
from rollcheck.intake.registers import register_columns
from rollcheck.intake.tables import plain_table
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.registers import Name


def follow_columns(slot: Slot, own: Sequence[Successor], entry: Any, day: date) -> Iterator[str]:
    """Update the plan's `entry` for the new file's columns, and yield a note on each change.

    Each guess is listed as unconfirmed.
    """
    new = own[0]
    then, now = (
        {same_header(h): h for h in headers} for headers in (slot.headers, new.table.headers)
    )
    gone = [then[each] for each in then if each not in now]
    added = [now[each] for each in now if each not in then]
    if gone:
        yield f"columns that have gone: {', '.join(gone)}"
    if added and then:
        yield f"new columns: {', '.join(added)}"
    sample, guesses = Sample(new.table, day), list(slot.spec.unconfirmed)
    if any(each.path.resolve() in slot.files for each in own):
        guesses.append("path")
        yield "it is given the very file that last year read"
    elif slot.files and len(own) != len(slot.files):
        guesses.append("path")
        yield f"it has {len(own)} of the new files, and had {len(slot.files)} last year"
    named_before = entry.get("sheet"), entry.get("column")
    yield from follow_years(slot, new, entry, guesses)
    if slot.keys[0] == "totals":
        # A total has no `unconfirmed`, so a table that may be last year's is left out.
        if guesses and named_before == (entry.get("sheet"), entry.get("column")):
            del entry["table"]
        return
    if new.other_sheet:
        entry["sheet"] = new.table.place.sheet
        guesses.append("sheet")
        yield f"last year's sheet is not there, so '{new.table.place.sheet}' is read"
    if slot.spec.select and slot.spec.select.column in gone:
        del entry["select"]
        guesses.append("kind")
        yield "the column that `select` read has gone, so every row is taken"
    if slot.spec.only:
        if period := latest_period(sample):
            entry["only"][period.column] = period.values
        guesses.append("only")
        yield "check that `only` takes this year's rows"
    if gone and slot.kind:
        yield from _renamed(slot, sample, entry, gone, added, guesses)
    if gone and slot.keys[0] == "registers":
        yield from _renamed_in_register(slot, entry, gone, added, guesses)
    if guesses:
        entry["unconfirmed"] = list(dict.fromkeys(guesses))


def _renamed(
    slot: Slot, sample: Sample, entry: Any, gone: list[str], added: list[str], guesses: list[str]
) -> Iterator[str]:
    assert slot.kind is not None
    mapped = {
        name: own[:1] for name, own in candidates(slot.headers, slot.kind).items()
    } | slot.spec.columns
    have_gone = {*map(same_header, gone)}
    lost = {
        name: old for name, own in mapped.items() for old in own if same_header(old) in have_gone
    }
    known = candidates(sample.table.headers, slot.kind)
    reading = best_reading(sample, slot.kind)
    for name, old in lost.items():
        header = next(
            (each for each in (*known.get(name, ()), reading.header(name)) if each in added), None
        )
        if header is None and len(gone) == len(added) == 1:
            header = added[0]
        if name in slot.spec.columns:
            del entry["columns"][name]
        if header is None:
            yield f"{name} was read from '{old}', and now has no column"
            continue
        is_plain = header in known.get(name, ())
        if len(mapped[name]) > 1:  # a name that is joined from several columns
            joined = [header if each == old else each for each in mapped[name]]
            entry.setdefault("columns", inline_table())[name] = joined
        elif name in slot.spec.columns or not is_plain:
            entry.setdefault("columns", inline_table())[name] = header
        same_period = not FIELDS[name].numeric or period_in(header) == period_in(old)
        if not (is_plain and same_period):
            guesses.append(name)
        yield f"{name} is now read from '{header}', and not '{old}'"
        if name in slot.spec.per and period_in(header) not in (None, slot.spec.per[name]):
            del entry["per"][name]
            yield f"'{header}' names another period, so per.{name} is dropped"


def _renamed_in_register(
    slot: Slot, entry: Any, gone: list[str], added: list[str], guesses: list[str]
) -> Iterator[str]:
    last_years = plain_table(slot.label, slot.headers, pl.DataFrame(schema=slot.headers))
    for name, old in register_columns(cast(Name, slot.keys[1]), last_years, slot.spec).items():
        if old not in gone:
            continue
        guesses.append(name)
        if len(gone) == len(added) == 1:
            entry.setdefault("columns", inline_table())[name] = added[0]
            yield f"{name} is now read from '{added[0]}', and not '{old}'"
        else:
            entry.get("columns", {}).pop(name, None)
            yield f"{name} was read from '{old}'; name its column in `columns`"
