"""Defines which records are the same person, for rules, fills, totals, matching and the audit.

Records are one person's if they have the same id and the same role. A survivor or an alternate
payee may be paid under the member's id, and is someone else.
"""

from collections.abc import Iterable

import polars as pl

from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Records
from rollcheck.schemas.records import among, column_or_null, repeated

_DEPENDANTS = ["beneficiary", "alternate_payee"]
MEMBER = "member"
NEVER_ISSUED = r"^(000|666|9|...00)|0000$"  # of an SSN's nine digits


def is_dependant(records: AnyFrame) -> pl.Expr:
    """Mark the beneficiaries and alternate payees, who are paid on someone else's service."""
    return column_or_null(records, "payee_type").is_in(_DEPENDANTS).fill_null(False)


def role(records: AnyFrame) -> pl.Expr:
    """Return each record's role: member, beneficiary or alternate_payee."""
    payee_type = column_or_null(records, "payee_type")
    return pl.when(is_dependant(records)).then(payee_type).otherwise(pl.lit(MEMBER)).alias("role")


def person(records: AnyFrame, roles: pl.Expr | None = None) -> pl.Expr:
    """Return a key that is equal for the records of one person, and null where there is no id."""
    roles = role(records) if roles is None else roles
    # The roles differ in their first letters, and a short key joins faster.
    return pl.concat_str(roles.str.head(1), "member_id").alias("person")


def comparable_role(records: AnyFrame, *, both_have_types: bool) -> pl.Expr:
    """Return each record's role for matching two sets of files.

    Roles tell people apart only if both sets give payee types. Otherwise everyone is a member.
    """
    return role(records) if both_have_types else pl.lit(MEMBER).alias("role")


def on_several_rows(records: AnyFrame) -> AnyFrame:
    """Return the records of people who have more than one, with their `person` key."""
    sharing_an_id = records.filter(repeated(records["member_id"]))
    return sharing_an_id.with_columns(person(records)).filter(pl.col("person").is_duplicated())


# Where ids are missing or have changed, these find a person instead.


def identifying_ssn() -> pl.Expr:
    """Return the SSN, or null if it is masked or is a placeholder that many people are given."""
    ssn = pl.col("ssn")
    return pl.when(~ssn.str.starts_with("*") & ~ssn.is_in(["000000000", "999999999"])).then(ssn)


def name_and_birth() -> pl.Expr:
    """Return a key of name and birth date that ignores the order of the name's words."""
    return pl.concat_str(_name_words(), pl.col("birth_date"), separator="|")


def bare_id() -> pl.Expr:
    """Return the member id in upper case, without punctuation or leading zeros."""
    return (
        pl.col("member_id").str.to_uppercase().str.replace_all(r"\W", "").str.strip_chars_start("0")
    )


def exact_copies(records: Records, corrected: pl.Series) -> pl.Series:
    """Return rows that duplicate an earlier one, unless a steward `corrected` them to differ."""
    rows = records.filter(repeated(records["fingerprint"]))
    values = pl.struct("fingerprint", *(name for name in FIELDS if name in records.columns))
    set_apart = among(corrected) & values.is_first_distinct()
    return rows.filter(~pl.col("fingerprint").is_first_distinct() & ~set_apart)["row"]


# Two records under one id that differ in two of these are two people's: the id was reused.
PERSONAL_FACTS = ("ssn", "name", "sex", "birth_date")


def are_two_people(differences: Iterable[pl.Expr]) -> pl.Expr:
    """Mark where records differ in at least two of the `PERSONAL_FACTS`, and so are two people's.

    `differences` says, for each fact, whether the records differ in it.
    """
    return pl.sum_horizontal(each.fill_null(False) for each in differences) >= 2


def personal_fact(name: str) -> pl.Expr:
    """Return one of the `PERSONAL_FACTS`, normalised for comparison."""
    return {"ssn": identifying_ssn(), "name": _name_words()}.get(name, pl.col(name)).alias(name)


def _name_words() -> pl.Expr:
    words = pl.col("name").str.to_uppercase().str.replace_all("['\u2019.]", "")
    return words.str.extract_all(r"\w+").list.sort().list.join(" ")
