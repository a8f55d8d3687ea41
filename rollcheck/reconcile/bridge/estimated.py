"""Estimates a flow that has no register, from this year's census and last year's.

Each member's amount is the middle of a range, and `reach` is half of that range.
"""

from collections.abc import Iterator

import polars as pl

from rollcheck.reconcile.bridge.fates import Fates
from rollcheck.reconcile.bridge.model import Bridge
from rollcheck.schemas.fields import AT_STAKE, Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.measures import FLOWS
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import among, stack
from rollcheck.schemas.registers import BLANK, FiscalYear, PayBasis, person_of

_UNKNOWN_RISE = {"active": 0.06, "retiree": 0.03}  # the most, where last year is not known
_UNTOLD_EXITS = 0.015  # of the census, give or take as much
_UNSEEN = 0.005  # back pay, and those who came and went between the two censuses
_FACTS = ["row", "member_id", "payee_type", "employer", "service", "fte", "contribution_balance"]
_DATES = ["hire_date", "termination_date", "retirement_date", "death_date", "benefit_end_date"]
_NOW, _LAST = pl.col("now"), pl.col("last")


def basis_from_hires(plan: Plan, fates: Fates) -> PayBasis | None:
    """Tell whether pay is a rate or earnings, by whether the late hires have a part year's."""
    if plan.plan.pay_basis or "active" not in fates.ledger.census:
        return plan.plan.pay_basis
    share, pay = (
        plan.fiscal_year.share_from(pl.col("hire_date")),
        pl.col("annual_pay").cast(pl.Float64),
    )
    late, usual = (
        fates.ledger.census["active"]
        .select(
            pay.filter(share.is_between(0.001, 0.4)).median().alias("late"),
            pay.filter(share == 1).median(),
        )
        .row(0)
    )
    if not late or not usual:
        return None
    return "earnings" if late < usual * 0.4 else "rate"


def estimated_bridges(plan: Plan, fates: Fates, wanted: set[str]) -> Iterator[Bridge]:
    """Yield an estimate of each wanted flow for which the censuses hold enough."""
    present = fates.ledger.present
    if "annual_pay" in present.get("active", ()):
        payroll = _estimate("active", plan, fates)
        rates = {
            "member_contributions": plan.rule_setting("contribution-not-rate", "rate")
            or plan.rule_setting("contribution-rate", "rate"),
            "employer_contributions": plan.rule_setting("contribution-not-rate", "employer_rate"),
        }
        if "covered_payroll" in wanted:
            yield _bridge("covered_payroll", payroll)
        for name, rate in rates.items():
            if name in wanted and FLOWS[name].field in present["active"]:
                yield _bridge(name, _contributions(payroll, fates))
            elif name in wanted and rate is not None:
                yield _bridge(
                    name, payroll.with_columns(pl.col("paid", "reach") * float(rate), census=0)
                )
    if "benefit_payments" in wanted and "annual_benefit" in present.get("retiree", ()):
        yield _bridge("benefit_payments", _estimate("retiree", plan, fates))
    if "refunds" in wanted and fates.years and (refunds := _refunds(fates)) is not None:
        yield _bridge("refunds", refunds)


def _bridge(name: str, people: AnyFrame) -> Bridge:
    parts = people.select(
        "item",
        "person",
        pl.col("employer").fill_null(BLANK),
        (pl.col("census", "paid", "reach").fill_null(0) * 100).round().cast(pl.Int64),
    ).sort("item", "person")
    return Bridge(
        FLOWS[name], "estimate", parts, parts.select("person", "item", gap="paid").clear()
    )


def _people(census: AnyFrame, name: str) -> AnyFrame:
    """Return one row for each person, with the sum of their amounts."""
    person = pl.coalesce(person_of(census, by_type=True), pl.format("(row {})", "row")).alias(
        "person"
    )
    others = [each for each in census.columns if each != name]
    return census.group_by(person).agg(
        pl.col(others).max(), amount=pl.col(name).sum().cast(pl.Float64)
    )


def _estimate(kind: Kind, plan: Plan, fates: Fates) -> AnyFrame:
    name, year, years = AT_STAKE[kind], plan.fiscal_year, fates.years
    columns = [*_FACTS, *_DATES, name]
    now = _people(stack({kind: fates.ledger.census[kind]}, columns), name).rename({"amount": "now"})
    elsewhere = _people(stack(fates.received, columns), name).filter(
        ~among(now["person"], "person")
    )
    last = elsewhere.filter(pl.any_horizontal(map(year.holds, _DATES[1:]))).with_columns(
        amount=pl.col("amount").replace(0, None).fill_null(pl.lit(now["now"].median()))
    )
    last = last.filter(
        (pl.col("file") == "retiree")
        if kind == "retiree"
        else ~pl.col("person").str.contains("\x1f")
    )
    if kind == "retiree":
        last = last.filter(year.holds("death_date") | year.holds("benefit_end_date"))
    if years and kind in years.prior.valued:
        last = _people(stack({kind: years.prior.valued[kind]}, columns), name)
    is_known = bool(years and kind in years.prior.valued)
    both = now.join(
        last.select("person", last="amount", last_service="service"), on="person", how="left"
    )
    is_earnings = kind == "active" and basis_from_hires(plan, fates) == "earnings"
    gone = _gone(kind, last.filter(~among(now["person"], "person")), elsewhere, year, fates)
    staying = _staying(kind, both, year, is_known=is_known, is_earnings=is_earnings)
    # With no last year, those who died or were refunded are in no file. They are one line, unnamed.
    untold = now.select(paid=_NOW.sum() * _UNTOLD_EXITS).with_columns(
        person=pl.lit("(row none)"),
        item=pl.lit("left" if kind == "active" else "ended"),
        reach="paid",
    )
    return pl.concat([staying, gone, untold.filter(not is_known)], how="diagonal_relaxed")


