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
from rollcheck.schemas.records import among, in_words
from rollcheck.sql.expressions.choosing import first_fitting

_A_MONTH = 1 / 12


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
    and the final average pay, after the early cut and the option's factor.

    The pension, or a fact that it was worked out from, is wrong; or the plan has a provision that
    is not written down.

    Check the retirement calculation. If most of a group differ, look for the provision.
    """
    if not any(benefit.multiplier for benefit in c.plan.benefits):
        raise CannotRunError("the plan gives no `multiplier` in [[benefits]]")
    formula = Formula(c.plan.benefits, c.records, c.valuation_date)
    # Plans count the years of an early retirement by the day, or by the whole month.
    least, most = formula.benefit(older_by=-_A_MONTH), formula.benefit(older_by=_A_MONTH)
    due = in_words("annual_benefit", formula.benefit().round(2).cast(MONEY, strict=False))
    for field, first in formula.first_benefits.items():
        fails = (first < least * (1 - tolerance)) | (first > most * (1 + tolerance))
        yield Test(field, fails, pl.format("The formula gives a first benefit of {} a year.", due))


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
        return pl.when(is_for_service, service > 0, pay > 0).then(pl.coalesce(shares) * pay)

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
