"""Attribute samples, and the error rate that their results support."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
import polars as pl
from scipy.special import bdtr, betaincinv

from rollcheck.errors import RollcheckError
from rollcheck.schemas.fields import AT_STAKE, Kind
from rollcheck.schemas.records import Census, stack
from rollcheck.sql.engine import sha256

VOUCHED = (
    "name", "employer", "status", "birth_date", "sex", "hire_date", "service", "annual_pay",
    "payee_type", "option", "annual_benefit",
)  # fmt: skip
_LARGEST_SAMPLE = 100_000


def sample_size(confidence: float, tolerable: float, expected: float) -> int:
    """The smallest n with BinomialCDF(ceil(n * expected); n, tolerable) <= 1 - confidence."""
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
    """The exact one-sided upper limit of the population's deviation rate."""
    if deviations >= size:
        return 1.0
    return float(betaincinv(deviations + 1, size - deviations, confidence))


def draw(
    records: pl.DataFrame, kind: Kind, size: int, seed: int, by_employer: bool
) -> pl.DataFrame:
    """The records with the lowest seeded hashes: the same ones whatever the file's order."""
    who = pl.concat_str(
        "member_id", *(n for n in VOUCHED if n in records.columns), ignore_nulls=True
    )
    tickets = sha256(records.select(f"{seed}:" + who).to_series())
    shuffled = records.with_columns(ticket=tickets).sort("ticket", "row")
    if by_employer and size < records.height:
        employers = (
            shuffled.group_by("employer")
            .agg(pl.len(), weight=pl.col(AT_STAKE[kind]).cast(pl.Float64).clip(lower_bound=0).sum())
            .sort("employer")
        )
        quotas = _apportion(size, employers["weight"].to_numpy(), employers["len"].to_numpy())
        shuffled = shuffled.join(
            employers.select("employer", quota=pl.Series(quotas)),
            on="employer",
            nulls_equal=True,
            maintain_order="left",
        ).filter(pl.int_range(pl.len()).over("employer") < pl.col("quota"))
    return shuffled.head(size).sort("row")


def _apportion(size: int, weights: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """Share the sample out by weight (Sainte-Laguë), giving no employer more than it has."""
    weights = weights if weights.sum() else capacities.astype(float)
    quotas = np.zeros(len(weights), dtype=np.int64)
    for _ in range(size):
        quotas[np.argmax(np.where(quotas < capacities, weights / (2 * quotas + 1), -1))] += 1
    return quotas


def covering_lives(census: Census, filled: Mapping[str, pl.Series]) -> pl.DataFrame:
    """The fewest records that between them show every kind, tier, division, option and fill.

    Returns their row, and what each one `covers`. It is solved as an integer programme.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp

    traits = ("tier", "division", "payee_type", "option")
    shown = [pl.format(f"{{}} {name} {{}}", "file", name) for name in traits]
    shown += [
        pl.when(pl.col("row").is_in(rows.implode())).then(pl.lit(f"fill {name}"))
        for name, rows in filled.items()
    ]
    profiles = (
        stack(census, ["row", "line", *traits])
        .group_by(covers=pl.concat_str("file", *shown, separator="; ", ignore_nulls=True))
        .agg(pl.col("row").min())
        .sort("row")
    )
    if profiles.is_empty():
        return profiles
    incidence = profiles.select("row", pl.col("covers").str.split("; ")).explode("covers")
    matrix = incidence.with_columns(one=1).pivot(
        "covers", index="row", values="one", aggregate_function="first"
    )
    solution = milp(
        np.ones(profiles.height),
        constraints=LinearConstraint(matrix.drop("row").fill_null(0).to_numpy().T, lb=1),
        integrality=np.ones(profiles.height),
        bounds=Bounds(0, 1),
        options={"time_limit": 60},
    )
    return profiles.filter(pl.Series(solution.x > 0.5))
