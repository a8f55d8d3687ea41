"""Rules on ages, dates and service."""

from datetime import timedelta

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Test, one_decimal, rule
from rollcheck.schemas.ages import DAYS_PER_YEAR, years_between, years_since
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.records import with_separators


@rule(
    "age-out-of-range",
    "error",
    counts="unlikely age{s}",
    needs=("age",),
    covers=("birth_date", "age", "payee_type"),
)
def age_out_of_range(
    c: Context,
    *,
    below: float = 14,
    above: float = 100,
    retiree_below: float = 30,
    disabled_below: float = 18,
    payee_above: float = 115,
) -> Checks:
    """An active or inactive member under 14 or over 100; a retiree under 30 (if disabled, under
    18); any payee over 115 or not yet born.

    Age drives every decrement and annuity factor. A very old payee may have died unreported.

    Check the birth date against the member's file, above all its century.
    """
    age = pl.col("age")
    youngest, oldest = pl.lit(below), above
    if c.kind == "retiree":
        oldest = payee_above
        youngest = (
            pl.when(is_dependant(c.records))
            .then(0)
            .when(pl.col("payee_type") == "disabled")
            .then(disabled_below)
            .otherwise(retiree_below)
        )
    fails = (age < youngest) | (age > oldest)
    message = pl.format("An age of {} is implausible for this kind of member.", one_decimal(age))
    dated = pl.col("birth_date").is_not_null()
    yield Test("birth_date", pl.when(dated).then(fails), message)
    yield Test("age", pl.when(~dated).then(fails), message)


@rule(
    "hired-too-young",
    "error",
    counts="member{s} hired too young",
    needs=("hire_date", "age"),
    covers=("birth_date", "age"),
)
def hired_too_young(c: Context, *, below: float = 14) -> Checks:
    """A member hired under 14.

    The entry age sets the normal cost, and one of the two dates is wrong.

    Check the birth date and the hire date; they may be swapped.
    """
    born, hired, age = pl.col("birth_date"), pl.col("hire_date"), pl.col("age")
    # A stated age is truncated to whole years or months, so the member may be a little older.
    slack = pl.when(age == age.floor()).then(1).otherwise(1 / 12)
    from_age = age + slack - _years_since(c, "hire_date") < below
    # Calendar arithmetic is slow, and matters only close to the limit.
    roughly = (hired - born).dt.total_days() / DAYS_PER_YEAR
    close = c.records.filter((roughly - below).abs() < 0.01)
    just_under = close.filter(years_between(born, hired) < below)["row"].implode()
    from_dates = (roughly <= below - 0.01) | pl.col("row").is_in(just_under)
    fails = pl.when(born.is_not_null()).then(from_dates).otherwise(from_age)
    yield Test(
        "hire_date", c.unless_dependant(fails), f"The member was under {below:g} when hired."
    )


@rule(
    "dates-out-of-order",
    "error",
    counts="date{s} out of order",
    needs=("hire_date",),
    covers=("hire_date",),
)
def dates_out_of_order(c: Context) -> Checks:
    """A termination, retirement or death before the hire date. An active who was rehired may have
    an earlier termination.

    Service and eligibility follow from these dates.

    Check both dates. A rehire date may have replaced the first hire date.
    """
    ends = ("retirement_date", "death_date")
    for field in ends if c.kind == "active" else ("termination_date", *ends):
        yield Test(
            field,
            c.unless_dependant(pl.col(field) < pl.col("hire_date")),
            pl.format(f"The {FIELDS[field].label} is before the hire date, {{}}.", "hire_date"),
        )


@rule(
    "left-but-active",
    "warning",
    counts="leaver{s} still active",
    kinds=("active",),
    needs=("termination_date",),
    covers=("hire_date",),
    exclusion_lasts=False,
)
def left_but_active(c: Context) -> Checks:
    """An active with a termination date from the hire date to the valuation date.

    A member who has left is valued as if still earning service and pay rises.

    Ask whether the member was rehired. If not, answer `terminated`, or `move` such records.
    """
    left = pl.col("termination_date")
    rehired = (left < pl.col("hire_date")).fill_null(False)
    fails = ((left <= c.valuation_date) & ~rehired).fill_null(False)
    yield Test("termination_date", fails, "The member has left, but is in the active file.")


@rule(
    "listed-as-left",
    "warning",
    counts="listed leaver{s} still carried",
    exclusion_lasts=False,
    often_true=True,
)
def listed_as_left(c: Context) -> Checks:
    """An active whom the plan's `[terminations]` name, or any member whom its `[refunds]` name,
    with no hire since.

    A member who has left is valued as still at work, or one who was paid out as still owed.

    Answer `terminated` or `refunded`. Accept it if the member has come back.
    """
    if "listed_exit" not in c.records.columns:
        raise CannotRunError("the plan has no list of terminations or refunds")
    message = pl.format("The list of {} names the member, who is still in the file.", "listed_exit")
    yield Test(None, pl.col("listed_exit").is_not_null(), message, pl.col("listed_exit"))


