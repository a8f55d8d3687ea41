"""Rules that compare each member with last year's record."""

import polars as pl

from rollcheck.checks.like_for_like import comparable_pay
from rollcheck.checks.rule import (
    CannotRunError,
    Checks,
    Context,
    Listing,
    Test,
    one_decimal,
    rule,
)
from rollcheck.schemas.ages import years_between
from rollcheck.schemas.decisions import CONFIRMED
from rollcheck.schemas.fields import AT_STAKE, FIELDS
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.options import survivor_percent_in
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.records import among, in_words, with_separators

_MAX_PURCHASED = 5  # years of service


def continuing(c: Context, fails: pl.Expr) -> pl.Expr:
    """Restrict a failure condition to members who were in the same kind last year."""
    return pl.when(pl.col(prior_corrected("file")) == c.kind).then(fails)


def _with_last_years_value(field: str, what: str) -> pl.Expr:
    return pl.format(
        f"{what}; last year it was {{}}.", in_words(field, pl.col(prior_corrected(field)))
    )


def _growth(field: str, last: pl.Expr | None = None) -> pl.Expr:
    last = pl.col(prior_corrected(field)).cast(pl.Float64) if last is None else last
    return pl.when(last > 0).then((pl.col(field).cast(pl.Float64) / last - 1).round(9))


@rule("static-field-changed", "warning", counts="changed date{s} or code{s}", two_year=True)
def static_field_changed(c: Context) -> Checks:
    """A birth date, sex, retirement date or option that differs from last year's, or a continuing
    active's hire date.

    These do not change, so one year's liability rested on a wrong value.

    Find out which is right. Accept a correction that the system made on purpose.
    """
    for field in ("birth_date", "sex", "hire_date", "retirement_date", "option"):
        changed = pl.col(field) != pl.col(prior_corrected(field))
        if field != "hire_date" or c.kind == "active":
            fails = continuing(c, changed) if field == "hire_date" else changed
            yield Test(
                field,
                fails,
                _with_last_years_value(field, f"The {FIELDS[field].label} has changed"),
            )


@rule(
    "service-step",
    "warning",
    counts="odd change{s} in service",
    needs=("service",),
    two_year=True,
    often_true=True,
)
def service_step(c: Context, *, above: float = 0.25) -> Checks:
    """Service that does not follow from last year's. A continuing active's fell, stood still, or
    rose by over 0.25 more than the time elapsed. A continuing inactive's or payee's moved by over
    0.25. That of someone who left or retired fell by over 0.25, or leapt by over 5.

    A year's accrual is missing, or service was added that nobody has paid for.

    Ask about leave, purchases and transfers.
    """
    step = (pl.col("service") - pl.col(prior_corrected("service"))).round(6)
    fails = (step <= 0) | (step > round(c.year.elapsed + above, 6))
    if c.kind != "active":
        # Someone may have come back and left again within the year.
        left_again = c.column("termination_date") > c.year.prior_date
        fails = (step.abs() > above) & (fails | ~left_again.fill_null(False))
    else:
        # Leave for most of the year earns next to nothing.
        earned = c.beside_register(pl.coalesce("service", "share")).cast(pl.Float64)
        fails &= ~((step >= 0) & (earned < 0.5) & (step <= earned + 0.1)).fill_null(False)
    message = pl.format(
        "Service changed by {} years from last year's {}.", step, prior_corrected("service")
    )
    # Service is often bought at retirement, and a rehire may have taken a refund.
    on_moving = ((step < -above) | (step > c.year.elapsed + _MAX_PURCHASED)) & (c.kind != "active")
    yield Test("service", pl.coalesce(continuing(c, fails), c.unless_dependant(on_moving)), message)


@rule(
    "pay-jump",
    "warning",
    counts="large change{s} in pay",
    kinds=("active",),
    needs=("annual_pay",),
    two_year=True,
    often_true=True,
)
def pay_jump(c: Context, *, rise: float = 0.5, fall: float = 0.3) -> Checks:
    """A continuing active's pay rose over 50% or fell over 30%, after allowing for the part of
    each year that was worked, as the hire date, the service earned or the FTE shows it.

    The projected benefit moves in step with pay.

    Ask about promotion, part-time work, leave and one-off payments.
    """
    growth = _growth("annual_pay")
    like_for_like = _growth("annual_pay", comparable_pay(c.year.elapsed))
    message = pl.format(
        "Pay changed by {}% from last year's {}.",
        with_separators(one_decimal(growth * 100)),
        with_separators(pl.col(prior_corrected("annual_pay"))),
    )
    fails = ~growth.is_between(-fall, rise) & ~like_for_like.is_between(-fall, rise)
    yield Test("annual_pay", c.unless_reported(continuing(c, fails)), message)


