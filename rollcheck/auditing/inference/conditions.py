"""Finds a short condition that picks out some records and not others, beyond chance.

It grows the condition one test at a time, taking the test with the most information gain, as
the FOIL rule learner does.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl

FLAG = "flagged:"  # a true-or-false column for a rule's open exceptions
PRECISION = 0.8
FEWEST = 3
_MOST_TESTS = 3
_MOST_CODES = 200
# Roughly how many tests compete at each step, and the risk accepted of finding a rule in noise.
_RIVALS, _RISK = 200, 0.01


@dataclass(frozen=True)
class Clause:
    sql: str
    selects: pl.Expr
    good: int
    bad: int


@dataclass(frozen=True)
class Condition:
    tests: tuple[str, ...]
    good: int
    bad: int

    @property
    def where(self) -> str | None:
        return " and ".join(test for test in self.tests if not test.startswith(FLAG)) or None

    @property
    def flagged(self) -> str | None:
        return next((t.removeprefix(FLAG) for t in self.tests if t.startswith(FLAG)), None)


def find_condition(records: pl.DataFrame, columns: Sequence[str]) -> Condition | None:
    """`records` has a column `good`. Among equal tests, the earlier column's is taken."""
    good = int(records["good"].sum())
    bad = records.height - good
    chosen: list[str] = []
    while bad and good >= FEWEST and len(chosen) < _MOST_TESTS:
        before = math.log(good / (good + bad))
        tests = [
            test
            for name in columns
            if not (name.startswith(FLAG) and any(each.startswith(FLAG) for each in chosen))
            for test in _tests(records, name)
            if test.good >= FEWEST
        ]
        best = max(tests, key=lambda test: _gain(test.good, test.bad, before), default=None)
        if best is None or not _beyond_chance(best.good, best.bad, good, bad):
            break
        chosen.append(best.sql)
        records, good, bad = records.filter(best.selects), best.good, best.bad
    if good < FEWEST or good < (good + bad) * PRECISION:
        return None
    return Condition(tuple(chosen), good, bad)


def _gain(good: int, bad: int, before: float) -> float:
    return round(good * (math.log(good / (good + bad)) - before), 9)


def _beyond_chance(good: int, bad: int, all_good: int, all_bad: int) -> bool:
    """Whether a blind draw of as many records would hardly ever hold so many good ones."""

    def log_choose(n: int, k: int) -> float:
        return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)

    drawn = good + bad
    chance = sum(
        math.exp(
            log_choose(all_good, hits)
            + log_choose(all_bad, drawn - hits)
            - log_choose(all_good + all_bad, drawn)
        )
        for hits in range(good, min(all_good, drawn, good + 200) + 1)
    )
    return chance * _RIVALS < _RISK


def _tests(records: pl.DataFrame, name: str) -> Iterator[Clause]:
    column = pl.col(name)
    counts = records.group_by(value=column).agg(
        good=pl.col("good").sum().cast(pl.Int64), bad=(~pl.col("good")).sum().cast(pl.Int64)
    )
    blank, known = (
        counts.filter(pl.col("value").is_null()),
        counts.drop_nulls("value").sort("value"),
    )

    def test(sql: str, selects: pl.Expr, part: pl.DataFrame) -> Clause:
        return Clause(
            sql, selects.fill_null(False), int(part["good"].sum()), int(part["bad"].sum())
        )

    dtype = records.schema[name]
    if name.startswith(FLAG) or " " in name:  # a ready-made test, named by its SQL
        yield test(name, column, known.filter("value"))
        return
    if blank.height:
        yield test(f"{name} is null", column.is_null(), blank)
        yield test(f"{name} is not null", column.is_not_null(), known)
    if dtype.is_numeric() or dtype == pl.Date:
        yield from _limits(name, known)
    elif known.height <= _MOST_CODES:
        common = known.filter(pl.col("good") >= FEWEST)
        pure = common.filter(pl.col("good") >= (pl.col("good") + pl.col("bad")) * PRECISION)
        for part in (*common.iter_slices(1), *([pure] if 1 < pure.height <= 8 else [])):
            values = part["value"].to_list()
            listed = ", ".join(map(literal, values))
            sql = f"{name} = {listed}" if len(values) == 1 else f"{name} in ({listed})"
            yield test(sql, column.is_in(values), part)


def _limits(name: str, known: pl.DataFrame) -> Iterator[Clause]:
    """The best test from below and the best from above."""
    if known.height < 2 or not known["good"].sum():
        return
    before = math.log(int(known["good"].sum()) / int((known["good"] + known["bad"]).sum()))
    for below in (True, False):
        ordered = known if below else known.reverse()
        running = ordered.select(pl.col("good", "bad").cum_sum()).head(-1)
        share = pl.col("good") / (pl.col("good") + pl.col("bad"))
        cut = running.select((pl.col("good") * (share.log() - before)).fill_nan(0).arg_max()).item()
        inside, outside = ordered["value"][cut], ordered["value"][cut + 1]
        limit, strict = _round_limit(inside, outside)
        operator = ("<" if below else ">") + ("" if strict else "=")
        selects = pl.col(name) <= inside if below else pl.col(name) >= inside
        yield Clause(
            f"{name} {operator} {literal(limit)}", selects.fill_null(False), *running.row(cut)
        )


def _round_limit(
    inside: date | Decimal | float, outside: date | Decimal | float
) -> tuple[date | Decimal, bool]:
    """The roundest limit between two values, and whether the limit itself is outside."""
    if isinstance(inside, date) and isinstance(outside, date):
        early, late = sorted((inside, outside))
        firsts = (late.replace(month=1, day=1), late.replace(day=1), late)
        return next(day for day in firsts if day > early), inside == early
    near, far = Decimal(str(inside)), Decimal(str(outside))
    low, high = sorted((near, far))
    if low <= 0 <= high:
        return Decimal(0), near != 0
    powers = [Decimal(10) ** n for n in range(12, -7, -1)]
    if whole := [power for power in powers if low <= power <= high and power != near]:
        return min(whole, key=lambda power: abs(power - near)), True
    for unit in (step for power in powers for step in (power * 5, power)):
        limit = (math.ceil(near / unit) if near < far else math.floor(near / unit)) * unit
        if low <= limit <= high:
            return limit, limit != near
    return near, False


def literal(value: object) -> str:
    if isinstance(value, date):
        return f"date '{value}'"
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return str(value).lower() if isinstance(value, bool) else f"{Decimal(str(value)).normalize():f}"