@rule("date-after-valuation", "error", counts="date{s} after the valuation", exclusion_lasts=False)
def date_after_valuation(c: Context, *, retirement_days: int = 31) -> Checks:
    """A hire after the valuation date, or a retirement over 31 days after it.

    The file may have been drawn too late, and count people in a status they did not yet have.

    Correct the date, or exclude or move the record.
    """
    yield Test(
        "hire_date",
        c.unless_dependant(pl.col("hire_date") > c.valuation_date),
        "The hire date is after the valuation date.",
    )
    yield Test(
        "retirement_date",
        pl.col("retirement_date") > c.valuation_date + timedelta(days=retirement_days),
        f"The retirement date is over {retirement_days} days after the valuation date.",
    )


@rule(
    "service-too-long",
    "warning",
    counts="member{s} with too much service",
    needs=("service",),
    covers=("hire_date", "birth_date", "age", "retirement_date", "termination_date"),
    often_true=True,
)
def service_too_long(c: Context, *, above: float = 5, earliest_age: float = 14) -> Checks:
    """Service more than 5 years above the time from hire to retirement, termination or the
    valuation date; or above the age then, less 14.

    The benefit is in proportion to service.

    Check whether service was bought or transferred, or is stated in months.
    """
    service, ended = pl.col("service"), pl.lit(0.0)
    since = "the time since hire"
    if end := {"inactive": "termination_date", "retiree": "retirement_date"}.get(c.kind):
        # An end before the hire date is a fault of its own, and says nothing of service.
        in_order = (pl.col(end) >= pl.col("hire_date")).fill_null(True)
        ended = pl.when(in_order).then(_years_since(c, end)).clip(lower_bound=0).fill_null(0)
        since = f"the time from hire to {end.removesuffix('_date')}" if end in c.present else since
    past_hire = (service - (_years_since(c, "hire_date") - ended)).round(6) > above
    past_age = (service - (pl.col("age") - ended)).round(6) > -earliest_age
    message = (
        pl.when(past_hire)
        .then(pl.lit(f"Service is more than {above:g} years above {since}."))
        .otherwise(pl.lit(f"Service would have begun before age {earliest_age:g}."))
    )
    yield Test("service", c.unless_dependant(pl.max_horizontal(past_hire, past_age)), message)


@rule(
    "paid-past-end",
    "warning",
    counts="ended benefit{s} still listed",
    kinds=("retiree",),
    needs=("benefit_end_date",),
)
def paid_past_end(c: Context) -> Checks:
    """A payee whose benefit ended before the valuation date.

    The benefit may be valued for life, and may still be being paid.

    Check the end date; if it is right, exclude the record and tell the payroll office.
    """
    ended = pl.col("benefit_end_date") < c.valuation_date
    yield Test("benefit_end_date", ended, "The benefit ended before the valuation date.")


@rule("dead-but-carried", "error", counts="dead member{s} still listed")
def dead_but_carried(c: Context) -> Checks:
    """A death on or before the valuation date, in the record or in the plan's `[deaths]` file.

    The dead are valued as if alive, and their pensions may still be going out.

    Confirm the death, exclude the record, and see whether a survivor is due a benefit.
    """
    listed = "listed_death" in c.records.columns
    died = pl.min_horizontal("death_date", "listed_death") if listed else pl.col("death_date")
    message = pl.format("The member died on {} but is still in the file.", died)
    if c.kind == "retiree":
        years = (pl.lit(c.valuation_date) - died).dt.total_days() / DAYS_PER_YEAR
        paid = (pl.col("annual_benefit") * years).round().cast(pl.Int64)
        message = pl.concat_str(
            message,
            pl.format(
                " About {}{} may have been paid since.",
                pl.lit(c.plan.plan.currency),
                with_separators(paid),
            ),
            ignore_nulls=True,
        )
    if listed:
        undated = pl.col("listed_undated") & pl.col("death_date").is_null()
        no_date = "The list of deaths names the member, with no date, but the file still does."
        message = pl.when(undated).then(pl.lit(no_date)).otherwise(message)
    yield Test("death_date", (died <= c.valuation_date).fill_null(False), message, died)


def _years_since(c: Context, field: str) -> pl.Expr:
    return pl.col(field).map_batches(
        lambda days: years_since(days, c.valuation_date), return_dtype=pl.Float64
    )
