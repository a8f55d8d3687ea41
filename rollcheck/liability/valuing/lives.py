"""Takes from each record what its value depends on, and notes every stand-in."""

from collections.abc import Sequence

import polars as pl

from rollcheck.liability.basis import Basis
from rollcheck.liability.tables.cohorts import OLDEST
from rollcheck.liability.valuing.typical import Typical
from rollcheck.schemas.actuarial.assumptions import SEXES
from rollcheck.schemas.actuarial.options import certain_years_in, survivor_percent_in
from rollcheck.schemas.ages import years_between, years_since
from rollcheck.schemas.frames.liability import LIVES, STAND_INS, Lives, StandIns
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.people import is_dependant
from rollcheck.schemas.records import concat_as
from rollcheck.sql.expressions.choosing import first_fitting

_OLDEST_MEMBER, _LONGEST_SERVICE = 120, 80
_USUAL_RETIREMENT_AGE = 62
_FOR_LIFE = 12 * (OLDEST + 1)  # months
_PLAIN = {
    "service": 0, "balance": None, "benefit": 0, "role": "retiree", "starts_at": 0, "cola_base": 1,
    "waited": 0, "spouse_sex": None, "spouse_age": 0, "survivor": 0, "popup": 0,
    "months_certain": 0, "months_left": _FOR_LIFE,
}  # fmt: skip


def _number(name: str) -> pl.Expr:
    return pl.col(name).cast(pl.Float64)


