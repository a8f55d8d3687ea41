"""Sets each member's census amount beside what their own rows in a register could explain."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from rollcheck.schemas.fields import AT_STAKE, Kind
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.people import exact_copies
from rollcheck.schemas.plan import Plan
from rollcheck.schemas.records import NO_ROWS, among, column_or_null, stack
from rollcheck.schemas.registers import KIND_OF, PayBasis, Register, Registers

PAY_TOLERANCE = 0.02
_A_DOLLAR_A_MONTH = 1_200  # cents a year
_RISES_WITHIN_A_YEAR = {"payroll": 1.12, "payments": 1.06}  # if a register has only the year's sums
_FEWEST_VOTES, _CLEAR_MAJORITY = 3, 0.8
_FEWEST_ALIKE = 10
_AMOUNT, _PAID = pl.col("amount"), pl.col("paid")


@dataclass(frozen=True)
class Reported:
    """A run's registers, with what the census's pay is taken to be for each employer."""

    plan: Plan
    registers: Registers = field(default_factory=dict)
    basis: PayBasis | None = None  # None if the data does not tell, or employers differ
    by_employer: Mapping[str, PayBasis] = field(default_factory=dict)
    drift: Mapping[str, float] = field(default_factory=dict)  # by employer
    part_years: Mapping[str, float] = field(default_factory=dict)  # service earned, by member

    @classmethod
    def of(
        cls, plan: Plan, registers: Registers, received: Census, last_year: Census
    ) -> "Reported":
        undecided = cls(plan, registers, plan.plan.pay_basis)
        if "payroll" not in registers or "active" not in received:
            return undecided
        if last_year and not registers["payroll"].is_dated:
            undecided = replace(undecided, part_years=_part_years(received["active"], last_year))
        compared = undecided.compare("active", received["active"])
        is_set = plan.rule_setting("pay-not-as-reported", "tolerance") is not None
        is_comparable = registers["payroll"].is_dated and not is_set
        drift = _drift(compared, plan.materiality) if is_comparable else {}
        if plan.plan.pay_basis:
            return replace(undecided, drift=drift)
        # Those with a part year, a large rise or back pay fit one reading only, and so tell which.
        votes = compared.filter(pl.col("fits_rate") != pl.col("fits_earnings"))
        by_employer = {
            str(employer): basis
            for (employer,), own in votes.group_by("employer")
            if own.height >= _FEWEST_VOTES and (basis := _majority(own["fits_rate"]))
        }
        is_mixed = len(set(by_employer.values())) > 1
        basis = None if is_mixed or votes.height < _FEWEST_VOTES else _majority(votes["fits_rate"])
        return replace(
            undecided, basis=basis, by_employer=dict(sorted(by_employer.items())), drift=drift
        )

    def register_for(self, kind: Kind) -> Register | None:
        return next((each for name, each in self.registers.items() if KIND_OF[name] == kind), None)

    def compare(self, kind: Kind, records: Records) -> AnyFrame:
        """Return each `row` beside its person's rows in the register. Amounts are in cents.

        `is_explained` is null where there is nothing to compare. `reported` is the amount that the
        rows point to, and `is_sure` says whether that can be proposed.
        """
        register = self.register_for(kind)
        assert register is not None
        cents = (pl.col(AT_STAKE[kind]) * 100).cast(pl.Int64)
        own = records.select(
            "row",
            register.person(records),
            column_or_null(records, "fte"),
            began="hire_date" if kind == "active" else "retirement_date",
            own_amount=cents,
            is_copy=among(exact_copies(records, NO_ROWS)).fill_null(False)
            if "fingerprint" in records
            else False,
        )
        amounts = pl.col("own_amount").filter(~pl.col("is_copy"))
        own = own.with_columns(
            amount=pl.when(amounts.count() > 0).then(amounts.sum()).over("person"),
            is_alone=pl.len().over("person") == 1,
        ).join(register.people, on="person", how="left", maintain_order="left")
        judged = self._pay(own, register) if kind == "active" else self._benefit(own, register)
        is_comparable = _AMOUNT.is_not_null() & (pl.col("periods") > 0)
        return judged.with_columns(
            is_explained=pl.when(is_comparable).then(pl.col("fits").fill_null(False)),
            is_sure=(pl.col("is_sure") & pl.col("is_alone")).fill_null(False),
        )

    def _pay(self, own: AnyFrame, register: Register) -> AnyFrame:
        tolerance = float(
            self.plan.rule_setting("pay-not-as-reported", "tolerance") or PAY_TOLERANCE
        )

        def near(*readings: pl.Expr | str, amount: pl.Expr = _AMOUNT) -> pl.Expr:
            return pl.any_horizontal(
                (amount - each).abs() <= each.abs() * tolerance
                for each in (pl.col(r) if isinstance(r, str) else r for r in readings)
            )

        def within(low: pl.Expr, high: pl.Expr) -> pl.Expr:
            return _AMOUNT.is_between(low * (1 - tolerance), high * (1 + tolerance))

        share = pl.col("share")
        if not register.is_dated:
            earned = pl.col("person").replace_strict(
                self.part_years, default=1, return_dtype=pl.Float64
            )
            share = pl.min_horizontal(_share_by_dates(register), earned)
        rates = ("last_rate", "rate_before", "latest_jobs_rate", "rate_by_paydays")
        # A first period may be a few days' pay, and a last one too if leave followed it.
        is_new = pl.col("fewest_periods") == 1
        last = pl.col("last_rate")
        rise = (last / pl.col("rate_before") - 1).fill_nan(0)
        fits_rate = (
            near(*rates)
            | near(*rates, amount=_AMOUNT * pl.col("fte")).fill_null(False)
            | (pl.col("varies") & within(pl.col("lowest_rate"), pl.col("highest_rate")))
            # A rise within the last period shows only in part.
            | (
                rise.is_between(0.002, 0.2)
                & within(last, pl.min_horizontal(last * 1.2, last * (1 + rise * 30)))
            )
            | (is_new & within(pl.col("last_rate"), pl.col("last_rate") * 31))
            if register.is_dated
            else within(
                pl.col("regular"), pl.col("regular") / share * _RISES_WITHIN_A_YEAR["payroll"]
            )
            & ((share >= 0.8) | (pl.col("regular") * 1.05 < _AMOUNT))
        )
        earned = _PAID - pl.col("repeated")
        fits_earnings = near(_PAID, "regular", earned - pl.col("above_usual")) | within(
            earned, earned + pl.col("unreported")
        )
        own = own.with_columns(
            fits_rate=fits_rate.fill_null(False), fits_earnings=fits_earnings.fill_null(False)
        )
        basis = pl.col("employer").replace_strict(
            self.by_employer, default=self.basis, return_dtype=pl.String
        )
        is_annualised = any(fill.method == "annualise" for fill in self.plan.fills) & (share < 1)
        as_earnings = pl.col("fits_earnings") | (
            is_annualised & (pl.col("fits_rate") | within(_PAID, _PAID / share * 1.2))
        )
        is_earnings = (basis == "earnings").fill_null(False)
        # If the data does not say which the census has, only a whole year at one rate is sure.
        is_steady = (
            pl.lit(register.is_dated)
            & (last == pl.col("rate_before"))
            & (last == pl.col("rate_by_paydays"))
            & ~is_new
        )
        either_way = (pl.col("last_rate") - _PAID).abs() <= _PAID * 0.03
        own = own.with_columns(off=_AMOUNT / _nearest(*rates, "paid") - 1)
        drift = pl.col("employer").replace_strict(self.drift, default=None, return_dtype=pl.Float64)
        return own.with_columns(
            fits=pl.when(pl.col("off") / drift > 0.5)
            .then(False)
            .when(is_earnings)
            .then(as_earnings)
            .when(basis == "rate")
            .then("fits_rate")
            .otherwise(pl.col("fits_rate") | as_earnings),
            reported=pl.when(is_earnings | (not register.is_dated))
            .then(earned)
            .when("varies")
            .then((pl.col("lowest_rate") + pl.col("highest_rate")) // 2)
            .otherwise("last_rate"),
            is_sure=pl.when(is_earnings)
            .then(pl.col("unreported") == 0)
            .otherwise(is_steady & (basis.is_not_null() | either_way)),
            is_earnings=is_earnings,
        )

    def _benefit(self, own: AnyFrame, register: Register) -> AnyFrame:
        def near(reading: pl.Expr) -> pl.Expr:
            return ((_AMOUNT - reading).abs() <= _A_DOLLAR_A_MONTH).fill_null(False)

        last, before, regular = pl.col("last_rate"), pl.col("rate_before"), pl.col("regular")
        if not register.is_dated:
            # A new pension's first months may have come as back pay.
            sum_ = pl.when(register.year.holds("began")).then(_PAID).otherwise(regular)
            most = sum_ / _share_by_dates(register) * _RISES_WITHIN_A_YEAR["payments"]
            # A survivor may share the id, and so the sum, of a member who had more.
            least = pl.when(register.year.holds("began")).then(0).otherwise(regular * 0.98)
            fits = _AMOUNT.is_between(least, most)
            return own.with_columns(fits=fits, reported=regular, is_sure=False, is_earnings=False)
        cola = self.plan.cola_terms
        # A census at 30 June may have the COLA that is first paid in July.
        with_cola = last * (1 + float(cola.rate)) if cola and cola.rate else last
        has_caught_up = last >= before * 1.9
        is_paid_seldom = (pl.col("periods") <= 4) & near(regular)
        fits = near(last) | near(with_cola) | (has_caught_up & near(before))
        return own.with_columns(
            fits=(fits & ~has_stopped()) | is_paid_seldom,
            reported=pl.when(has_stopped()).then(0).otherwise(last),
            is_sure=~has_stopped() & ~has_caught_up,
            is_earnings=False,
        )


def has_stopped(days: int = 75) -> pl.Expr:
    """Tell whether someone's regular pay ended this long before their employer's last report."""
    return ((pl.col("last_report") - pl.col("last_date")).dt.total_days() > days).fill_null(False)


def _part_years(actives: Records, last_year: Census) -> dict[str, float]:
    """Return a little under the service of each member who earned only part of a year's."""
    before = (
        stack(last_year, ["member_id", "service"]).group_by("member_id").agg(last=pl.max("service"))
    )
    earned = (pl.col("service") - pl.col("last")).alias("earned")
    found = actives.join(before, on="member_id").filter(earned.is_between(0, 0.98))
    return dict(found.select("member_id", (earned * 0.95 - 0.01).clip(0.01)).rows())


