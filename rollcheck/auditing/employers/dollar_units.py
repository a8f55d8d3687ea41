"""Implements monetary-unit sampling, in which every dollar is equally likely to be drawn."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv

from rollcheck.auditing.samples.design import Design


@dataclass(frozen=True)
class Drawn:
    places: np.ndarray
    interval: float  # the pay that one draw represents; any pay this large is always drawn


@dataclass(frozen=True)
class Projection:
    found: float
    projected: float
    upper_limit: float


def confidence_factor(errors: int, confidence: float) -> float:
    """Return the Poisson mean at which at most `errors` errors has probability 1 - confidence."""
    return float(gammaincinv(errors + 1, confidence))


def draws_needed(design: Design) -> int:
    return max(design.size, math.ceil(confidence_factor(0, design.confidence) / design.tolerable))


def draw_dollars(pays: np.ndarray, draws: int, start: float) -> Drawn:
    """Draw a systematic monetary-unit sample from pays that are in random order.

    `start` is a random fraction of one sampling interval.
    """
    if (pays > 0).sum() <= draws:
        return Drawn(np.flatnonzero(pays > 0), 0)
    ends = np.maximum(pays, 0).cumsum()
    interval = float(ends[-1]) / draws
    points = (start + np.arange(draws)) * interval
    return Drawn(np.unique(np.searchsorted(ends, points, "right")), interval)


def project(
    errors: np.ndarray,
    pays: np.ndarray,
    intervals: np.ndarray,
    weights: np.ndarray,
    confidence: float,
) -> Projection:
    """Project sample errors to the population, with the Stringer bound as the upper limit.

    Each array has a value for every sampled record, in error or not. A record that was certain to
    be drawn, at an employer that represents no other, adds its error and no sampling allowance.
    """
    stands_for = np.maximum(intervals, pays) * weights
    is_certain = (pays >= intervals) & (weights == 1)
    sizes = errors / pays * stands_for
    ranked = np.sort(sizes[~is_certain & (errors > 0)])[::-1]
    factors = [confidence_factor(count, confidence) for count in range(len(ranked) + 1)]
    widest = np.where(weights == 1, intervals, stands_for).max(initial=0)
    allowed = factors[0] * widest + np.diff(factors) @ ranked
    return Projection(
        float(errors.sum()), float(sizes.sum()), float(sizes[is_certain].sum() + allowed)
    )
