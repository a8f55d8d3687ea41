"""Rules on a register's own rows: what was posted twice, left out, or paid at the wrong rate."""

from collections.abc import Iterator

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Listing, rule
from rollcheck.checks.rules.registers import about_postings, register_of, shown
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.records import among, stack
from rollcheck.schemas.registers import BLANK, Register, in_dollars

_PAID_KINDS = ("active", "retiree")
_CALENDAR = ["employer", "per_year"]
_USUAL_SHARE = 0.15  # of a group's periods, for a rate to be one of its usual ones
_SMALLEST_GROUP = 5
_WHO = (
    pl.when(pl.col("employer") == BLANK)
    .then(pl.lit("The register"))
    .otherwise(pl.format("Employer {}", "employer"))
)


def _about_reports(register: Register, found: AnyFrame, **columns: pl.Expr | str) -> Listing:
    """List exceptions about whole reports. `found` has each one's `employer` and `date`."""
    listed = found.select(
        employer=pl.col("employer").replace(BLANK, None),
        value=pl.col("date").cast(pl.String),
        subject=pl.format("@{}:{}", pl.lit(register.name), "employer"),
        **columns,
    )
    return Listing(listed, max(register.people.height, found.height))


@rule(
    "pay-spike", "warning", counts="spike{s} in pay", kinds=_PAID_KINDS, last=True, often_true=True
)
def pay_spike(c: Context, *, times: float = 2.1) -> Checks:
    """One period's regular pay or pension that is over 2.1 times the member's usual highest, was
    not reversed, and is not the new rate that the census has.

    A leave payout or a keying slip raises covered payroll, and the final average pay for life.

    Ask the employer whether all of it is pensionable.
    """
    register = register_of(c, dated=True)
    if register.name == "payments" and "type" not in register.present:
        raise CannotRunError("the payments register does not tell pensions from lump sums")
    highest, periods = pl.col("highest_levels").list, pl.col("periods")
    usual = highest.get(pl.when(periods >= 6).then(2).otherwise(1), null_on_oob=True)
    found = register.jobs.with_columns(top=highest.first(), usual=usual).filter(
        periods >= 3, pl.col("top") > pl.col("usual") * times
    )
    confirmed = c.final.bridged[register.name].select("person", "census")
    is_new_rate = (pl.col("top") * pl.col("per_year") / pl.col("census") - 1).abs() < 0.02
    found = found.join(confirmed, on="person", how="left", maintain_order="left").filter(
        ~is_new_rate.fill_null(False)
    )
    found = found.with_columns(
        place="highest_place", date=register.postings["date"].gather(found["highest_place"])
    )
    if register.name == "payments":  # a pension's first payment may hold its arrears
        found = found.filter(pl.col("date") > pl.col("first_date"))
    yield about_postings(
        register,
        found.join(register.periods.filter("is_repeated"), on=["employer", "date"], how="anti"),
        value=in_dollars("top").cast(pl.String),
        message=pl.format(
            "Regular pay for {} is {}, against a usual {}.", "date", shown("top"), shown("usual")
        ),
        at_stake=in_dollars(pl.col("top") - pl.col("usual")),
    )


@rule(
    "paid-after-death", "error", counts="payee{s} paid after death", kinds=("retiree",), last=True
)
def paid_after_death(c: Context, *, in_arrears: bool | None = None) -> Checks:
    """Regular payments for months after the month of death, less any reversals. One more is
    allowed if the system pays `in_arrears`: by default, if most payments are dated in a month's
    first week, or most who died had exactly one more.

    The money has to be recovered, and may still be going out.

    Stop the pension, and recover the sum from the estate.
    """
    register = c.register("payments", dated=True)
    deaths = c.final.deaths.select(person="member_id", died="date")
    if "payee_type" not in register.present:  # a survivor may be paid under the member's id
        payees = c.everyone.get("retiree", c.records)
        survivors = payees.filter(
            pl.col("payee_type").is_in(["beneficiary", "alternate_payee"]),
            pl.col("death_date").is_null(),
        )
        deaths = deaths.filter(~among(survivors["member_id"], "person"))
    rows = register.postings.join(deaths, on="person").filter(
        pl.col("is_regular") | (pl.col("amount") < 0), ~pl.col("is_refund")
    )
    months = sum(
        (pl.col(day).dt.year() * 12 + pl.col(day).dt.month()) * sign
        for day, sign in (("date", 1), ("died", -1))
    )
    rows = rows.with_columns(months=months)
    if in_arrears is None:
        in_arrears = _pays_in_arrears(register, rows)
    found = (
        rows.filter(pl.col("months") > int(in_arrears))
        .group_by("person")
        .agg(
            pl.col("died", "place").min(),
            pl.col("employer").cast(pl.String).min(),
            pl.col("amount").sum(),
            payments=(pl.col("amount") > 0).sum(),
            last=pl.col("date").max(),
        )
        .filter(pl.col("amount") > 0, pl.col("last") >= register.year.start)
        .sort("person")
    )
    message = pl.format(
        "Regular payments after the death on {}: {}. The sum to recover is {}.",
        "died",
        "payments",
        shown("amount"),
    )
    yield about_postings(
        register,
        found,
        value=in_dollars("amount").cast(pl.String),
        message=message,
        at_stake=in_dollars("amount"),
    )