def _nearest(*readings: str) -> pl.Expr:
    distances = [(_AMOUNT - pl.col(each)).abs() for each in readings]
    least = pl.min_horizontal(distances)
    return pl.coalesce(
        pl.when(d == least).then(r) for d, r in zip(distances, readings, strict=True)
    )


def _drift(compared: AnyFrame, most: float) -> dict[str, float]:
    """Return the share by which an employer's members are nearly all off, where it is over `most`.

    Each may be within the tolerance, and the total materially wrong.
    """
    low, high = (pl.col("off").quantile(each) for each in (0.25, 0.75))
    found = (
        compared.filter(pl.col("off").is_finite())
        .group_by("employer")
        .agg(pl.median("off"), is_alike=(pl.len() >= _FEWEST_ALIKE) & (high - low < 0.002))
    )
    return dict(found.filter("is_alike", pl.col("off").abs() > most).drop("is_alike").rows())


def _share_by_dates(register: Register) -> pl.Expr:
    """Estimate the share of the year that a sum is for, from the start date or service earned."""
    since = register.year.share_from(pl.col("began")) * 0.9
    worked = pl.min_horizontal(pl.when(register.year.holds("began")).then(since), "service", 1)
    return worked.clip(0.01)


def _majority(is_rate: pl.Series) -> PayBasis | None:
    share = int(is_rate.sum()) / is_rate.len()
    return (
        "rate" if share >= _CLEAR_MAJORITY else "earnings" if share <= 1 - _CLEAR_MAJORITY else None
    )
