"""The rule that compares a retiree's first benefit with the plan's formula."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, Test, rule
from rollcheck.intake.values.codes import code_key
from rollcheck.schemas.ages import years_between
from rollcheck.schemas.assumptions import Benefit
from rollcheck.schemas.fields import MONEY
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.options import certain_years_in, survivor_percent_in
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.records import among, in_words, with_separators
from rollcheck.schemas.registers import in_dollars
from rollcheck.sql.expressions.choosing import first_fitting
from rollcheck.sql.registers import average_pays

_A_MONTH = 1 / 12
_AVERAGES_DIFFER = 0.01  # as months do in their paydays


@rule(
    "benefit-not-formula",
    "warning", counts="benefit{s} unlike the formula's",
    kinds=("retiree",),
    needs=("service", "final_average_pay"),
    covers=(
        "service", "final_average_pay", "option", "survivor_percent", "payee_type", "birth_date",
        "age", "retirement_date", "original_benefit",
    ),
)  # fmt: skip
def benefit_not_formula(c: Context, *, tolerance: float = 0.005) -> Checks:
    """A retiree's first benefit that is over 0.5% from what `[[benefits]]` gives for the service
    and the final average pay, after the early cut and the option's factor. With a pay history, also
    a final average pay that is over 1% from the highest `average_years` in the payroll register.

    The pension, or a fact that it was worked out from, is wrong; or the plan has a provision that
    is not written down.

    Check the retirement calculation. If most of a group differ, look for the provision.
    """
    formula = Formula(c.plan.benefits, c.records, c.valuation_date) if c.plan.benefits else None
    if formula and c.reported and "payroll" in c.reported.registers:
        yield _average_as_reported(c, formula)
    elif not any(benefit.multiplier for benefit in c.plan.benefits):
        raise CannotRunError("the plan gives no `multiplier` in [[benefits]]")
    if formula is None or not any(benefit.multiplier for benefit in c.plan.benefits):
        return
    # Plans count the years of an early retirement by the day, or by the whole month.
    least, most = formula.benefit(older_by=-_A_MONTH), formula.benefit(older_by=_A_MONTH)
    due = in_words("annual_benefit", formula.benefit().round(2).cast(MONEY, strict=False))
    for field, first in formula.first_benefits.items():
        fails = (first < least * (1 - tolerance)) | (first > most * (1 + tolerance))
        yield Test(field, fails, pl.format("The formula gives a first benefit of {} a year.", due))


def _average_as_reported(c: Context, formula: "Formula") -> Test:
    """Test the final average pay against the payroll's highest months, where it has enough."""
    months = (fill.months for fill in c.plan.fills if fill.field == "final_average_pay")
    people = c.records.filter(~is_dependant(c.records)).select(
        "row",
        person="member_id",
        months=pl.coalesce(
            formula.average_months, pl.lit(next(filter(None, months), None), pl.Int64)
        ),
        until=pl.col("retirement_date").dt.offset_by("1mo").dt.month_end(),
    )
    people = people.drop_nulls().unique("person", keep="none")
    found = people.join(average_pays(c.register("payroll"), people.drop("row")), on="person")

    def own(name: str) -> pl.Expr:
        return pl.col("row").replace_strict(
            found["row"], found[name], default=None, return_dtype=pl.Float64
        )

    def is_near(average: pl.Expr) -> pl.Expr:
        return (
            pl.col("final_average_pay").cast(pl.Float64) * 100 / average - 1
        ).abs() <= _AVERAGES_DIFFER

    cause = (
        pl.when(is_near(own("last")))
        .then(pl.lit(" It was taken over the last months instead."))
        .otherwise(pl.lit(""))
    )
    message = pl.format(
        "The payroll's highest {} months give a final average pay of {}.{}",
        own("months").cast(pl.Int64),
        with_separators(in_dollars(own("highest"))),
        cause,
    )
    return Test("final_average_pay", ~is_near(own("highest")), message)


class Formula:
    """A plan's benefit formulas as polars expressions, valid only for the given records."""

    def __init__(self, benefits: Sequence[Benefit], records: Records, valuation_date: date) -> None:
        self._benefits, self._options = benefits, records["option"]
        conditions = [benefit.where for benefit in benefits]
        places = first_fitting(conditions, records, valuation_date).places
        self._under = [among(records["row"].filter(places == n)) for n in range(len(benefits))]
        self._years_retired = years_between(pl.col("retirement_date"), valuation_date)

    @property
    def first_benefits(self) -> dict[str, pl.Expr]:
        """Return each retiree's first benefit, keyed by the field that holds it.

        In the first year it is the current benefit, as no COLA has been applied yet.
        """
        original, present = (
            pl.col(n).cast(pl.Float64) for n in ("original_benefit", "annual_benefit")
        )
        is_first = (self._years_retired < 1) & (original.fill_null(0) <= 0)
        return {
            "original_benefit": pl.when(original > 0).then(original),
            "annual_benefit": pl.when(is_first).then(present),
        }

    @property
    def average_months(self) -> pl.Expr:
        own = (
            pl.when(self._under[n]).then(
                pl.lit(each.average_years and each.average_years * 12, pl.Int64)
            )
            for n, each in enumerate(self._benefits)
        )
        return pl.coalesce(*own, pl.lit(None, pl.Int64))

    def benefit(self, older_by: float = 0) -> pl.Expr:
        """Compute the formula benefit, or null where the plan or the record lacks an input."""
        service, pay = pl.col("service"), pl.col("final_average_pay").cast(pl.Float64)
        age = pl.col("age") - self._years_retired + older_by
        shares = (
            pl.when(self._under[n]).then(
                each.accrual(service)
                * _early_retirement_factor(each, age, service)
                * self._option_factor(each)
            )
            for n, each in enumerate(self._benefits)
            if each.multiplier
        )
        is_for_service = pl.col("payee_type").fill_null("retiree") == "retiree"
        share = pl.coalesce(*shares, pl.lit(None, pl.Float64))
        return pl.when(is_for_service, service > 0, pay > 0).then(share * pay)

    def _option_factor(self, benefit: Benefit) -> pl.Expr:
        """Return the factor for each record's payment option.

        It is null for a survivor or period-certain option whose factor the plan does not give.
        """
        factors = {code_key(code): factor for code, factor in benefit.option_factors.items()}
        listed = {code: factors.get(code_key(code)) for code in self._options.unique().drop_nulls()}
        stated = pl.col("option").replace_strict(listed, default=None, return_dtype=pl.Float64)
        survivor = pl.coalesce("survivor_percent", survivor_percent_in(self._options), 0)
        is_for_one_life = (survivor == 0) & certain_years_in(self._options).is_null()
        return pl.coalesce(stated, pl.when(is_for_one_life).then(1.0))


def _early_retirement_factor(benefit: Benefit, age: pl.Expr, service: pl.Expr) -> pl.Expr:
    """Return the share of the benefit that is left after any early retirement reduction.

    With full service or no reduction, the age at retirement is not needed.
    """
    is_full = service >= benefit.full_service if benefit.full_service is not None else pl.lit(False)
    by_age = benefit.kept_if_early(age, service) if benefit.normal_age else None
    return pl.when(is_full | (not benefit.early_cut)).then(1.0).otherwise(by_age)
