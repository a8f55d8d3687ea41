"""Checks that a column's values are plausible for its field, and agree with other columns."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from rollcheck.intake.values.periods import PLAUSIBLE_MEDIANS
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.rounding import roughly

_MIN_RECORDS = 5  # records needed to judge a column
_SAMPLE = 20_000
_PERIOD_CHANGE_RATIO = 8  # times last year's amount, or that share of it
# Even where the period is stated, a yearly median outside these is implausible.
_POSSIBLE_MEDIANS = {"annual_pay": (6_000, 400_000), "annual_benefit": (600, 300_000)}
HOURLY_RATES = (7, 250)
_DEAD = r"(?i)^(deceased|dead|died)$"
_OTHER_STATUSES: dict[Kind, str] = {
    "active": f"{_DEAD}|^(terminated|separated|retired|inactive)\\b",
    "inactive": _DEAD,
    "retiree": _DEAD,
}
_AGES: dict[Kind, tuple[int, int]] = {
    "active": (18, 68),
    "inactive": (18, 80),
    "retiree": (42, 100),
}


@dataclass(frozen=True)
class Doubt:
    field: str
    topic: str
    why: str  # completes "It is read as the field, but ..."
    concerns: pl.Expr


def amount_doubts(records: AnyFrame, name: str, *, period_stated: bool) -> Iterator[Doubt]:
    amounts = _sample(records)[name].drop_nulls().cast(pl.Float64)
    paid = np.sort(amounts.filter(amounts > 0).to_numpy())
    remedy = f"State its period with per.{name} or period_column.{name}."
    if amounts.len() >= _MIN_RECORDS and len(paid) * 2 < amounts.len():
        why = f"most of it is zero or less. Name another column in columns.{name}."
        yield Doubt(name, "zeros", why, pl.col(name) <= 0)
    if len(paid) < _MIN_RECORDS:
        return
    low, high = (_POSSIBLE_MEDIANS if period_stated else PLAUSIBLE_MEDIANS)[name]
    median = float(np.median(paid))
    if not low <= median <= high:
        why = f"that makes its median about {roughly(median)} a year. {remedy}"
        beyond = pl.col(name) < low if median < low else pl.col(name) > high
        yield Doubt(name, "period", why, beyond & (pl.col(name) > 0))
    elif bounds := _lower_population(paid, may_be_hourly=name == "annual_pay"):
        if np.median(paid[paid > bounds[1]]) > high:
            why = f"one large group is over {roughly(high)}, as amounts in cents would be."
            yield Doubt(name, "two populations", why, pl.col(name) > high)
            return
        why = (
            f"it holds two populations: one large group is under {roughly(bounds[1] * 1.1)}, "
            f"as hourly or monthly rates would be. {remedy}"
        )
        yield Doubt(name, "two populations", why, pl.col(name).cast(pl.Float64).is_between(*bounds))


def doubts_since_last_year(records: AnyFrame, name: str) -> Iterator[Doubt]:
    """Yield a doubt if most amounts differ from last year's by more than a factor of 8.

    This catches a change of pay period even when the amounts are plausible by themselves.
    """
    if prior_corrected(name) not in records.columns:
        return
    now, last = (pl.col(each).cast(pl.Float64) for each in (name, prior_corrected(name)))
    low, high = PLAUSIBLE_MEDIANS[name]
    sample, ratio = _sample(records, keep=prior_corrected(name)), pl.when(last > 0).then(now / last)
    jumped = ~ratio.is_between(1 / _PERIOD_CHANGE_RATIO, _PERIOD_CHANGE_RATIO) & (now > 0)
    if _mostly(sample, jumped) and low <= sample.select(last.median()).item() <= high:
        times = sample.select(ratio.median()).item()
        why = f"it is typically {times:.3g} times last year's. State its period with per.{name}."
        yield Doubt(name, "against last year", why, jumped)


def _lower_population(paid: np.ndarray, *, may_be_hourly: bool) -> tuple[float, float] | None:
    """Return the range of a distinct cluster of low amounts, or None if there is none."""
    hourly = paid[(paid >= HOURLY_RATES[0]) & (paid <= HOURLY_RATES[1])]
    just_above = ((paid > HOURLY_RATES[1]) & (paid < 1000)).sum()
    enough = max(2 if len(paid) <= 10 else 3, len(paid) * 0.05, just_above * 2)
    if may_be_hourly and len(hourly) >= enough:
        return float(hourly[0]), float(hourly[-1])
    for share in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9):
        # Two populations have a gap between them: almost nobody is within a tripling.
        top = float(np.quantile(paid, share, method="lower")) * 1.5
        lower, between, upper = np.split(paid, np.searchsorted(paid, [top, top * 2]))
        smaller = min(len(lower), len(upper))
        if smaller < max(3, len(paid) * 0.1) or len(between) > smaller * 0.1:
            continue
        first, middle, third = np.quantile(lower, [0.25, 0.5, 0.75])
        if np.median(upper) > middle * 7 and third < first * 2.5:
            return float(lower[0]), float(lower[-1])
    return None


def other_doubts(records: AnyFrame, kind: Kind, valuation_date: date) -> Iterator[Doubt]:
    sample = _sample(records)
    if kind == "retiree":
        sample = sample.filter(~is_dependant(sample).fill_null(False))
    low, high = _AGES[kind]
    age = sample["age"].median()
    if sample["age"].count() >= _MIN_RECORDS and isinstance(age, float) and not low <= age <= high:
        name = "birth_date" if sample["birth_date"].count() else "age"
        why = f"the median age is then {age:.0f}. Check it, and that these are {kind} records."
        yield Doubt(name, "ages", why, ~pl.col("age").is_between(low, high))
    gone = pl.col("status").str.contains(_OTHER_STATUSES[kind])
    if sample.select(gone.sum() >= max(3, sample.height * 0.05)).item():
        why = f"it says that a large group are not {kind} members. Share them out with `select`."
        yield Doubt("status", "statuses", why, gone)
    if kind == "active":
        yield from _service_doubts(sample, valuation_date)
        too_much = pl.col("contributions") * 2 > pl.col("annual_pay")
        if _mostly(sample, too_much):
            why = "it is mostly over half of the pay. Check both columns and their periods."
            yield Doubt("contributions", "against pay", why, too_much)


def _service_doubts(sample: pl.DataFrame, valuation_date: date) -> Iterator[Doubt]:
    service = pl.col("service")
    tenure = (pl.lit(valuation_date) - pl.col("hire_date")).dt.total_days() / 365.25
    remedy = "Name another column in columns.service, or set per.service if it is in months."
    too_long = (service > 60) | (service > pl.col("age") - 12).fill_null(False)
    both = sample.select(service, tenure=tenure).drop_nulls()
    if _mostly(sample, pl.when(service.is_not_null()).then(too_long)):
        why = f"it is mostly longer than a working life. {remedy}"
        yield Doubt("service", "too long", why, too_long)
    elif _mostly(sample, service == 0, 0.95) and not _mostly(sample, tenure < 2, 0.5, fewest=1):
        yield Doubt("service", "zeros", f"it is zero for all. {remedy}", service == 0)
    elif both.height >= 2 * _MIN_RECORDS and both["service"].n_unique() > 1:
        related = both.select(pl.corr("service", "tenure")).item()
        if related < 0.3 and _mostly(sample, service > tenure + 3, 0.25):
            why = f"it bears no relation to the hire dates, and often outruns them. {remedy}"
            yield Doubt("service", "against hire dates", why, service > tenure + 3)


def _mostly(
    sample: pl.DataFrame, holds: pl.Expr, share: float = 0.5, fewest: int = _MIN_RECORDS
) -> bool:
    results = sample.select(holds).to_series()
    return results.count() >= fewest and results.sum() > results.count() * share


def _sample(records: pl.DataFrame, keep: str | None = None) -> pl.DataFrame:
    if records.height <= _SAMPLE:
        return records
    wanted = [c for c in records.columns if c == keep or not c.startswith(("raw_", "prior_"))]
    return records.select(wanted).sample(_SAMPLE, seed=0)
