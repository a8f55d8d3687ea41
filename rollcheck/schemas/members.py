"""The three kinds of member, as pandera models. Each field is declared here and nowhere else.

A field's `headers` are the names that files give its column, the most specific first. Any value
may be null: the rules say which blanks matter. The field catalogue in fields.py follows from these.
"""

from enum import StrEnum
from typing import Annotated, Any

import pandera.polars as pa
import polars as pl

MONEY = pl.Decimal(18, 2)
Money = Annotated[pl.Decimal, 18, 2]


class Type(StrEnum):
    ID = "id"
    SSN = "ssn"
    TEXT = "text"
    DATE = "date"
    YEARS = "years"
    MONEY = "money"
    PERCENT = "percent"
    SHARE = "share"
    FLAG = "yes or no"


def column(label: str, headers: str, **facts: object) -> Any:
    """Declare a field. `facts` are the attributes of `fields.Field`, such as `lasting=True`."""
    return pa.Field(nullable=True, title=label, metadata={"headers": headers, **facts})


_SEXES = {
    "M": "m, male, man",
    "F": "f, female, woman, w",
    "X": "x, nonbinary, non binary, nb, other",
}
_PAYEE_TYPES = {
    "retiree": "retiree, retired, r, ret, retirement, service, service retirement, svc, "
    "service retiree, normal, normal retirement, early, early retirement, regular, annuitant, "
    "pensioner, member, healthy, retired member",
    "disabled": "disabled, disability, d, dis, disability retirement, disabled retiree, "
    "disability retiree, duty disability, non duty disability, ordinary disability, "
    "accidental disability, disabled member",
    "beneficiary": "beneficiary, b, ben, bene, survivor, surv, widow, widower, widow er, spouse, "
    "surviving spouse, child, dependent, contingent annuitant, joint annuitant",
    "alternate_payee": "alternate payee, alt payee, alternate, ap, qdro, qildro, dro, "
    "ex spouse, former spouse",
}


# Actives and inactives both have these two.
def _pay() -> Any:
    return column(
        "pay",
        "pay, salary, pensionable pay, pensionable salary, pensionable earning, "
        "pensionable compensation, valuation pay, valuation salary, pay rate, salary rate, "
        "last pay rate, base pay, base salary, compensation, earning, wage, wage rate, "
        "covered pay, covered payroll, reported pay, reported salary, gross pay, gross salary, "
        "last salary, last pay, final salary, final pay, fiscal earning, fiscal ytd earning, "
        "ytd earning, rate",
        yearly=True,
        compared=True,
    )


def _termination_date() -> Any:
    return column(
        "termination date",
        "termination date, dot, separation date, exit date, left date, last day worked",
        personal=True,
    )


class Member(pa.DataFrameModel):
    """What is known of anyone in the plan."""

    member_id: pl.String = column(
        "member id",
        "member id, payee id, participant id, retiree id, annuitant id, person id, employee id, "
        "id, unique id, pension id, membership id, ein, emplid, pid, uid, account id, "
        "personnel id, staff id, member key, badge id",
        type=Type.ID,
        personal=True,
        compared=True,
    )
    ssn: pl.String = column(
        "SSN",
        "ssn, social security id, social security, ss id, ssn id, tax id, tin",
        type=Type.SSN,
        personal=True,
        lasting=True,
    )
    name: pl.String = column("name", "name, full name", personal=True, lasting=True)
    sex: pl.String = column("sex", "sex, gender, m f", lasting=True, compared=True, codes=_SEXES)
    birth_date: pl.Date = column(
        "birth date",
        "birth date, dob, born, birthday, birth, bdate",
        personal=True,
        lasting=True,
        compared=True,
    )
    age: pl.Float64 = column(
        "age", "age, attained age, age valuation, age valuation date, age last birthday"
    )
    hire_date: pl.Date = column(
        "hire date",
        "hire date, doh, hired, membership date, entry date, original hire date, employment date, "
        "employment start date, participation date, enrollment date, plan entry date, "
        "service date, service start date, appointment date, join date, member since, start date, "
        "hire",
        personal=True,
        lasting=True,
        compared=True,
    )
    service: pl.Float64 = column(
        "service",
        "service, credited service, benefit service, service credit, creditable service, "
        "total service, total service credit, pension service, accrued service, yos, "
        "length service",
        compared=True,
    )
    eligibility_service: pl.Float64 = column(
        "eligibility service", "eligibility service, vesting service", compared=True
    )
    employer: pl.String = column(
        "employer",
        "employer, employer id, employer name, agency, agency id, agency name, district, "
        "reporting unit, entity",
        compared=True,
    )
    division: pl.String = column(
        "division",
        "division, division name, division id, plan, fund, group, coverage plan, branch, system",
        compared=True,
    )
    tier: pl.String = column("tier", "tier, benefit tier, plan tier", compared=True)
    status: pl.String = column(
        "status", "status, employment status, membership status", compared=True
    )
    contribution_balance: Money = column(
        "contribution balance",
        "contribution balance, accumulated contribution, account balance, total contribution, "
        "contribution interest, accumulated contribution interest, "
        "remaining contribution balance, cumulative contribution, balance",
        compared=True,
    )
    death_date: pl.Date = column("death date", "death date, dod, deceased date", personal=True)