@rule(
    "benefit-change",
    "warning",
    counts="unexplained change{s} in benefit",
    kinds=("inactive", "retiree"),
    two_year=True,
    often_true=True,
)
def benefit_change(c: Context, *, monthly: float = 1, rise: float = 0.1) -> Checks:
    """A continuing payee's benefit is over $1 a month away from last year's with the COLA. With
    no COLA stated, or for a deferred benefit, it fell or rose over 10%.

    The payee is being over- or underpaid, and the error compounds for life.

    Check the COLA's terms, and ask about pop-ups, levelling options and recalculations.
    """
    field = AT_STAKE[c.kind]
    if c.plan.cola_terms is None or c.kind == "inactive":
        fell = pl.col(field) < pl.col(prior_corrected(field))
        fails = pl.max_horizontal(fell, _growth(field) > rise)
        message = _with_last_years_value(field, f"The benefit fell or rose over {rise:.0%}")
    else:
        gap = pl.col("annual_benefit") - pl.col("expected_benefit")
        fails = gap.abs() > 12 * monthly
        message = pl.format(
            "With the COLA the benefit should be {}, so it is {} by {} a year.",
            with_separators(pl.col("expected_benefit")),
            pl.when(gap > 0).then(pl.lit("overpaid")).otherwise(pl.lit("underpaid")),
            with_separators(gap.abs()),
        )
    yield Test(field, continuing(c, fails), message)


@rule(
    "survivor-benefit",
    "warning",
    counts="unexpected survivor benefit{s}",
    kinds=("retiree",),
    needs=("annual_benefit",),
    two_year=True,
)
def survivor_benefit(c: Context, *, tolerance: float = 0.1) -> Checks:
    """A new survivor's benefit that is over 10% from the share of last year's pension that the
    member elected. The survivors of one member are taken together.

    The survivor is being over- or underpaid, for life.

    Check the member's election, and any guarantee that is still running.
    """
    if "retiree" not in c.year.prior_corrected:
        raise CannotRunError("last year has no file of this kind")
    last, benefit = c.year.prior_corrected["retiree"], pl.col("annual_benefit").cast(pl.Float64)
    percent = pl.coalesce("survivor_percent", survivor_percent_in(last["option"]))
    elected = last.filter(~is_dependant(last)).select(
        member="member_id", due=pl.when(percent > 0).then(benefit * percent / 100)
    )
    is_new = among(c.year.people_now.filter(pl.col("matched_by").is_null())["row"])
    survivors = (
        c.everyone["retiree"]
        .filter(is_new, payee_type="beneficiary")
        .select("row", member=pl.coalesce("original_member_id", "member_id"), paid=benefit)
        .join(elected.unique("member", keep="none"), on="member")
        .with_columns(pl.col("paid").sum().over("member"))
    )

    def own(name: str) -> pl.Expr:
        return pl.col("row").replace_strict(survivors["row"], survivors[name], default=None)

    due = in_words("annual_benefit", own("due"))
    message = pl.format("The member's election gives the survivor {} a year, before any COLA.", due)
    yield Test("annual_benefit", (own("paid") / own("due") - 1).abs() > tolerance, message)


@rule(
    "balance-fell",
    "warning",
    counts="balance{s} that fell",
    kinds=("active", "inactive"),
    needs=("contribution_balance",),
    two_year=True,
    often_true=True,
)
def balance_fell(c: Context) -> Checks:
    """A continuing active's or inactive's contribution balance fell.

    The member may have taken a refund, and given up the service that is still being valued.

    Ask about refunds and corrections to the account.
    """
    field = "contribution_balance"
    fell = pl.col(field) < pl.col(prior_corrected(field))
    yield Test(
        field, continuing(c, fell), _with_last_years_value(field, "The contribution balance fell")
    )