class LifeReader:
    """Reads one kind's records."""

    def __init__(self, basis: Basis, typical: Typical, records: Records) -> None:
        self._basis, self._typical, self._records = basis, typical, records
        self._notes: list[tuple[str, str, pl.Expr]] = []
        self._age = self._own_age()
        by_kind = {"active": self._active, "inactive": self._inactive, "retiree": self._payee}
        self._columns = {
            **{name: pl.lit(value) for name, value in _PLAIN.items()},
            "row": pl.col("row"),
            "sex": self._sex(),
            "age": self._age,
            "cola_rate": self._cola_rate(),
            **by_kind[typical.kind](),
        }

    @property
    def lives(self) -> Lives:
        columns = (self._columns[name].cast(dtype).alias(name) for name, dtype in LIVES.items())
        return self._records.lazy().select(columns).collect()

    @property
    def stand_ins(self) -> StandIns:
        rows = (self._records.select(pl.col("row").filter(where)) for *_, where in self._notes)
        noted = (
            each.with_columns(field=pl.lit(field), how=pl.lit(how))
            for each, (field, how, _) in zip(rows, self._notes, strict=True)
        )
        return concat_as(list(noted), STAND_INS)

    def _active(self) -> dict[str, pl.Expr]:
        pay = self._amount("annual_pay")
        return {"service": self._service(), "amount": pay, "benefit": self._benefit()}

    def _inactive(self) -> dict[str, pl.Expr]:
        benefit, stated = self._benefit(), _number("deferred_benefit")
        by_service = pl.col("service") >= self._of_benefit(benefit, "vesting")
        has_no_balance = pl.col("contribution_balance").is_null()
        is_vested = pl.coalesce("vested", by_service, stated > 0, has_no_balance)
        unknown = pl.coalesce("vested", by_service, stated > 0).is_null()
        self._note("vested", "vested only if there is no balance either", unknown)

        lacks_pension = is_vested & stated.is_null()
        has_formula = not self._basis.benefits_lack(["multiplier"]) and not self._basis.lacks(
            "inactive"
        )
        lacks_balance = (~is_vested | (lacks_pension & (not has_formula))) & has_no_balance
        rate = self._of_benefit(benefit, "contribution")
        from_pay = (lacks_pension & has_formula) | (lacks_balance & (rate > 0).fill_null(False))
        service, pay = self._service(from_pay), self._middle("annual_pay", from_pay)
        if has_formula:
            shares = [entry.accrual(service) for entry in self._basis.benefits]
            by_formula = pl.coalesce(pl.when(benefit == n).then(s) for n, s in enumerate(shares))
            how = "the formula on service and pay"
            pension = self._or("deferred_benefit", stated, by_formula * pay, how, is_vested)
        else:
            pension = self._middle("deferred_benefit", is_vested)
        paid_in = pl.when(from_pay).then(rate * pay * service)
        self._note(
            "contribution_balance", "contributions on pay and service", lacks_balance & from_pay
        )
        balance = pl.coalesce(
            _number("contribution_balance"),
            pl.when(lacks_balance).then(
                pl.coalesce(
                    paid_in, self._middle("contribution_balance", lacks_balance & ~from_pay)
                )
            ),
        )
        return {
            "amount": pl.when(is_vested).then(pension).otherwise(0),
            "balance": balance,
            "benefit": benefit,
            "starts_at": self._of_benefit(benefit, "normal_age").fill_null(0),
        }

    def _payee(self) -> dict[str, pl.Expr]:
        amount, terms = self._amount("annual_benefit"), self._basis.assumptions.cola
        payee_type = self._or("payee_type", pl.col("payee_type"), pl.lit("retiree"), "a retiree")
        roles = {"disabled": "disabled", "beneficiary": "survivor"}
        columns: dict[str, pl.Expr] = {
            "amount": amount,
            "role": payee_type.replace_strict(roles, default="retiree"),
            **self._spouse(amount),
            **self._term(),
        }
        if terms.waiting_years:
            by_age = (self._age - _USUAL_RETIREMENT_AGE).clip(lower_bound=0)
            how = f"retired at {_USUAL_RETIREMENT_AGE}, for the COLA's waiting period"
            waited = self._or("retirement_date", self._years_since("retirement_date"), by_age, how)
            columns["waited"] = waited.floor().clip(0, terms.waiting_years)
        if not terms.compound:
            stated = pl.when(pl.col("original_benefit") > 0).then(_number("original_benefit"))
            first = self._or(
                "original_benefit", stated, amount, "the present one, for a simple COLA"
            )
            columns["cola_base"] = pl.when(amount > 0).then(first / amount).otherwise(1)
        return columns

    def _spouse(self, amount: pl.Expr) -> dict[str, pl.Expr]:
        is_member, options = ~is_dependant(self._records), self._records["option"]
        of_others = options.replace_strict(
            self._typical.survivor_percents, default=None, return_dtype=pl.Float64
        )
        implied = pl.coalesce(pl.lit(of_others), survivor_percent_in(options), 0)
        born = self._years_since("beneficiary_birth_date")
        stated = _number("survivor_percent")
        self._note(
            "survivor_percent", "as the option says", is_member & stated.is_null() & (implied > 0)
        )
        unexplained = is_member & stated.is_null() & (implied == 0) & born.is_not_null()
        self._note("survivor_percent", "none, though a beneficiary is named", unexplained)
        survivor = pl.when(is_member).then(pl.coalesce(stated, implied).clip(0, 100) / 100)

        rise = pl.when(amount > 0).then(_number("popup_benefit") / amount - 1)
        may_pop = is_member & (rise > 0) & ((survivor > 0) | born.is_not_null())
        popup = pl.when(may_pop).then(rise).otherwise(0)
        has_spouse = ((survivor > 0) | (popup > 0)).fill_null(False)
        gap = self._basis.assumptions.wife_younger_by
        older_by = pl.col("sex").replace_strict({"M": -gap, "F": gap}, default=0)
        how = f"the wife is younger by {gap} years"
        age = self._or("beneficiary_birth_date", born, self._age + older_by, how, has_spouse)
        stated_sex = pl.col("beneficiary_sex").is_in(SEXES)
        return {
            "survivor": survivor.fill_null(0),
            "popup": popup,
            "spouse_age": pl.when(has_spouse).then(age.clip(0, _OLDEST_MEMBER)).otherwise(0),
            "spouse_sex": pl.when(has_spouse, stated_sex).then("beneficiary_sex"),
        }

    def _term(self) -> dict[str, pl.Expr]:
        def months(years: pl.Expr) -> pl.Expr:
            """The first payment is due at once. A few days are no month."""
            return (years * 12 - 0.25).ceil().clip(0, _FOR_LIFE)

        day = pl.lit(self._basis.valuation_date)
        left = months(years_between(day, pl.col("benefit_end_date")))
        self._note("benefit_end_date", "it has passed, so nothing is valued", left == 0)
        promised = certain_years_in(self._records["option"])
        paid_for = self._years_since("retirement_date")
        is_member = ~is_dependant(self._records)
        unknown = is_member & promised.is_not_null() & paid_for.is_null()
        self._note("retirement_date", "the option's certain period is over", unknown)
        # A beneficiary with an end date is being paid the rest of a guarantee, or is a child.
        certain = (
            pl.when(payee_type="beneficiary")
            .then(left)
            .when(is_member)
            .then(months(promised - paid_for))
        )
        return {"months_left": left.fill_null(_FOR_LIFE), "months_certain": certain.fill_null(0)}

    def _sex(self) -> pl.Expr:
        known = pl.col("sex").is_in(SEXES).fill_null(False)
        self._note("sex", "the mean of a man and a woman", ~known)
        return pl.when(known).then("sex")

    def _own_age(self) -> pl.Expr:
        age = self._middle("age", field="birth_date")
        is_possible = age.is_between(0, _OLDEST_MEMBER)
        self._note("birth_date", f"the nearer of 0 and {_OLDEST_MEMBER} years of age", ~is_possible)
        return age.clip(0, _OLDEST_MEMBER)

    def _service(self, wanted: pl.Expr | bool = True) -> pl.Expr:
        end = pl.lit(self._basis.valuation_date)
        if self._typical.kind == "inactive":
            end = pl.col("termination_date")
        career = years_between(pl.col("hire_date"), end).clip(lower_bound=0)
        stated, (middle, how) = pl.col("service"), self._typical.middle("service")
        self._note(
            "service", "the time from hire", stated.is_null() & career.is_not_null() & wanted
        )
        service = self._or("service", pl.coalesce(stated, career), pl.lit(middle), how, wanted)
        most = pl.min_horizontal(self._age.floor() - 1, _LONGEST_SERVICE)
        is_possible = service.is_between(0, most)
        self._note("service", "the nearest that the age allows", ~is_possible & wanted)
        return pl.max_horizontal(pl.min_horizontal(service, most), 0)

    def _amount(self, name: str) -> pl.Expr:
        self._note(name, "zero or less, and valued as it stands", pl.col(name) <= 0)
        return self._middle(name)

    def _benefit(self) -> pl.Expr:
        conditions = [each.where for each in self._basis.benefits]
        if not conditions:
            return pl.lit(0)
        last = pl.lit(len(conditions) - 1)
        return self._or("benefits", self._first_of(conditions), last, "none fits, so the last does")

    def _of_benefit(self, benefit: pl.Expr, key: str) -> pl.Expr:
        values = (getattr(entry, key) for entry in self._basis.benefits)
        own = (pl.when(benefit == n).then(pl.lit(v, pl.Float64)) for n, v in enumerate(values))
        return pl.coalesce(*own, pl.lit(None, pl.Float64))

    def _cola_rate(self) -> pl.Expr:
        terms = self._basis.assumptions.cola
        if not terms.groups:
            return pl.lit(terms.rate)
        rates = dict(enumerate(group.rate for group in terms.groups))
        place = self._first_of([group.where for group in terms.groups])
        return place.replace_strict(rates, default=terms.rate, return_dtype=pl.Float64)

    def _first_of(self, conditions: Sequence[str | None]) -> pl.Expr:
        return pl.lit(first_fitting(conditions, self._records, self._basis.valuation_date).places)

    def _years_since(self, name: str) -> pl.Expr:
        return pl.lit(years_since(self._records[name], self._basis.valuation_date))

    def _middle(self, name: str, wanted: pl.Expr | bool = True, field: str = "") -> pl.Expr:
        value, how = self._typical.middle(name)
        how = f"an age of {how}" if name == "age" else how
        return self._or(field or name, _number(name), pl.lit(value), how, wanted)

    def _or(
        self, field: str, value: pl.Expr, stand_in: pl.Expr, how: str, wanted: pl.Expr | bool = True
    ) -> pl.Expr:
        self._note(field, how, value.is_null() & wanted)
        return pl.coalesce(value, stand_in)

    def _note(self, field: str, how: str, where: pl.Expr) -> None:
        self._notes.append((field, how, where))
