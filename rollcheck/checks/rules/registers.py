"""Rules that test each member of the census against their own rows in a register."""

from datetime import timedelta

import polars as pl

from rollcheck.checks.reported import PAY_TOLERANCE, has_stopped
from rollcheck.checks.rule import CannotRunError, Checks, Context, Listing, Test, rule
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.records import among, with_separators
from rollcheck.schemas.registers import Name, Register, id_of_person, in_dollars

_PAID_KINDS = ("active", "retiree")
_ON_LEAVE = r"(?i)leave|\bloa\b|sabbatical"
_FIRST_PAY_LAGS = {"active": timedelta(days=35), "retiree": timedelta(days=62)}


def register_of(c: Context, *, dated: bool = False) -> Register:
    name: Name = "payroll" if c.kind == "active" else "payments"
    return c.register(name, dated=dated)


def shown(cents: pl.Expr | str) -> pl.Expr:
    return with_separators(in_dollars(cents))


def about_postings(register: Register, found: pl.DataFrame, **columns: pl.Expr | str) -> Listing:
    """List exceptions about a register's rows. `found` has each one's `person` and `place`."""
    lines = register.postings.select("source", "line")[found["place"]].cast({"source": pl.String})
    listed = found.hstack(lines).select(
        "source",
        "line",
        id_of_person(),
        employer=pl.col("employer").replace("(blank)", None),
        **columns,
    )
    subject = pl.format(
        "@{}:{}:{}", pl.lit(register.name), "member_id", pl.col("employer").fill_null("")
    )
    return Listing(listed.with_columns(subject=subject), register.people.height)


@rule(
    "paid-not-in-census",
    "error",
    counts="paid member{s} not in the census",
    kinds=_PAID_KINDS,
    last=True,
)
def paid_not_in_census(c: Context) -> Checks:
    """Someone who was paid in the year, is in none of the files, and has no known exit.

    A member may be missing from the valuation, with the whole liability.

    Add the member, or list the exit in `[terminations]`, `[refunds]` or `[deaths]`. Accept it if
    nothing is owed.
    """
    register = register_of(c)
    found = c.final.bridged[register.name].filter(item="not-in-census")
    until = pl.format(", last on {}", "last_date") if register.is_dated else pl.lit("")
    message = pl.format(
        "Paid {} in the year{}, but in none of the files.", shown("paid"), until.fill_null("")
    )
    yield about_postings(register, found, message=message, at_stake=in_dollars(pl.col("gap").abs()))


@rule(
    "excluded-but-paid",
    "warning",
    counts="excluded member{s} still paid",
    kinds=_PAID_KINDS,
    last=True,
)
def excluded_but_paid(c: Context) -> Checks:
    """Someone whom a fill or a decision left out, and who was still being paid at the year's end.

    The exclusion may have taken a live member out of the valuation.

    Narrow the fill or undo the decision. Accept it if the member is not to be valued.
    """
    register = register_of(c, dated=True)
    found = c.final.bridged[register.name].filter(pl.col("gap") != 0, item="excluded")
    message = pl.format(
        "Left out, but paid {} in the year, last on {}.", shown("paid"), "last_date"
    )
    yield about_postings(register, found, message=message, at_stake=in_dollars(pl.col("gap").abs()))


@rule(
    "never-paid",
    "warning",
    counts="member{s} never paid",
    kinds=_PAID_KINDS,
    needs=("member_id",),
    across=True,
)
def never_paid(c: Context) -> Checks:
    """An active or a payee with no row in the year's register, who did not begin too late for one.

    The member may have left or died before the year began, or have another id in the register.

    Ask what became of the member. Accept unpaid leave, or a pension that is suspended.
    """
    register = register_of(c)
    fails = c.beside_register(is_never_paid(register))
    is_assumed = pl.col("member_id").str.starts_with("ASSUMED-")
    yield Test(
        None,
        pl.when(~is_assumed).then(fails),
        f"The {register.name} register has no row for this member in the year.",
    )


def is_never_paid(register: Register) -> pl.Expr:
    """Tell, of what `Reported.compare` gives, who should have been paid and was not."""
    lag = _FIRST_PAY_LAGS["active" if register.name == "payroll" else "retiree"]
    last_report = register.periods.filter("is_whole")["date"].max() or register.year.end
    is_too_late = (pl.col("began") > pl.lit(last_report) - lag).fill_null(False)
    return pl.col("paid").is_null() & ~is_too_late & pl.col("amount").ne_missing(0)


@rule(
    "pay-not-as-reported",
    "warning",
    counts="pay amount{s} unlike the payroll's",
    kinds=("active",),
    needs=("annual_pay",),
    across=True,
)
def pay_not_as_reported(c: Context, *, tolerance: float = PAY_TOLERANCE) -> Checks:
    """Census pay that is over 2% from what the member's own payroll rows give: their last periods
    made yearly, or the year's sum if the census has earnings. Jobs are added together. It is 1% if
    most of an employer's members are off alike.

    The projected benefit moves in step with pay.

    Take the register's figure, or ask the employer. `plan.pay_basis` says which the census has.
    """
    register = c.register("payroll")
    how = (
        pl.when("is_earnings" if register.is_dated else True)
        .then(pl.lit("for the year"))
        .otherwise(pl.lit("a year"))
    )
    message = pl.format("The payroll register gives {} {}.", shown("reported"), how)
    yield Test("annual_pay", c.beside_register(~pl.col("is_explained")), c.beside_register(message))