class Active(Member):
    """A member who is at work, and earning service."""

    annual_pay: Money = _pay()
    contributions: Money = column(
        "contributions",
        "contribution, fiscal contribution, fiscal ytd contribution, ytd contribution",
        yearly=True,
    )
    fte: pl.Float64 = column(
        "full-time equivalent",
        "fte, full time equivalent, fte percent, percent full time",
        type=Type.SHARE,
        compared=True,
    )
    termination_date: pl.Date = _termination_date()


class Inactive(Member):
    """A member who has left, and is owed a deferred pension or a refund."""

    annual_pay: Money = _pay()
    termination_date: pl.Date = _termination_date()
    termination_reason: pl.String = column(
        "termination reason",
        "termination reason, separation reason, exit reason, termination, reason",
    )
    vested: pl.Boolean = column("vested", "vested, is vested, vested status, vesting status")
    deferred_benefit: Money = column(
        "deferred benefit",
        "deferred benefit, accrued benefit, vested benefit, deferred pension, benefit",
        yearly=True,
        compared=True,
    )


class Retiree(Member):
    """Anyone who is being paid: a retiree, a disabled member, a survivor or an alternate payee."""

    payee_type: pl.String = column(
        "payee type",
        "payee type, annuity type, benefit type, retirement type, recipient type, pension type, "
        "annuitant type, retiree type, type",
        compared=True,
        codes=_PAYEE_TYPES,
    )
    retirement_date: pl.Date = column(
        "retirement date",
        "retirement date, dor, retired date, benefit start date, benefit commencement date, "
        "commencement date, annuity start date, pension start date, benefit effective date, "
        "pension effective date, annuity effective date, retirement effective date, "
        "benefit begin date, effective date, start date",
        personal=True,
        lasting=True,
        compared=True,
    )
    annual_benefit: Money = column(
        "benefit",
        "benefit, pension, annuity, allowance, gross benefit, gross pension, retirement benefit, "
        "retirement allowance, pension benefit, benefit payment, payment, amount, gross",
        yearly=True,
        compared=True,
    )
    original_benefit: Money = column(
        "original benefit",
        "original benefit, original pension, original annuity, original, benefit retirement, "
        "starting benefit, base benefit",
        yearly=True,
    )
    option: pl.String = column(
        "option",
        "option, benefit option, payment option, retirement option, payment form, benefit form, "
        "annuity form, option elected",
        compared=True,
    )
    survivor_percent: pl.Float64 = column(
        "survivor percent",
        "beneficiary percent, continuation percent, js percent, j s percent, "
        "joint beneficiary percent, continuance percent",
        type=Type.PERCENT,
    )
    beneficiary_birth_date: pl.Date = column(
        "beneficiary's birth date",
        "beneficiary birth date, beneficiary dob, beneficiary birth, joint annuitant birth date, "
        "joint annuitant dob",
        personal=True,
        lasting=True,
    )
    beneficiary_sex: pl.String = column(
        "beneficiary's sex", "beneficiary sex, beneficiary gender", lasting=True, codes=_SEXES
    )
    popup_benefit: Money = column(
        "pop-up benefit", "popup benefit, pop up benefit, popup, pop up", yearly=True
    )
    benefit_end_date: pl.Date = column(
        "benefit end date",
        "benefit end date, benefit stop date, payment end date, end date, stop date",
    )
    final_average_pay: Money = column(
        "final average pay",
        "final average pay, final average salary, final average compensation, "
        "final average earning, fas, fac, afc, fae, highest average salary",
        yearly=True,
    )
    original_member_id: pl.String = column(
        "original member's id",
        "original member id, deceased member id, related member id, linked member id, decedent id",
        type=Type.ID,
        personal=True,
    )