def _staying(
    kind: Kind, both: AnyFrame, year: FiscalYear, *, is_known: bool, is_earnings: bool
) -> AnyFrame:
    began = "hire_date" if kind == "active" else "retirement_date"
    is_new = year.holds(began) & _LAST.is_null()
    is_undated = _LAST.is_null() & ~is_new & is_known  # back from leave, or a new survivor
    earned = (pl.col("service") - pl.col("last_service")) / pl.col("fte").fill_null(1)
    worked = pl.when(kind == "active", earned.is_between(0, 0.95)).then(earned).otherwise(1)
    # A rise may have come on the year's first day, or on its last.
    before = pl.coalesce(_LAST.clip(_NOW / 1.5, _NOW * 1.5), _NOW / (1 + _UNKNOWN_RISE[kind]))
    share = year.share_from(pl.col(began))
    paid, reach = (
        pl.when(is_new)
        .then(_NOW * new)
        .when(is_undated)
        .then(_NOW * undated)
        .otherwise(old * worked)
        for new, undated, old in (
            (share, 0.5, (_NOW + before) / 2),
            (0.04, 0.25, (_NOW - before).abs() / 2),
        )
    )
    return both.select(
        "person",
        "employer",
        item=pl.when(is_new)
        .then(pl.lit("joined" if kind == "active" else "started"))
        .otherwise(pl.lit("continuing")),
        census=_NOW,
        paid=_NOW if is_earnings else paid,
        reach=_NOW * _UNSEEN + (0 if is_earnings else reach),
    )


def _gone(
    kind: Kind, last: AnyFrame, elsewhere: AnyFrame, year: FiscalYear, fates: Fates
) -> AnyFrame:
    """Estimate what was paid to those who have left, up to their date or else to mid-year."""
    ends = _DATES[1:] if kind == "active" else _DATES[3:]
    dated = pl.concat(
        [
            elsewhere.select(
                "person",
                date=pl.min_horizontal(pl.when(year.holds(each)).then(each) for each in ends),
            ),
            *(each.select(person="member_id", date="date") for each in fates.events.values()),
        ]
    )
    dated = dated.filter(year.holds("date")).group_by("person").agg(pl.min("date"))
    left_out = stack(
        fates.received, ["row", "member_id", "payee_type"], among(fates.ledger.exclusions["row"])
    )
    share, amount = 1 - year.share_from(pl.col("date")), pl.col("amount")
    item = (
        pl.when(among(left_out.select(person_of(left_out, by_type=True))["person"], "person"))
        .then(pl.lit("excluded"))
        .when(among(elsewhere.filter(file="retiree")["person"], "person"), kind == "active")
        .then(pl.lit("retired"))
        .otherwise(pl.lit("left" if kind == "active" else "ended"))
    )
    return last.join(dated, on="person", how="left").select(
        "person",
        "employer",
        item=item,
        census=0.0,
        paid=amount * share.fill_null(0.5),
        reach=amount * pl.when(share.is_null()).then(0.25).otherwise(0.04 + share * 0.03),
    )


def _contributions(payroll: AnyFrame, fates: Fates) -> AnyFrame:
    """Take the actives' contributions as sent, and the leavers' at the actives' rate."""
    sent = _people(
        stack({"active": fates.ledger.census["active"]}, [*_FACTS, "contributions"]),
        "contributions",
    )
    people = payroll.join(sent.select("person", "amount"), on="person", how="left")
    is_active = pl.col("amount").is_not_null()
    rate = pl.col("amount").sum() / pl.col("paid").filter(is_active).sum()
    return people.with_columns(
        census="amount",
        paid=pl.coalesce("amount", pl.col("paid") * rate),
        reach=pl.when(is_active)
        .then(pl.col("amount").abs() * _UNSEEN)
        .otherwise(pl.col("reach") * rate),
    )


def _refunds(fates: Fates) -> AnyFrame | None:
    """Take the refunds to be last year's balances of those refunded, with up to a year's growth."""
    assert fates.years is not None
    refunded = fates.years.comparison.people_before.filter(exit="refunded")["row"]
    people = stack(fates.years.prior.corrected, _FACTS, among(refunded))
    if not people["contribution_balance"].count():
        return None
    amount = pl.col("amount")
    return _people(people, "contribution_balance").select(
        "person",
        "employer",
        item=pl.lit("ended"),
        census=0.0,
        paid=amount * 1.2,
        reach=amount * 0.2,
    )