@rule(
    "benefit-not-as-paid",
    "warning",
    counts="benefit{s} unlike the payments",
    kinds=("retiree",),
    needs=("annual_benefit",),
    across=True,
)
def benefit_not_as_paid(c: Context) -> Checks:
    """A benefit that is over 1 a month from the last regular payment, made yearly, with or without
    the plan's COLA. Or one whose payments stopped over 75 days before the year's end.

    The pension that is valued is not the one that is paid.

    Take the register's figure, or find out which record is out of date.
    """
    register = c.register("payments")
    given = (
        "The last regular payment is {} a year."
        if register.is_dated
        else "The year's regular payments are {}."
    )
    message = (
        pl.when(has_stopped())
        .then(pl.format("The last regular payment was on {}.", "last_date"))
        .otherwise(pl.format(given, shown("reported")))
    )
    yield Test(
        AT_STAKE[c.kind], c.beside_register(~pl.col("is_explained")), c.beside_register(message)
    )


@rule(
    "stopped-being-paid",
    "warning",
    counts="active{s} no longer paid",
    kinds=("active",),
    needs=("member_id",),
)
def stopped_being_paid(c: Context, *, days: int = 75) -> Checks:
    """An active whose last regular pay was over 75 days before their employer's last report, and
    whose status does not say that they are on leave.

    Someone who has left is valued as if still earning.

    Ask the employer. Answer `terminated` or `retired`, or accept unpaid leave.
    """
    c.register("payroll", dated=True)
    stopped = c.beside_register(pl.when(pl.col("periods") > 0).then(has_stopped(days)))
    on_leave = pl.col("status").str.contains(_ON_LEAVE).fill_null(False)
    message = pl.format("The last regular pay was for {}.", "last_date")
    yield Test(None, stopped & ~on_leave, c.beside_register(message))


@rule(
    "paid-after-leaving",
    "warning",
    counts="leaver{s} still on a payroll",
    kinds=("inactive", "retiree"),
    needs=("member_id",),
    across=True,
)
def paid_after_leaving(c: Context, *, days: int = 45) -> Checks:
    """An inactive member or a retiree, not also active, who is on an employer's last report with
    regular pay for over 45 days after leaving.

    The member has come back to work, and is earning a benefit that is not valued.

    Ask the employer. If so, have the member sent as active, or `move` the record.
    """
    people = c.register("payroll", dated=True).people.filter("is_current")
    if "active" in c.everyone:
        people = people.filter(~among(c.everyone["active"]["member_id"], "person"))
    last_paid = pl.col("member_id").replace_strict(
        people["person"], people["last_date"], default=None, return_dtype=pl.Date
    )
    left = c.column("termination_date" if c.kind == "inactive" else "retirement_date")
    is_late = (last_paid > left + timedelta(days=days)).fill_null(True)
    message = pl.format("Still on a payroll: the last regular pay was for {}.", last_paid)
    yield Test(None, last_paid.is_not_null() & is_late & ~is_dependant(c.records), message)


@rule(
    "service-not-earned",
    "warning",
    counts="member{s} with unearned service",
    kinds=("active",),
    needs=("service",),
    reads_last_year=True,
    often_true=True,
)
def service_not_earned(c: Context, *, above: float = 0.15) -> Checks:
    """A year's service that is over 0.15 more than the register supports: its own `service`, or
    else the share of the employer's periods in which the member was paid.

    The member is credited with service for time that was not worked.

    Ask about paid leave, purchases and transfers.
    """
    register = c.register("payroll")
    if not register.is_dated and "service" not in register.present:
        raise CannotRunError("the payroll register has neither dates nor service")
    is_hire = register.year.holds("hire_date")
    earned: pl.Expr = pl.when(is_hire).then("service")
    if c.comparison and prior_corrected("service") in c.records.columns:
        step = pl.col("service") - pl.col(prior_corrected("service"))
        earned = pl.coalesce(pl.when(round(c.comparison.elapsed, 1) == 1).then(step), earned)
    own = pl.col("service") + pl.col("unreported") / pl.col("paid").clip(1)
    supported = c.beside_register(pl.when(pl.col("periods") > 0).then(pl.coalesce(own, "share")))
    # More than a year is `service-step`'s or `new-with-history`'s to ask about.
    fails = (earned.clip(upper_bound=1) > supported + above) & ~(is_hire & (earned > 1.25))
    message = pl.format(
        "The year's service is {}, but the payroll register supports {}.",
        earned.round(2),
        supported.round(2),
    )
    yield Test("service", fails, message)
