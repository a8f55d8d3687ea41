"""Rules on faults of a whole column that show within one year's data."""

from decimal import Decimal

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, rule
from rollcheck.schemas.fields import AT_STAKE, FIELDS
from rollcheck.schemas.received import Finding

# In each pair, the first is nearly always the smaller.
_ORDERED_PAIRS = (
    ("birth_date", "hire_date"),
    ("birth_date", "retirement_date"),
    ("hire_date", "termination_date"),
    ("hire_date", "retirement_date"),
    ("service", "age"),
    ("service", "annual_pay"),
    ("contributions", "annual_pay"),
)


def finding(
    c: Context, field: str | None, value: str, message: str, members: pl.DataFrame
) -> Finding:
    at_stake = Decimal(members[AT_STAKE[c.kind]].abs().sum())
    return Finding(field, value, message, members["row"], at_stake)


@rule("shared-date", "warning", counts="date{s} shared by many", once=True)
def shared_date(c: Context, *, members: int = 10, times: float = 5) -> Checks:
    """One birth date shared by at least 10 members, and by 5 times as many as the tenth commonest
    date. A hire date needs twice both, since people are hired in classes.

    It is usually a default that a system put in place of a blank, so the ages are fiction.

    Ask for the true dates, or replace them by a fill with `flagged = "shared-date"`.
    """
    fields = [field for field in ("birth_date", "hire_date") if field in c.present]
    if not fields:
        raise CannotRunError("there is no birth date or hire date")
    for field in fields:
        counts = c.records[field].drop_nulls().value_counts().sort("count", descending=True)
        if counts.height < 20:  # too few dates to tell what is usual
            continue
        tenth_commonest = counts["count"][9]
        least = max(members, tenth_commonest * times) * (2 if field == "hire_date" else 1)
        for day, count in counts.filter(pl.col("count") >= least).sort(field).iter_rows():
            message = f"{count:,} members share this {FIELDS[field].label}; it may be a default."
            yield finding(c, field, str(day), message, c.records.filter(pl.col(field) == day))


@rule("columns-swapped", "warning", counts="pair{s} of swapped columns", once=True)
def columns_swapped(c: Context, *, share: float = 0.8) -> Checks:
    """Two columns that are the wrong way round in most rows, such as birth date and hire date.

    Every record is then wrong, and the exceptions on single rows are only symptoms.

    Swap them in `columns`, or ask for the file again.
    """
    pairs = [pair for pair in _ORDERED_PAIRS if c.present >= set(pair)]
    if not pairs:
        raise CannotRunError("there are no two columns to compare")
    for small, large in pairs:
        swapped = c.records.select(c.unless_dependant(pl.col(small) > pl.col(large))).to_series()
        if swapped.count() >= 10 and swapped.sum() >= swapped.count() * share:
            message = (
                f"The {FIELDS[small].label} is beyond the {FIELDS[large].label} in "
                f"{swapped.sum():,} of {swapped.count():,} rows; the columns may be swapped."
            )
            yield finding(c, small, large, message, c.records.filter(swapped))
