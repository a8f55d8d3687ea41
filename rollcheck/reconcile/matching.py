"""Finds the same people in two years. A match is made only where it is the only one possible."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from rollcheck.intake.identity import key_text
from rollcheck.schemas.records import Census, among, identifying_ssn, repeated, role, stack

_IDENTIFYING = ("row", "member_id", "ssn", "name", "birth_date", "payee_type")


@dataclass(frozen=True)
class Matching:
    """Each record's `person`: the same number in both years for the same person."""

    now: pl.DataFrame  # row, file, person, matched_by
    last: pl.DataFrame  # row, file, person, gone


def name_and_birth() -> pl.Expr:
    """Alike whichever way round the name is written."""
    words = pl.col("name").str.to_uppercase().str.replace_all("['\u2019.]", "")
    name = words.str.extract_all(r"\w+").list.sort().list.join(" ")
    return pl.concat_str(name, pl.col("birth_date"), separator="|")


def bare_id() -> pl.Expr:
    """An id without its punctuation and leading zeros."""
    return (
        pl.col("member_id").str.to_uppercase().str.replace_all(r"\W", "").str.strip_chars_start("0")
    )


def match(now: Census, last: Census, keys: Sequence[Sequence[str]] = ()) -> Matching:
    columns = list(dict.fromkeys([*_IDENTIFYING, *(field for key in keys for field in key)]))
    rows_now, rows_last = stack(now, columns), stack(last, columns)
    # A survivor under the member's id can be told apart only if both years give payee types.
    has_types = all(
        "retiree" not in year or rows["payee_type"].count()
        for year, rows in ((now, rows_now), (last, rows_last))
    )
    rows_now, rows_last = _people(rows_now, has_types), _people(rows_last, has_types)
    first = pl.col("row") == pl.col("person")
    by_id = [
        rows.lazy()
        .filter(first)
        .select("person", key=pl.concat_str("member_id", pl.col("role").str.head(1)))
        for rows in (rows_now, rows_last)
    ]
    paired = by_id[0].join(by_id[1], on="key").collect()
    pairs = [paired.select("person", "person_right", matched_by=pl.lit("id"))]
    left, right = rows_now, rows_last
    for how, key, conflict in _fallbacks(keys):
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
        now=rows_now.select("row", "file", "person").join(
            matched.drop("person_right"), on="person", how="left", maintain_order="left"
        ),
        last=rows_last.select("row", "file", person_right="person")
        .join(matched, on="person_right", how="left", maintain_order="left")
        .select(
            "row",
            "file",
            person=pl.col("person").fill_null(-1 - pl.col("person_right")),
            gone=pl.col("person").is_null(),
        ),
    )


def _people(rows: pl.DataFrame, has_types: bool) -> pl.DataFrame:
    """Rows that share an id and a role are one person, known by the first of those rows."""
    rows = rows.with_columns(
        identifying_ssn(), role(rows) if has_types else pl.lit("member").alias("role")
    )
    sharing = rows.filter(repeated(rows["member_id"]))
    firsts = sharing.select("row", person=pl.col("row").min().over("member_id", "role"))
    return rows.join(firsts, on="row", how="left", maintain_order="left").with_columns(
        pl.col("person").fill_null(pl.col("row"))
    )


def _fallbacks(keys: Sequence[Sequence[str]]) -> Iterator[tuple[str, pl.Expr, pl.Expr]]:
    """Each further way to match: its name, its key, and what would disprove it."""
    never = pl.lit(False)
    other_ssn = pl.col("ssn") != pl.col("ssn_right")
    other_birth = pl.col("birth_date") != pl.col("birth_date_right")
    yield "id", pl.concat_str("member_id", "birth_date", separator="|"), other_ssn  # a new type
    for key in keys:
        yield "key", pl.concat_str(key_text(list(key)), "role"), never
    yield "SSN", pl.concat_str("ssn", "role"), never
    yield "name and birth date", name_and_birth(), other_ssn
    yield "reformatted id", pl.concat_str(bare_id(), "role"), other_ssn | other_birth


def last_values(
    last: Census, matching: Matching, people: pl.DataFrame, fields: Sequence[str], prefix: str
) -> pl.DataFrame:
    """For each of `people` (row, file, person): last year's kind, row and fields, prefixed.

    A record of the same kind is preferred. Where last year had several, only the values on which
    they all agree are given.
    """
    rows = stack(last, ["row", *fields]).rename({"row": "first_row", "file": "last_file"})
    # Only positions are joined; the many fields are fetched once, at the end.
    wanted = matching.last.filter(among(people["person"], "person"))
    places = rows.select("first_row", place=pl.int_range(pl.len())).join(
        wanted.select("person", first_row="row"), on="first_row"
    )
    several = repeated(places["person"])
    agreed = (
        rows[places["place"].filter(several)]
        .with_columns(places["person"].filter(several))
        .group_by("person", "last_file")
        .agg(
            pl.col("first_row").min(),
            *(pl.when(pl.col(f).n_unique() == 1).then(pl.col(f).first()).alias(f) for f in fields),
        )
    )
    people = people.select("row", "file", "person")
    chosen = (
        people.join(agreed, on="person")
        .sort(pl.col("file") == pl.col("last_file"), "last_file")
        .unique("row", keep="last")
    )
    single = people.join(
        places.filter(~several).drop("first_row"), on="person", maintain_order="left"
    )
    single = single.drop("place").hstack(rows[single["place"]])
    return pl.concat([single, chosen.select(single.columns)]).select(
        "row",
        pl.col("last_file").alias(f"{prefix}file"),
        pl.col("first_row").alias(f"{prefix}row"),
        *(pl.col(name).alias(prefix + name) for name in fields),
    )
