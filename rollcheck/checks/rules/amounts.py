"""Rules on pay, benefits and balances."""

from dataclasses import replace

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Test, one_decimal, rule
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Type, fields_of
from rollcheck.schemas.records import among

_SMALLEST_GROUP = 30


@rule("negative-value", "error", counts="negative amount{s}")
def negative_value(c: Context) -> Checks:
    """Negative pay, service, benefit or balance.

    It gives a negative liability, which hides as much of someone else's.

    Ask for the right value: an adjustment may have been reported in place of the amount.
    """
    for name in fields_of(c.kind):
        field = FIELDS[name]
        # A year's contributions can be negative after a refund; age has a rule of its own.
        if field.type in (Type.MONEY, Type.YEARS) and name not in ("age", "contributions"):
            fails = pl.col(name) < 0
            fails = c.unless_dependant(fails) if field.type is Type.YEARS else fails
            yield Test(name, fails, f"The {field.label} is negative.")


@rule(
    "pay-too-low",
    "warning",
    counts="very low pay amount{s}",
    kinds=("active",),
    needs=("annual_pay",),
    often_true=True,
)
def pay_too_low(c: Context, *, below: float = 100) -> Checks:
    """Active pay under 100.

    A member with token pay has usually left, and is valued with next to no benefit.

    Ask whether the member is still at work, and for the yearly rate.
    """
    yield Test("annual_pay", pl.col("annual_pay") < below, f"Pay is under {below:,.10g}.")


@rule(
    "pay-too-high",
    "warning",
    counts="very high pay amount{s}",
    kinds=("active",),
    needs=("annual_pay",),
)
def pay_too_high(c: Context, *, above: float = 1_000_000) -> Checks:
    """Active pay over 1,000,000.

    One slip of the decimal point can move a small plan's liability.

    Check the amount, and whether a limit on pensionable pay applies.
    """
    yield Test("annual_pay", pl.col("annual_pay") > above, f"Pay is over {above:,.10g}.")


@rule(
    "benefit-out-of-range",
    "warning",
    counts="benefit{s} out of range",
    kinds=("inactive", "retiree"),
    often_true=True,
)
def benefit_out_of_range(c: Context, *, below: float = 12, above: float = 500_000) -> Checks:
    """A yearly benefit under 12, or over 500,000. A deferred benefit may be 0.

    The liability is in proportion to the benefit.

    Ask whether the benefit is suspended, or includes a lump sum or back pay.
    """
    benefit = pl.col(AT_STAKE[c.kind])
    is_token = (benefit < below) & ((benefit >= 0) if c.kind == "retiree" else (benefit > 0))
    message = f"The yearly benefit is under {below:,.10g} or over {above:,.10g}."
    yield Test(AT_STAKE[c.kind], is_token | (benefit > above), message)


@rule(
    "survivor-missing",
    "warning",
    counts="survivor{s} with no birth date",
    kinds=("retiree",),
    needs=("survivor_percent",),
    covers=("survivor_percent",),
    often_true=True,
)
def survivor_missing(c: Context) -> Checks:
    """A survivor percent above 0 with no beneficiary birth date.

    The survivor's annuity cannot be valued, and may be left out.

    Get the birth date, or give the plan a fill with the assumed age difference.
    """
    fails = (pl.col("survivor_percent") > 0) & pl.col("beneficiary_birth_date").is_null()
    message = "The option continues to a survivor, but there is no beneficiary birth date."
    if "beneficiary_birth_date" in c.present:
        yield Test("beneficiary_birth_date", fails, message)
    else:
        yield Test("survivor_percent", fails, message)


@rule(
    "pay-outlier",
    "warning",
    counts="unusual pay amount{s}",
    kinds=("active",),
    needs=("annual_pay",),
    covers=("employer",),
    reads_last_year=True,
    often_true=True,
)
def pay_outlier(c: Context, *, times: float = 6) -> Checks:
    """Pay over 6 times its employer's median or under a sixth of it, and far outside the
    employer's usual range; or three times the next highest. Those who worked part-time or part of
    the year are not held to be low.

    This is what a monthly amount, or one in cents, looks like among yearly ones.

    Ask for the yearly rate.
    """
    year_ago = pl.lit(c.valuation_date).dt.offset_by("-1y")
    partial = pl.any_horizontal(
        pl.col("hire_date") > year_ago,
        pl.col("fte") < 0.75,
        pl.col("service") < 0.5,
    ).fill_null(False)
    on_leave = (c.share_worked < 0.5).fill_null(False)
    span = (100, 1_000_000)
    outlier = _outlier(c, "annual_pay", "employer", times, span, partial | on_leave, ~partial)
    yield replace(outlier, fails=c.unless_reported(outlier.fails))