def _pays_in_arrears(register: Register, of_the_dead: AnyFrame) -> bool:
    early = register.periods.filter(pl.col("date").dt.day() <= 7)["members"].sum()
    last = (
        of_the_dead.filter(register.year.holds("died"), pl.col("amount") > 0)
        .group_by("person")
        .agg(pl.max("months"))
    )
    one_more = int((last["months"] == 1).sum())
    return bool(early * 2 > register.periods["members"].sum()) or one_more > max(2, last.height / 2)


@rule("repeated-posting", "warning", counts="repeated posting{s}", kinds=_PAID_KINDS, last=True)
def repeated_posting(c: Context) -> Checks:
    """A row, or most of an employer's period, that was posted twice with the same amount and not
    reversed; or a period with twice its usual pay. Someone whose rows are alike in most periods is
    taken to have two equal jobs.

    The year's pay, contributions or payments are overstated.

    Have the copy reversed. Accept it if both were meant.
    """
    register = register_of(c)
    if register.postings.height > register.jobs.height * 3:  # only dates tell its periods apart
        register = register_of(c, dated=True)
    whole = register.periods.filter("is_repeated")
    if whole.height:
        reports = (
            whole.group_by("employer", "date")
            .agg(pl.sum("repeated", "repeated_members"))
            .sort("employer", "date")
        )
        message = pl.format(
            "{} has the period to {} twice, for {} members.", _WHO, "date", "repeated_members"
        )
        yield _about_reports(register, reports, message=message, at_stake=in_dollars("repeated"))
    found = register.repeats.filter(pl.col("unreversed") > 0).join(
        whole, on=["employer", "date"], how="anti", maintain_order="left"
    )
    yield about_postings(
        register,
        found,
        value=pl.format("{} {}", "date", in_dollars("amount")),
        message=pl.format(
            "{} was posted more than once for {}, and not reversed.", shown("amount"), "date"
        ),
        at_stake=in_dollars(pl.col("amount") * pl.col("unreversed")),
    )


@rule("missing-period", "warning", counts="missing report{s}", kinds=_PAID_KINDS, last=True)
def missing_period(c: Context) -> Checks:
    """Periods in which an employer of at least 3 members reported none, or under a third, of them.
    One that has joined or left the system, or had the same gap last year, is not asked about.
    With no history, nor is a summer's gap, unless census pay is for all twelve months.

    The year's pay and contributions are understated, and so may be service.

    Ask the employer for the report. Accept it if nobody was paid.
    """
    register = register_of(c, dated=True)
    gaps = (
        missing_reports(register, c.final.bridged[register.name])
        .group_by(*_CALENDAR, "before", "after")
        .agg(
            pl.col("date", "members").min(),
            pl.sum("regular"),
            last=pl.max("date"),
            periods=pl.len(),
        )
    )
    which = (
        pl.when(pl.col("periods") == 1)
        .then(pl.format("the period to {}", "date"))
        .otherwise(pl.format("the {} periods from {} to {}", "periods", "date", "last"))
    )
    message = pl.format(
        "{} has no whole report for {}. It usually has about {} members.", _WHO, which, "members"
    )
    yield _about_reports(
        register, gaps.sort("employer", "date"), message=message, at_stake=in_dollars("regular")
    )


def missing_reports(register: Register, bridged: AnyFrame) -> AnyFrame:
    """Return the missing periods, but for those before an employer came or after it went."""
    jobs = register.jobs.select("person", *_CALENDAR, "first_date", "last_date").join(
        bridged.select("person", "item"), on="person"
    )
    is_first = pl.col("first_date") == pl.col("first_date").min()
    is_last = pl.col("last_date") == pl.col("last_date").max()
    stays = pl.col("item").is_in(["continuing", "joined", "started"])
    # A calendar that members moved to or from, at the same employer or another, was not idle.
    jobs = jobs.with_columns(
        came=pl.col("first_date") > pl.col("first_date").min().over("person"),
        went=pl.col("last_date") < pl.col("last_date").max().over("person"),
    )
    calendars = jobs.group_by(_CALENDAR).agg(
        was_there=(~pl.col("item").is_in(["joined", "started"]) & ~pl.col("came"))
        .filter(is_first)
        .mean()
        > 0.5,
        is_there=(stays & ~pl.col("went")).filter(is_last).mean() > 0.5,
    )
    return register.missing.join(calendars, on=_CALENDAR, maintain_order="left").filter(
        pl.col("before").is_not_null() | pl.col("was_there"),
        pl.col("after").is_not_null() | pl.col("is_there"),
    )


