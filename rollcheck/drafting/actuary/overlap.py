"""Detects a raw file that repeats another's members, as a valuation file would."""

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl

from rollcheck.drafting.actuary.likeness import is_measured
from rollcheck.drafting.actuary.linking import link
from rollcheck.drafting.evidence.readings import best_reading
from rollcheck.drafting.evidence.sample import Sample
from rollcheck.drafting.parts import Part
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Records

_MOST_FILES = 12  # more files than this are taken to be one for each employer or month
_MOST = 0.7


def repeats(parts: Sequence[Part], kind: Kind) -> Iterator[tuple[Part, Part]]:
    """Yield each pair of parts that list mostly the same members, whatever their ids."""
    if not 1 < len({part.path for part in parts}) <= _MOST_FILES:
        return
    records = {part: _records(part, kind) for part in parts}
    for first, second in itertools.combinations(parts, 2):
        if first.path == second.path:
            continue
        for known, other in ((first, second), (second, first)):
            links = link(other.sample, kind, records[known])
            if links and len(links.their_places) >= other.sample.cells.height * _MOST:
                yield first, second
                break


def _is_named_for_the_actuary(part: Part) -> bool:
    return bool(re.search(r"(?i)actuar|valuation|valued|(?<![a-z])val(?![a-z])", part.path.name))


def _records(part: Part, kind: Kind) -> Records:
    whole = Sample(part.sample.table, part.sample.valuation_date)
    whole.cells = whole.table.cells
    choices = best_reading(part.sample, kind).choices
    return pl.DataFrame(
        {
            name: whole.typed(own.header, name)["value"]
            for name, own in choices.items()
            if is_measured(name)
        }
    )


def the_actuarys_among(twice: list[tuple[Part, Part]]) -> list[Path]:
    """Return the files, from overlapping pairs, whose names mark them as the actuary's.

    A pair counts only if exactly one of its two names does.
    """
    named = ([part.path for part in pair if _is_named_for_the_actuary(part)] for pair in twice)
    return list(dict.fromkeys(paths[0] for paths in named if len(paths) == 1))