@rule(
    "benefit-outlier",
    "warning",
    counts="unusual benefit{s}",
    kinds=("inactive", "retiree"),
    covers=("payee_type",),
    often_true=True,
)
def benefit_outlier(c: Context, *, times: float = 8) -> Checks:
    """A benefit over 8 times the median for its payee type or under an eighth of it, and far
    outside the usual range; or three times the next highest. Those with under ten years' service
    are not held to be low, nor is a benefit high that long service explains.

    This is what a monthly amount, or one in cents, looks like among yearly ones.

    Check the amount against the payroll.
    """
    short = (pl.col("service") < 10).fill_null(c.kind == "inactive")
    by = "payee_type" if c.kind == "retiree" else "tier"
    outlier = _outlier(c, AT_STAKE[c.kind], by, times, (12, 500_000), short, pl.lit(True))
    # Among many short careers, a long one is an outlier without being wrong.
    accrual = pl.when(pl.col("service") > 0).then(
        pl.col(AT_STAKE[c.kind]).cast(pl.Float64) / pl.col("service")
    )
    usual = c.everyone[c.kind].select(accrual.filter(accrual > 0).median()).item() or 0
    is_earned = (accrual.is_between(usual / 2, usual * times / 2)).fill_null(False)
    yield replace(
        outlier, fails=c.unless_reported(outlier.fails & ~(is_earned & outlier.fails.is_not_null()))
    )


def _outlier(
    c: Context,
    field: str,
    by: str,
    times: float,
    span: tuple[float, float],
    may_be_low: pl.Expr,
    is_typical: pl.Expr,
) -> Test:
    """Build a test for amounts that are far from their group's median.

    Amounts outside `span` are left to the rules with fixed limits. Only the `is_typical` records
    count towards the low quantile.
    """
    amounts = c.everyone[c.kind].select(
        "row", by, is_typical=is_typical, amount=pl.col(field).cast(pl.Float64)
    )
    amount = pl.col("amount")
    amounts = amounts.filter(amount.is_between(*span))
    if amounts.height < _SMALLEST_GROUP:
        raise CannotRunError(f"it needs at least {_SMALLEST_GROUP} amounts")
    # An outlier is far from the median, and also well beyond the usual range.
    far_above = pl.max_horizontal(amount.median() * times, amount.quantile(0.95) * 3)
    highest = amount.filter(amount >= amount.quantile(0.9)).sort()
    before_a_gap = highest.filter(highest.shift(-1) > highest * 3).min()
    set_apart = (before_a_gap * 3).clip(amount.median() * times / 2)
    limits = {
        "low": pl.min_horizontal(
            amount.median() / times, amount.filter("is_typical").quantile(0.05) / 3
        ),
        "high": pl.min_horizontal(far_above, set_apart),
    }
    groups = amounts.group_by(by).agg(size=pl.len(), **limits)
    low, high = amounts.select(**limits).row(0)
    groups = groups.filter(pl.col("size") >= _SMALLEST_GROUP)
    within_all = amount.is_between(max([low, *groups["low"]]), min([high, *groups["high"]]))
    judged = amounts.filter(~within_all).join(groups, on=by, how="left", nulls_equal=True)
    under = judged.filter(amount < pl.col("low").fill_null(low))["row"]
    over = judged.filter(amount > pl.col("high").fill_null(high))["row"]
    label = FIELDS[field].label
    return Test(
        field,
        pl.when(pl.col(field).is_between(*span)).then((among(under) & ~may_be_low) | among(over)),
        pl.when(among(under))
        .then(pl.lit(f"The {label} is far below its group's; it may be a monthly amount."))
        .otherwise(
            pl.lit(
                f"The {label} is far above its group's; it may be in cents, or for a longer period."
            )
        ),
    )


@rule(
    "contribution-rate",
    "warning",
    counts="contribution{s} out of line with pay",
    kinds=("active",),
    needs=("contributions", "annual_pay"),
    covers=("annual_pay", "tier", "hire_date"),
    reads_last_year=True,
    often_true=True,
)
def contribution_rate(
    c: Context,
    *,
    rate: float | None = None,
    by_tier: dict[str, float] | None = None,
    tolerance: float = 0.2,
) -> Checks:
    """Contributions more than a fifth away from the plan's `rate` (or `by_tier` rate) times pay.
    Those hired in the year are not checked, and those who worked part of it may have paid less.

    Either the pay or the contributions are wrong, or the member did not work a full year.

    Compare both with the employer's payroll reports.
    """
    if rate is None and not by_tier:
        raise CannotRunError("the plan gives no rate")
    due = pl.col("tier").replace_strict(by_tier or {}, default=rate, return_dtype=pl.Float64)
    paid = pl.col("contributions").cast(pl.Float64) / pl.col("annual_pay").cast(pl.Float64)
    new = pl.col("hire_date") > pl.lit(c.valuation_date).dt.offset_by("-1y")
    checkable = (pl.col("annual_pay") > 0) & ~new.fill_null(False)
    worked, fte = c.share_worked, pl.col("fte")
    shares = [pl.min_horizontal(each, 1) for each in (pl.lit(1.0), worked, fte, worked / fte)]
    misses = [(paid - due * share).abs() > due * tolerance for share in shares]
    earned = c.beside_register(pl.col("paid") / 100).cast(pl.Float64)
    on_earnings = (pl.col("contributions").cast(pl.Float64) / earned - due).abs() <= due * tolerance
    misses.append(~(on_earnings & c.beside_register(pl.col("is_explained"))).fill_null(False))
    yield Test(
        "contributions",
        pl.when(checkable).then(pl.all_horizontal(misses)),
        pl.format(
            "Contributions are {}% of pay, against a rate of {}%.",
            one_decimal(paid * 100),
            one_decimal(due * 100),
        ),
    )
