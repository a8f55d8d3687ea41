"""Links some of the actuary's rows to our records before any column is mapped."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from rollcheck.drafting.actuary.likeness import (
    likeness,
    our_values,
    periods_for,
    their_values,
    unit_of,
)
from rollcheck.drafting.evidence.sample import Sample
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Kind
from rollcheck.schemas.frames.records import Records

_KEYS = (
    "member_id",
    "ssn",
    "birth_date",
    "hire_date",
    "retirement_date",
    "service",
    "termination_date",
    "contribution_balance",
)
_MOST_KEYS = 8
_LEAST_SUPPORT = 0.4


@dataclass(frozen=True)
class Links:
    their_places: np.ndarray  # row positions in the sample
    ours: pl.DataFrame  # our record for each


@dataclass(frozen=True, eq=False)
class _Key:
    header: str
    field: str
    theirs: np.ndarray
    ours: np.ndarray
    shared: int  # the number of distinct values that both sides have


def link(sample: Sample, kind: Kind, records: Records) -> Links | None:
    """Link rows to our records on the one or two columns that another column best confirms.

    An id is a candidate key like any other, so ids that agree only by chance are rejected.
    """
    names = [n for n in (*_KEYS, AT_STAKE[kind]) if n in records.columns and records[n].count()]
    ours = {name: our_values(name, records[name]) for name in names}
    theirs = {(h, n): their_values(sample, h, n) for h in sample.table.headers for n in names}
    theirs = {key: values for key, values in theirs.items() if not np.isnan(values).all()}
    keys = sorted(_keys(ours, theirs), key=lambda key: -key.shared)[:_MOST_KEYS]
    best, most = None, 0.0
    for chosen in (*((key,) for key in keys), *itertools.combinations(keys, 2)):
        headers, fields = {key.header for key in chosen}, {key.field for key in chosen}
        if min(len(headers), len(fields)) < len(chosen):
            continue
        places, our_places = _unique_matches(chosen)
        if len(places) <= most / 1.5:
            continue
        confirmations = [
            likeness(name, ours[name][our_places], values[places])
            for (header, name), values in theirs.items()
            if header not in headers and name not in fields
        ]
        found = max(confirmations, key=lambda each: each.score, default=None)
        if found and found.near >= _LEAST_SUPPORT and found.score * len(places) > most:
            most = found.score * len(places)
            best = Links(places[found.is_near], records[our_places[found.is_near]])
    return best


def _keys(ours: dict[str, np.ndarray], theirs: dict[tuple[str, str], np.ndarray]) -> Iterator[_Key]:
    known: dict[tuple[str, float], tuple[np.ndarray, pl.Series]] = {}
    for (header, name), values in theirs.items():
        unit = unit_of(values) if FIELDS[name].numeric else 1
        own = np.round(values / unit)
        distinct = pl.Series(own, nan_to_null=True).drop_nulls().unique()
        found = []
        for times in periods_for(name).values():
            if (name, unit * times) not in known:
                steps = (
                    np.floor(ours[name] / (unit * times) + 0.5 + 1e-7)
                    if FIELDS[name].numeric
                    else ours[name]
                )
                known[name, unit * times] = steps, pl.Series(steps).unique()
            steps, all_of_them = known[name, unit * times]
            shared = int(distinct.is_in(all_of_them.implode()).sum())
            found.append(_Key(header, name, own, steps, shared))
        best = max(found, key=lambda key: key.shared)
        if best.shared >= min(3, len(values)):
            yield best


def _unique_matches(keys: tuple[_Key, ...]) -> tuple[np.ndarray, np.ndarray]:
    theirs, ours = (
        pl.DataFrame({key.field: getattr(key, side) for key in keys}, nan_to_null=True)
        .with_row_index(side)
        .drop_nulls()
        for side in ("theirs", "ours")
    )
    on = [key.field for key in keys]
    pairs = theirs.join(ours.join(theirs, on, "semi").unique(on, keep="none"), on)
    pairs = pairs.unique("ours", keep="none").sort("theirs")
    return pairs["theirs"].to_numpy(), pairs["ours"].to_numpy()