@rule(
    "vanished",
    "warning",
    counts="member{s} who vanished",
    across=True,
    two_year=True,
    often_true=True,
)
def vanished(c: Context) -> Checks:
    """In last year's files and in none of this year's, with no death, refund or termination to
    explain it.

    A member who was dropped by mistake takes the whole liability along.

    Ask what became of the member. List the year's exits in `[deaths]` and `[refunds]`.
    """
    if c.kind not in c.year.prior_corrected or c.kind not in c.plan.files:
        raise CannotRunError("one of the years has no file of this kind")
    last = c.year.prior_corrected[c.kind]
    unexplained = c.year.people_before.filter(
        pl.col("gone") & pl.col("exit").is_null(), file=c.kind
    )
    people = last.join(unexplained.sort("row").unique("person", keep="first"), on="row", how="semi")
    yield Listing(
        people.drop_nulls("member_id").select(
            "member_id",
            "employer",
            "division",
            prior_row="row",
            at_stake=pl.col(AT_STAKE[c.kind]).abs(),
            message=pl.lit(f"In last year's {c.kind} file, and in none of this year's."),
            subject="member_id",
        ),
        last.height,
    )


@rule(
    "new-with-history",
    "warning",
    counts="new member{s} with a past",
    across=True,
    two_year=True,
    often_true=True,
)
def new_with_history(c: Context, *, above: float = 3) -> Checks:
    """Never seen before, yet a retiree (not a beneficiary), or another member with over 3 years
    of service or, where that is unknown, since the hire date.

    The member was missing from earlier valuations, which shows up now as a loss.

    Ask about transfers, rehires and changed ids.
    """
    if c.kind not in c.year.prior_corrected:
        raise CannotRunError("last year has no file of this kind")
    new = pl.when(pl.col("member_id").is_not_null()).then(~pl.col("seen_before"))
    if c.kind == "retiree":
        fails = new & ~is_dependant(c.records)
        yield Test("member_id", fails, "In pay as a retiree, but in no earlier year's files.")
    else:
        fails = new & (pl.col("service") > max(above, c.year.elapsed))
        yield Test("service", fails, "New this year, yet with years of service.")
        since_hire = years_between(pl.col("hire_date"), c.valuation_date)
        long_ago = since_hire > max(above, c.year.elapsed)
        fails = pl.when(pl.col("service").is_null()).then(new & long_ago)
        yield Test("hire_date", fails, "New this year, yet hired years ago.")


@rule(
    "left-pay-status",
    "warning",
    counts="payee{s} no longer paid",
    kinds=("active", "inactive"),
    across=True,
    two_year=True,
)
def left_pay_status(c: Context) -> Checks:
    """In pay last year; now active or inactive, and not in pay.

    A pension that is still being paid may be valued as one that has not begun.

    Ask whether the benefit was suspended. If not, `move` the record back.
    """
    if "retiree" not in c.year.prior_corrected or "retiree" not in c.plan.files:
        raise CannotRunError("one of the years has no retiree file")
    was_in_pay = c.year.people_before.filter(file="retiree")["person"]
    people = c.year.people_now
    left = people.filter(
        pl.col("person").is_in(was_in_pay.implode())
        & ~pl.col("person").is_in(people.filter(file="retiree")["person"].implode())
    )
    fails = pl.col("row").is_in(left["row"].implode())
    yield Test(None, fails, f"In pay last year; now {c.kind}, and not in pay.")


@rule(
    "id-changed",
    "warning",
    counts="changed id{s}",
    needs=("member_id",),
    two_year=True,
    often_true=True,
)
def id_changed(c: Context) -> Checks:
    """The same person under a new id, who then counts as neither vanished nor new.

    Unnoticed, it looks like an exit and an entrant, and the member's history is lost.

    Confirm that they are one person.
    """
    both_ids = pl.col("own_id") & pl.col(prior_corrected("own_id"))
    changed = pl.col("member_id") != pl.col(prior_corrected("member_id"))
    yield Test(
        "member_id",
        pl.when(both_ids).then(changed & (pl.col("matched_by") != CONFIRMED)),
        pl.format(
            "Last year the id was {}; matched by {}.", prior_corrected("member_id"), "matched_by"
        ),
    )
