"""Finds the same people in two years. A match is made only where it is the only one possible."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from rollcheck.intake.identity import key_text
from rollcheck.schemas.decisions import CONFIRMED
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.frames.years import ConfirmedMatches, PeopleBefore, PeopleNow
from rollcheck.schemas.lookups import beside
from rollcheck.schemas.people import (
    bare_id,
    comparable_role,
    identifying_ssn,
    name_and_birth,
    person,
)
from rollcheck.schemas.records import among, repeated, stack

_IDENTIFYING = ("member_id", "ssn", "name", "birth_date", "payee_type")


@dataclass(frozen=True)
class Matching:
    now: PeopleNow
    prior: PeopleBefore

    @property
    def first_unused(self) -> int:
        """Return a person number above all those in use."""
        return _next_number(pl.concat([self.now["person"], self.prior["person"]]))


def _next_number(numbers: pl.Series) -> int:
    highest = numbers.max()
    return highest + 1 if isinstance(highest, int) else 0


def fields_matched_on(keys: Sequence[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys([*_IDENTIFYING, *(field for key in keys for field in key)]))


def match(
    now: Census,
    prior: Census,
    keys: Sequence[Sequence[str]] = (),
    confirmed: ConfirmedMatches | None = None,
) -> Matching:
    """Match this year's people to last year's: by id, and then by each fallback key in turn."""
    columns = ["row", *fields_matched_on(keys)]
    rows_now, rows_prior = stack(now, columns), stack(prior, columns)
    has_types = all(
        "retiree" not in year or rows["payee_type"].count()
        for year, rows in ((now, rows_now), (prior, rows_prior))
    )
    rows_now, rows_prior = _people(rows_now, has_types), _people(rows_prior, has_types)
    first = pl.col("row") == pl.col("person")
    by_id = [
        rows.lazy().filter(first).select("person", key=person(rows, pl.col("role")))
        for rows in (rows_now, rows_prior)
    ]
    paired = by_id[0].join(by_id[1], on="key").collect()
    pairs = [paired.select("person", "person_right", matched_by=pl.lit("id"))]
    left, right, ways = rows_now, rows_prior, list(_fallbacks(keys))
    if confirmed is not None and confirmed.height:
        left = left.join(confirmed, on="row", how="left")
        right = right.with_columns(prior_id="member_id")
        ways.insert(0, (CONFIRMED, pl.concat_str("prior_id", "role"), pl.lit(False)))
    for how, key, conflict in ways:
        left = left.filter(first, ~among(pairs[-1]["person"], "person"))
        right = right.filter(first, ~among(pairs[-1]["person_right"], "person"))
        sole = [
            side.with_columns(key=key).filter(
                pl.col("key").is_not_null() & pl.col("key").is_unique()
            )
            for side in (left, right)
        ]
        paired = sole[0].join(sole[1], on="key").filter(~conflict.fill_null(False))
        pairs.append(paired.select("person", "person_right", matched_by=pl.lit(how)))
    matched = pl.concat(pairs)

    return Matching(
        now=beside(
            rows_now.select("row", "file", "person"), matched.drop("person_right"), "person"
        ),
        prior=beside(
            rows_prior.select("row", "file", person_right="person"), matched, "person_right"
        ).select(
            "row",
            "file",
            # Those who are gone are numbered after everyone who is here.
            person=pl.col("person").fill_null(
                _next_number(rows_now["row"]) + pl.col("person_right")
            ),
            gone=pl.col("person").is_null(),
        ),
    )


def _people(rows: pl.DataFrame, has_types: bool) -> pl.DataFrame:
    """Number each person by the first of their rows."""
    rows = rows.with_columns(identifying_ssn(), comparable_role(rows, both_have_types=has_types))
    sharing = rows.filter(repeated(rows["member_id"]))
    firsts = sharing.select("row", person=pl.col("row").min().over(person(rows, pl.col("role"))))
    return beside(rows, firsts).with_columns(pl.col("person").fill_null(pl.col("row")))


def _fallbacks(keys: Sequence[Sequence[str]]) -> Iterator[tuple[str, pl.Expr, pl.Expr]]:
    """Yield each fallback way to match: its name, its key, and what would disprove a match."""
    never = pl.lit(False)
    other_ssn = pl.col("ssn") != pl.col("ssn_right")
    other_birth = pl.col("birth_date") != pl.col("birth_date_right")
    yield "id", pl.concat_str("member_id", "birth_date", separator="|"), other_ssn  # a new type
    for key in keys:
        yield "key", pl.concat_str(key_text(list(key)), "role"), never
    yield "SSN", pl.concat_str("ssn", "role"), never
    yield "name and birth date", name_and_birth(), other_ssn
    yield "reformatted id", pl.concat_str(bare_id(), "role"), other_ssn | other_birth
