"""Computes the size of an attribute sample, and the error rate that its results support."""

import math
from dataclasses import dataclass
from fractions import Fraction

from scipy.special import bdtr, betaincinv

from rollcheck.errors import RollcheckError
from rollcheck.reports.rendering.exhibit import plural

_LARGEST_SAMPLE = 100_000


def sample_size(confidence: float, tolerable: float, expected: float) -> int:
    """Return the size of an attribute sample.

    It is the smallest n with BinomialCDF(ceil(n * expected); n, tolerable) <= 1 - confidence.
    """
    if not (0 < confidence < 1 and 0 <= expected < tolerable < 1):
        raise RollcheckError(
            "--confidence, --tolerable and --expected are shares such as 0.95, and --expected must "
            "be under --tolerable."
        )
    rate = Fraction(str(expected))  # 100 * 0.07 is 7.000000000000001 in floats
    for size in range(1, _LARGEST_SAMPLE):
        if bdtr(math.ceil(size * rate), size, tolerable) <= 1 - confidence:
            return size
    raise RollcheckError(
        "--expected is so close to --tolerable that no sample would do. Part them."
    )


def upper_limit(size: int, deviations: int, confidence: float) -> float:
    """Return the exact one-sided upper confidence limit of the population's deviation rate."""
    if deviations >= size:
        return 1.0
    return float(betaincinv(deviations + 1, size - deviations, confidence))


@dataclass(frozen=True)
class Design:
    confidence: float = 0.95
    tolerable: float = 0.05
    expected: float = 0.0
    seed: int = 1
    by_employer: bool = False

    @property
    def size(self) -> int:
        return sample_size(self.confidence, self.tolerable, self.expected)


def conclusion(
    label: str, size: int, deviations: int, design: Design, *, is_whole: bool = False
) -> tuple[str, bool]:
    if is_whole:
        within = deviations / size <= design.tolerable
        return (
            f"{label}: {plural(deviations, 'deviation')} in all {size:,} records, which is "
            f"{'within' if within else 'over'} the tolerable {design.tolerable:.1%}."
        ), within
    limit = upper_limit(size, deviations, design.confidence)
    within = limit <= design.tolerable
    return (
        f"{label}: {plural(deviations, 'deviation')} in {size:,}. At {design.confidence:.0%} "
        "confidence the "
        f"upper deviation limit is {math.ceil(limit * 1000) / 1000:.1%}, which is "
        f"{'within' if within else 'over'} the tolerable {design.tolerable:.1%}."
    ), within
