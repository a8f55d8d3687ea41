"""Measures the similarity of one of the actuary's columns to one of our fields."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from rollcheck.drafting.evidence.sample import TIMES_A_YEAR, Sample
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.people import bare_id

_NEAR_SHARE, _NEAR_YEARS, _NEAR_DAYS = 0.12, 1.0, 366
_IDS = (Type.ID, Type.SSN)


@dataclass(frozen=True)
class Likeness:
    """The shares of paired values that are equal and that are near, corrected for chance."""

    equal: float
    near: float
    is_near: np.ndarray
    period: str = "year"

    @property
    def score(self) -> float:
        return self.equal + self.near / 2


def is_measured(name: str) -> bool:
    """Return whether a field is a number, a date or an id, which unlike a code has many values."""
    return FIELDS[name].numeric or FIELDS[name].type in (Type.DATE, *_IDS)


def our_values(name: str, values: pl.Series) -> np.ndarray:
    """Convert a field's values to floats: dates to day numbers, and ids to hashes."""
    if FIELDS[name].type in _IDS:
        bare = values.to_frame("member_id").select(bare_id()).to_series()
        return (bare.hash() // 2**12).set(bare.is_null(), None).cast(pl.Float64).to_numpy()
    days = values.cast(pl.Int32) if values.dtype == pl.Date else values
    return days.cast(pl.Float64).to_numpy()


def their_values(sample: Sample, header: str, name: str) -> np.ndarray:
    if FIELDS[name].type in _IDS:
        return our_values(name, sample.texts(header).str.strip_suffix(".0"))
    if sample.readable(header, name) < 0.8:
        return np.full(sample.cells.height, np.nan)
    return our_values(name, sample.typed(header, name)["value"])


def periods_for(name: str) -> dict[str, float]:
    """Map each period that a field may be stated in to the multiplier that converts it to ours."""
    if FIELDS[name].yearly:
        return {period: times for period, times in TIMES_A_YEAR.items() if period != "day"}
    return {"year": 1} | ({"month": 1 / 12} if FIELDS[name].type is Type.YEARS else {})


def unit_of(values: np.ndarray) -> float:
    """Return the precision of the values: 1, 0.1 or, at the finest, 0.01."""
    known = values[~np.isnan(values)]
    return next((10.0**-n for n in (0, 1) if np.allclose(known, known.round(n), 0, 1e-9)), 0.01)


def likeness(name: str, ours: np.ndarray, theirs: np.ndarray) -> Likeness:
    """Measure how often paired values are equal or near, in the period that fits best."""
    declared, period, times = FIELDS[name], "year", 1.0
    stated = ~np.isnan(ours)
    if len(periods := periods_for(name)) > 1 and (both := (ours > 0) & (theirs > 0)).any():
        ratio = float(np.median(ours[both] / theirs[both]))
        period = min(periods, key=lambda each: abs(np.log(periods[each] / ratio)))
        times = periods[period]
    slack = unit_of(theirs) * times / 2 + 1e-6 if declared.numeric else 0.0
    # allow truncated years, as well as rounded ones
    slack *= 2 if declared.type is Type.YEARS else 1

    def shares(others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gaps = np.abs(others * times - ours)
        reach = {Type.DATE: _NEAR_DAYS, Type.YEARS: _NEAR_YEARS}.get(declared.type, 0)
        relative = np.abs(ours) * _NEAR_SHARE if declared.type is Type.MONEY else 0
        return gaps <= slack, gaps <= np.maximum(max(slack, reach), relative)

    is_equal, is_near = shares(theirs)
    if not stated.any():
        return Likeness(0, 0, is_near)
    by_chance = shares(np.roll(theirs, len(theirs) // 2))
    equal, near = (
        beyond(own[stated].mean(), chance[stated].mean() * (len(theirs) > 1))
        for own, chance in zip((is_equal, is_near), by_chance, strict=True)
    )
    return Likeness(equal, max(equal, near), is_near, period)


def beyond(share: float, chance: float) -> float:
    return float(max(0, share - chance) / (1 - chance)) if chance < 1 else 0
