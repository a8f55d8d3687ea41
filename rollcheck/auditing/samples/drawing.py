"""Chooses the records of a sample, and the test lives."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from rollcheck.schemas.fields import AT_STAKE, Kind
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.records import stack
from rollcheck.sql.engine import sha256

VOUCHED = (
    "name", "employer", "status", "birth_date", "sex", "hire_date", "service", "annual_pay",
    "payee_type", "option", "annual_benefit",
)  # fmt: skip
# These came later, so they are the sample's last columns, and take no part in the draw.
ALSO_VOUCHED = (
    "tier", "termination_date", "vested", "deferred_benefit", "contribution_balance",
    "retirement_date", "survivor_percent", "beneficiary_birth_date", "death_date",
)  # fmt: skip


def draw(
    records: pl.DataFrame, kind: Kind, size: int, seed: int, by_employer: bool
) -> pl.DataFrame:
    """Draw the records with the lowest seeded hashes, so that file order does not matter.

    With `by_employer`, the sample is stratified in proportion to each employer's amounts.
    """
    who = pl.concat_str(
        "member_id", *(n for n in VOUCHED if n in records.columns), ignore_nulls=True
    )
    digests = sha256(records.select(f"{seed}:" + who).to_series())
    shuffled = records.with_columns(ticket=digests).sort("ticket", "row")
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
    """Allocate the sample by weight (Sainte-Laguë), giving no employer more than it has."""
    weights = weights if weights.sum() else capacities.astype(float)
    quotas = np.zeros(len(weights), dtype=np.int64)
    for _ in range(size):
        quotas[np.argmax(np.where(quotas < capacities, weights / (2 * quotas + 1), -1))] += 1
    return quotas


def covering_lives(census: Census, filled: Mapping[str, pl.Series]) -> pl.DataFrame:
    """Choose the fewest records that cover every kind, tier, division, payee type, option and fill.

    Return each one's `row` and what it `covers`. This set cover is solved as an integer programme.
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
