"""Reads the actuary's unmapped columns: exclusion flags, counts of lives and other numbers."""

import re
from collections.abc import Iterator
from typing import get_args

import polars as pl

from rollcheck.auditing.caveats import Caveats
from rollcheck.errors import RollcheckError, first_few
from rollcheck.intake.layout.figures import measure_named
from rollcheck.intake.layout.headers import counts_lives, same_header, words
from rollcheck.intake.records import raw_names
from rollcheck.intake.values import numbers
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.schemas.frames.liability import DOLLARS, Compared
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.received import Received, TheirTable

_EXCLUDES, _INCLUDES = r"exclu(de|ded|sion)|excl|omit(ted)?", r"include(d)?|valued"
_FILLER_WORDS = {"record", "member", "is", "from", "valuation", "flag", "ind", "indicator"}
_FILLER_WORDS |= {"y", "n", "yn", "reason", "code"}
_NO = ["n", "no", "0", "false", "f"]


def unmapped_column(received: Received, header: str) -> pl.Series | None:
    for source in received.sources:
        for each, name in raw_names(source.unmapped).items():
            if same_header(each) == same_header(header):
                return received.records[name]
    return None


def numbers_under(
    received: Received | None, header: str, key: str, label: str
) -> pl.DataFrame | None:
    if received is None or (texts := unmapped_column(received, header)) is None:
        return None
    return pl.DataFrame({key: received.records["row"], label: as_floats(texts)})


def as_floats(texts: pl.Series) -> pl.Series:
    column = numbers.survey(texts)
    return column.resolve(column.mark or ".")["value"].cast(pl.Float64)


def their_figures(plan: Plan, table: TheirTable) -> Iterator[tuple[Compared, str, pl.DataFrame]]:
    theirs, named = table.received, table.spec.liabilities
    for measure in (m for m in get_args(Compared) if m != "future_pay" or theirs.kind == "active"):
        known = [h for h in theirs.sources[0].unmapped if measure_named(h) == measure]
        if not (header := named.get(measure, next(iter(known), None))):
            continue
        numbers = numbers_under(theirs, header, "their_row", "actuary")
        if numbers is None:
            raise RollcheckError(
                f"{plan.path}: {table.key}.liabilities.{measure}: there is no "
                f"unmapped column '{header}'. Check its header."
            )
        if numbers["actuary"].abs().sum() or theirs.kind == "active":
            yield measure, header, numbers.with_columns(pl.col("actuary").round(2).cast(DOLLARS))


def marked_as_excluded(plan: Plan, table: TheirTable, caveats: Caveats) -> pl.Series:
    theirs, mark = table.received, table.spec.excluded
    header = mark.column if mark else _exclusion_header(theirs)
    if header is None:
        return pl.repeat(False, theirs.records.height, eager=True)
    cells = _named_column(plan, table, "excluded", header).str.to_lowercase()
    if mark and mark.values:
        marked = cells.fill_null("").is_in([value.lower() for value in mark.values])
    elif any(re.fullmatch(_INCLUDES, word) for word in words(header)):
        marked = cells.is_in(_NO).fill_null(False)
    else:
        marked = ~cells.is_in(_NO).fill_null(True)
    (caveats.doubts if marked.any() and not mark else caveats.notes).append(
        f"'{header}' marks {marked.sum():,} of the actuary's {theirs.kind} records as excluded."
    )
    return marked


def lives_in(plan: Plan, table: TheirTable, caveats: Caveats) -> pl.Series:
    """Return the number of lives that each row represents, or 1 where none can be read."""
    theirs = table.received
    plain = filter(counts_lives, theirs.sources[0].unmapped)
    header = table.spec.count or next(plain, None)
    if header is None:
        return pl.repeat(1.0, theirs.records.height, eager=True)
    lives = as_floats(_named_column(plan, table, "count", header))
    unusable = (lives < 0).fill_null(True)
    if unusable.any():
        caveats.gaps.append(
            f"'{header}' in the actuary's {theirs.kind} file is no number of lives on line "
            f"{first_few(theirs.records['line'].filter(unusable))}. Each is taken as one life."
        )
    lives = lives.set(unusable, 1.0)
    if (lives != 1).any():
        caveats.doubts.append(
            f"By '{header}', the actuary's {plural(lives.len(), f'{theirs.kind} row')} stand for "
            f"{round(lives.sum(), 2):,.12g} lives."
        )
    return lives


def _exclusion_header(theirs: Received) -> str | None:
    """Find the unmapped column that flags records as excluded or included, if any.

    The match is strict, because DROP is a retirement option and Excluded Pay is an amount.
    """
    for header in sorted(theirs.sources[0].unmapped, key=len):
        header_words = " ".join(word for word in words(header) if word not in _FILLER_WORDS)
        cells = unmapped_column(theirs, header)
        if cells is not None and re.fullmatch(f"{_EXCLUDES}|{_INCLUDES}", header_words):
            other_numbers = cells.str.contains(r"^[-$]?[\d,.]+$") & ~cells.is_in(["0", "1"])
            if not other_numbers.any():
                return header
    return None


def _named_column(plan: Plan, table: TheirTable, key: str, header: str) -> pl.Series:
    cells = unmapped_column(table.received, header)
    if cells is None:
        raise RollcheckError(
            f"{plan.path}: {table.key}.{key}: there is no unmapped column "
            f"'{header}'. Check its header, and list it under `ignore` if it is taken for a field."
        )
    return cells
