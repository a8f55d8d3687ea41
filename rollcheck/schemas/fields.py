"""The field catalogue. Each field is declared here and nowhere else."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, get_args

import polars as pl

Kind = Literal["active", "inactive", "retiree"]
KINDS: tuple[Kind, ...] = get_args(Kind)
MONEY = pl.Decimal(18, 2)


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


_DTYPES: dict[Type, pl.DataType] = {
    Type.DATE: pl.Date(),
    Type.YEARS: pl.Float64(),
    Type.MONEY: MONEY,
    Type.PERCENT: pl.Float64(),
    Type.SHARE: pl.Float64(),
    Type.FLAG: pl.Boolean(),
}


@dataclass(frozen=True)
class Field:
    name: str
    type: Type
    label: str
    headers: str  # comma-separated, the most telling first
    kinds: tuple[Kind, ...] = KINDS
    yearly: bool = False  # an amount per period, stored per year
    personal: bool = False  # helps to identify someone, so never used to form groups
    lasting: bool = False  # it never changes, so a steward's correction holds in later years
    compared: bool = False  # the two-year rules see last year's value
    codes: Mapping[str, str] = field(default_factory=dict)  # code -> comma-separated spellings

    @property
    def dtype(self) -> pl.DataType:
        return _DTYPES.get(self.type, pl.String())

    @property
    def numeric(self) -> bool:
        return self.dtype.is_numeric()

    @property
    def categorical(self) -> bool:
        return self.type is Type.TEXT and not self.personal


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
_ACTIVE: tuple[Kind, ...] = ("active",)
_INACTIVE: tuple[Kind, ...] = ("inactive",)
_RETIREE: tuple[Kind, ...] = ("retiree",)

# fmt: off
_CATALOGUE = (
    Field("member_id", Type.ID, "member id",
          "member id, payee id, participant id, retiree id, annuitant id, person id, employee id, "
          "id, unique id, pension id, membership id, ein, emplid, "
          "pid, uid, account id, personnel id, staff id, member key, badge id", personal=True,
          compared=True),
    Field("ssn", Type.SSN, "SSN",
          "ssn, social security id, social security, ss id, ssn id, tax id, tin", personal=True,
          lasting=True),
    Field("name", Type.TEXT, "name", "name, full name", personal=True, lasting=True),
    Field("sex", Type.TEXT, "sex", "sex, gender, m f", codes=_SEXES, compared=True, lasting=True),
    Field("birth_date", Type.DATE, "birth date", "birth date, dob, born, birthday, birth, bdate",
          personal=True, compared=True, lasting=True),
    Field("age", Type.YEARS, "age",
          "age, attained age, age valuation, age valuation date, age last birthday"),
    Field("hire_date", Type.DATE, "hire date",
          "hire date, doh, hired, membership date, entry date, original hire date, "
          "employment date, employment start date, participation date, enrollment date, "
          "plan entry date, service date, service start date, appointment date, join date, "
          "member since, start date, hire", personal=True, compared=True, lasting=True),
    Field("service", Type.YEARS, "service",
          "service, credited service, benefit service, service credit, creditable service, "
          "total service, total service credit, pension service, accrued service, yos, "
          "length service", compared=True),
    Field("eligibility_service", Type.YEARS, "eligibility service",
          "eligibility service, vesting service", compared=True),
    Field("employer", Type.TEXT, "employer",
          "employer, employer id, employer name, agency, agency id, agency name, district, "
          "reporting unit, entity", compared=True),
    Field("division", Type.TEXT, "division",
          "division, division name, division id, plan, fund, group, coverage plan, branch, "
          "system", compared=True),
    Field("tier", Type.TEXT, "tier", "tier, benefit tier, plan tier", compared=True),
    Field("status", Type.TEXT, "status", "status, employment status, membership status",
          compared=True),
    Field("contribution_balance", Type.MONEY, "contribution balance",
          "contribution balance, accumulated contribution, account balance, total contribution, "
          "contribution interest, accumulated contribution interest, "
          "remaining contribution balance, cumulative contribution, balance", compared=True),
    Field("death_date", Type.DATE, "death date", "death date, dod, deceased date",
          personal=True),
    Field("annual_pay", Type.MONEY, "pay",
          "pay, salary, pensionable pay, pensionable salary, pensionable earning, "
          "pensionable compensation, valuation pay, valuation salary, pay rate, salary rate, "
          "last pay rate, base pay, base salary, compensation, earning, wage, wage rate, "
          "covered pay, covered payroll, reported pay, reported salary, gross pay, gross salary, "
          "last salary, last pay, final salary, final pay, fiscal earning, "
          "fiscal ytd earning, ytd earning, rate",
          ("active", "inactive"), yearly=True, compared=True),
    Field("contributions", Type.MONEY, "contributions",
          "contribution, fiscal contribution, fiscal ytd contribution, ytd contribution",
          _ACTIVE, yearly=True),
    Field("fte", Type.SHARE, "full-time equivalent",
          "fte, full time equivalent, fte percent, percent full time", _ACTIVE, compared=True),
    Field("termination_date", Type.DATE, "termination date",
          "termination date, dot, separation date, exit date, left date, "
          "last day worked", ("active", "inactive"), personal=True),
    Field("termination_reason", Type.TEXT, "termination reason",
          "termination reason, separation reason, exit reason, termination, reason", _INACTIVE),
    Field("vested", Type.FLAG, "vested", "vested, is vested, vested status, vesting status",
          _INACTIVE),
    Field("deferred_benefit", Type.MONEY, "deferred benefit",
          "deferred benefit, accrued benefit, vested benefit, deferred pension, benefit",
          _INACTIVE, yearly=True, compared=True),
    Field("payee_type", Type.TEXT, "payee type",
          "payee type, annuity type, benefit type, retirement type, recipient type, pension type, "
          "annuitant type, retiree type, type", _RETIREE, codes=_PAYEE_TYPES, compared=True),
    Field("retirement_date", Type.DATE, "retirement date",
          "retirement date, dor, retired date, benefit start date, benefit commencement date, "
          "commencement date, annuity start date, pension start date, benefit effective date, "
          "pension effective date, annuity effective date, "
          "retirement effective date, benefit begin date, effective date, start date",
          _RETIREE, personal=True, compared=True, lasting=True),
    Field("annual_benefit", Type.MONEY, "benefit",
          "benefit, pension, annuity, allowance, gross benefit, gross pension, "
          "retirement benefit, retirement allowance, pension benefit, benefit payment, payment, "
          "amount, gross", _RETIREE, yearly=True, compared=True),
    Field("original_benefit", Type.MONEY, "original benefit",
          "original benefit, original pension, original annuity, original, "
          "benefit retirement, starting benefit, base benefit", _RETIREE, yearly=True),
    Field("option", Type.TEXT, "option",
          "option, benefit option, payment option, retirement option, payment form, "
          "benefit form, annuity form, option elected", _RETIREE, compared=True),
    Field("survivor_percent", Type.PERCENT, "survivor percent",
          "beneficiary percent, continuation percent, js percent, j s percent, "
          "joint beneficiary percent, continuance percent", _RETIREE),
    Field("beneficiary_birth_date", Type.DATE, "beneficiary's birth date",
          "beneficiary birth date, beneficiary dob, beneficiary birth, "
          "joint annuitant birth date, joint annuitant dob", _RETIREE, personal=True,
          lasting=True),
    Field("beneficiary_sex", Type.TEXT, "beneficiary's sex",
          "beneficiary sex, beneficiary gender", _RETIREE, codes=_SEXES, lasting=True),
    Field("popup_benefit", Type.MONEY, "pop-up benefit",
          "popup benefit, pop up benefit, popup, pop up", _RETIREE, yearly=True),
    Field("benefit_end_date", Type.DATE, "benefit end date",
          "benefit end date, benefit stop date, payment end date, end date, stop date", _RETIREE),
    Field("final_average_pay", Type.MONEY, "final average pay",
          "final average pay, final average salary, final average compensation, "
          "final average earning, fas, fac, afc, fae, highest average salary",
          _RETIREE, yearly=True),
    Field("original_member_id", Type.ID, "original member's id",
          "original member id, deceased member id, related member id, linked member id, "
          "decedent id", _RETIREE, personal=True),
)
# fmt: on

FIELDS = {entry.name: entry for entry in _CATALOGUE}
COMPARED = tuple(entry.name for entry in _CATALOGUE if entry.compared)

# Without these a kind cannot be valued. `age` stands in for a birth date.
NEEDED: dict[Kind, tuple[str, ...]] = {
    "active": ("member_id", "sex", "birth_date", "annual_pay", "service"),
    "inactive": ("member_id", "sex", "birth_date"),
    "retiree": ("member_id", "sex", "birth_date", "annual_benefit"),
}

# A whole one of these can share a fault, as each reports its members separately.
GROUPS = ("division", "employer")

# The amount that a fault in a record puts at stake.
AT_STAKE: dict[Kind, str] = {
    "active": "annual_pay",
    "inactive": "deferred_benefit",
    "retiree": "annual_benefit",
}


def fields_of(kind: Kind) -> list[str]:
    return [entry.name for entry in _CATALOGUE if kind in entry.kinds]


def with_sources(name: str) -> list[str]:
    """A field, and any that it follows from."""
    return ["age", "birth_date"] if name == "age" else [name]


def first_fields_of(kind: Kind) -> list[str]:
    """Those of release 0.1.0. Its ids, draws and order of columns rest on these alone."""
    last = {"active": "fte", "inactive": "deferred_benefit", "retiree": "original_member_id"}[kind]
    names = fields_of(kind)
    return names[: names.index(last) + 1]


def same_fact(name: str) -> list[str]:
    """The fields that say what this one does."""
    return ["age", "birth_date"] if name in ("age", "birth_date") else [name]