@rule(
    "contribution-not-rate",
    "warning",
    counts="contribution{s} at the wrong rate",
    kinds=("active",),
    last=True,
    often_true=True,
)
def contribution_not_rate(
    c: Context,
    *,
    rate: float | None = None,
    by_tier: dict[str, float] | None = None,
    employer_rate: float | None = None,
    by_employer: dict[str, float] | None = None,
    tolerance: float = 0.01,
) -> Checks:
    """A member's or an employer's contributions for the year that are over 1% from the plan's rate
    times pay. Members' rates default to those of `contribution-rate`. With none given, a rate must
    be usual in the member's tier and division, or for the employer.

    Too little or too much has been collected, or the pay is wrong.

    Check the rate that the employer applies, and have the difference paid or returned.
    """
    register = c.register("payroll")
    if not {"contributions", "employer_contributions"} & register.present:
        raise CannotRunError("the payroll register has no contributions")
    terms = stack(c.everyone, ["member_id", "tier", "division"]).unique("member_id", keep="first")
    rows = register.rates.join(
        terms.drop("file"),
        left_on="person",
        right_on="member_id",
        how="left",
        maintain_order="left",
    )
    if rate is None and by_tier is None:
        rate, by_tier = (
            c.plan.rule_setting("contribution-rate", key) for key in ("rate", "by_tier")
        )
    stated = {
        "contributions": _stated("tier", by_tier, rate),
        "employer_contributions": _stated("employer", by_employer, employer_rate),
    }
    found = [
        each
        for field in sorted(stated.keys() & register.present)
        for each in _off_rate(rows, field, stated[field], tolerance)
    ]
    whose = (
        pl.when(field="contributions")
        .then(pl.lit("The member's"))
        .otherwise(pl.lit("The employer's"))
    )
    message = pl.format(
        "{} contributions are {} on pay of {}, where the rate gives {}.",
        whose,
        shown("given"),
        shown("paid"),
        shown("due"),
    )
    yield about_postings(
        register,
        pl.concat(found),
        value=pl.format("{} {}", "field", in_dollars("given")),
        message=message,
        at_stake=in_dollars((pl.col("given") - pl.col("due")).abs()),
    )


def _stated(group: str, by_group: dict[str, float] | None, rate: float | None) -> pl.Expr:
    rates = {name: float(each) for name, each in (by_group or {}).items()}
    default = None if rate is None else float(rate)
    stated = pl.col(group).replace_strict(rates, default=default, return_dtype=pl.Float64)
    # A leaver who is in no file has no tier, and so may have had any of the rates.
    return pl.when(pl.col(group).is_not_null() | (not rates)).then(stated)


def _off_rate(rows: AnyFrame, field: str, stated: pl.Expr, tolerance: float) -> Iterator[AnyFrame]:
    """Yield the jobs whose contributions are not at the stated or the nearest usual rate."""
    rows = rows.with_columns(own=pl.col(f"{field}_rate").fill_null(0), given=field).with_row_index(
        "number"
    )
    is_members = field == "contributions"
    group, periods = ["tier", "division"] if is_members else ["employer"], pl.col("periods")
    usual = rows.group_by(*group, "own").agg(
        periods.sum(), pl.col("person", "employer").n_unique().name.suffix("s")
    )
    share = periods / periods.sum().over(group)
    is_shared = (pl.col("employers") > 1) | (share > 0.5) | (not is_members)
    is_large = (pl.col("persons").max().over(group) >= _SMALLEST_GROUP) | (not is_members)
    usual = usual.filter(share >= _USUAL_SHARE, is_shared, is_large, pl.col("own") > 0)
    # A member may pay any group's usual rate, as the census may not show all that decides it.
    rates = usual.select(*([] if is_members else group), usual="own").unique()
    pairs = rows.join(rates, how="cross") if is_members else rows.join(rates, on=group)
    nearest = pairs.group_by("number").agg(
        pl.col("usual").sort_by((pl.col("usual") - pl.col("own")).abs(), "usual").first()
    )
    rows = rows.join(nearest, on="number", how="left").with_columns(
        due=(pl.coalesce(stated, "usual") * pl.col("paid")).round().cast(pl.Int64)
    )
    jobs = (
        rows.drop_nulls("due")
        .group_by("person", "employer")
        .agg(pl.sum("paid", "given", "due"), pl.min("place"))
    )
    is_off = (pl.col("given") - pl.col("due")).abs() > (pl.col("due").abs() * tolerance).clip(100)
    yield jobs.filter(is_off).sort("person", "employer").with_columns(field=pl.lit(field))
