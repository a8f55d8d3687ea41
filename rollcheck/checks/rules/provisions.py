"""Rules that check records against the plan's provisions."""

from datetime import date
from itertools import pairwise

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Test, rule

_SMALLEST_TIER = 30
_MAX_MISPLACED_SHARE = 0.02


@rule(
    "tier-mismatch",
    "warning",
    counts="tier{s} unlike the hire date's",
    needs=("tier", "hire_date"),
    covers=("hire_date",),
)
def tier_mismatch(c: Context, *, starts: dict[str, date] | None = None) -> Checks:
    """A tier that does not fit the hire date. `starts` gives each later tier's first hire date;
    without it, the dates are inferred where they split the tiers almost perfectly.

    The tier decides the benefit formula and the retirement age.

    Check for earlier or reciprocal service; otherwise correct the tier.
    """
    basis = "" if starts else ", to judge by the other members"
    starts = starts or _inferred_starts(c)
    ordered = sorted(starts, key=starts.__getitem__)
    tier, hired = pl.col("tier"), pl.col("hire_date")
    opens = tier.replace_strict(starts, default=date.min, return_dtype=pl.Date)
    closes = tier.replace_strict(
        {**{a: starts[b] for a, b in pairwise(ordered)}, ordered[-1]: date.max},
        default=starts[ordered[0]],
        return_dtype=pl.Date,
    )
    fails = pl.when(tier.is_not_null()).then((hired < opens) | (hired >= closes))
    message = pl.format(f"A hire date of {{}} belongs to another tier{basis}.", hired)
    yield Test("tier", c.unless_dependant(fails), message)


def _inferred_starts(c: Context) -> dict[str, date]:
    """Infer the start date of each tier after the first from its members' hire dates."""
    received = c.received.records if c.received else c.everyone[c.kind]
    counts = received.drop_nulls(["tier", "hire_date"]).group_by("tier", "hire_date").len()
    sizes = counts.group_by("tier").agg(
        pl.col("len").sum(),
        typical=(pl.col("hire_date").cast(pl.Int64) * pl.col("len")).sum() / pl.col("len").sum(),
    )
    if sizes.height < 2 or (sizes["len"] < _SMALLEST_TIER).any():
        raise CannotRunError("the plan gives no `starts`, and the tiers are too few or too small")
    starts = {}
    for earlier, later in pairwise(sizes.sort("typical", "tier")["tier"]):
        days = (
            counts.group_by("hire_date")
            .agg(
                old=pl.col("len").filter(pl.col("tier") == earlier).sum(),
                new=pl.col("len").filter(pl.col("tier") == later).sum(),
            )
            .sort("hire_date")
        )
        # The members on the wrong side, were the later tier to open on each day.
        strays = pl.col("old").cum_sum(reverse=True) + pl.col("new").cum_sum() - pl.col("new")
        best = days.with_columns(strays=strays).sort("strays", "hire_date").row(0, named=True)
        smaller = min(days["old"].sum(), days["new"].sum())
        too_many = best["strays"] > max(
            1, int((days["old"] + days["new"]).sum()) * _MAX_MISPLACED_SHARE
        )
        much_of_one_tier = best["strays"] * 5 > smaller
        if too_many or much_of_one_tier:
            raise CannotRunError("the plan gives no `starts`, and tiers do not follow hire dates")
        starts[later] = best["hire_date"]
    return starts


@rule(
    "option-closed",
    "warning",
    counts="closed option{s}",
    kinds=("retiree",),
    needs=("option", "retirement_date"),
    covers=("retirement_date",),
)
def option_closed(c: Context, *, closed: dict[str, date] | None = None) -> Checks:
    """An option that was no longer offered at the retirement date. `closed` gives each such
    option's first day of closure.

    A wrongly coded option is valued with the wrong survivor or pop-up benefit.

    Check the member's election, and whether the whole code has been mapped wrongly.
    """
    if not closed:
        raise CannotRunError("the plan lists no `closed` options")
    closure = pl.col("option").replace_strict(closed, default=date.max, return_dtype=pl.Date)
    fails = pl.when(pl.col("option").is_not_null()).then(pl.col("retirement_date") >= closure)
    message = pl.format("The option was closed to those retiring from {}.", closure)
    yield Test("option", c.unless_dependant(fails), message)
