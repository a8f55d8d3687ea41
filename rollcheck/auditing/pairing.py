"""Pairs our records with the actuary's. Nothing is paired by position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.people import bare_id, comparable_role, identifying_ssn, name_and_birth
from rollcheck.schemas.records import among, shown, stack

_WHO = ["row", "member_id", "own_id", "ssn", "name", "birth_date", "payee_type"]


@dataclass(frozen=True)
class Pairing:
    ours: pl.DataFrame  # row, member_id, raw_file, our_file, their_row, their_file, repeated
    theirs: pl.DataFrame  # their unpaired records: their_row, their_file, member_id, repeated


def pair(run: Run, theirs: Census, compared: Mapping[Kind, Sequence[str]]) -> Pairing:
    left = _our_records(run)
    right = stack(theirs, _WHO).rename({"row": "their_row"})
    has_types = bool(right["payee_type"].count() and left["payee_type"].count())
    left, right = (
        side.with_columns(comparable_role(side, both_have_types=has_types))
        for side in (left, right)
    )
    everyone, pairs = left, []

    def take(key: pl.Expr, their_key: pl.Expr | None = None) -> None:
        """Pair the records that are alone with their key on both sides."""
        nonlocal left, right
        sole = pl.col("key").is_not_null() & pl.col("key").is_unique()
        found = (
            left.select("row", key=key)
            .filter(sole)
            .join(
                right.select(
                    "their_row", "file", key=key if their_key is None else their_key
                ).filter(sole),
                on="key",
            )
        )
        pairs.append(found.select("row", "their_row", their_file="file"))
        left = left.filter(~among(found["row"]))
        right = right.filter(~among(found["their_row"], "their_row"))

    def joined(*parts: str | pl.Expr) -> pl.Expr:
        return pl.concat_str(parts, separator="|")

    valued_key, key = joined("our_file", "member_id", "role"), joined("file", "member_id", "role")
    take(valued_key, key)
    repeated_keys = pl.concat(
        side.select(key=own).filter(pl.col("key").is_duplicated()).drop_nulls()
        for side, own in ((left, valued_key), (right, key))
    )["key"]
    theirs_repeated = right.select(key=key).filter(among(repeated_keys, "key"))["key"]
    on_both_sides = left.select(key=valued_key).filter(among(theirs_repeated, "key"))["key"]

    # Records with a repeated key, or none, pair only with their exact equals.
    right = right.join(
        _contents(theirs, right["their_row"], compared), left_on="their_row", right_on="row"
    )
    keyless = pl.col("member_id").is_null()
    for census, eligible in ((run.valued, pl.lit(True)), (run.raw_census, keyless)):
        left = left.drop("content", strict=False).join(
            _contents(census, left["row"], compared), on="row", how="left"
        )
        take(pl.when(eligible).then("content"), pl.col("content"))

    our_repeats = left.filter(valued_key.is_in(on_both_sides.implode()))["row"]
    their_repeats = right.filter(key.is_in(theirs_repeated.implode()))
    left = left.filter(~among(our_repeats))
    right = right.filter(~among(their_repeats["their_row"], "their_row"))
    no_id = ~pl.col("own_id") | pl.col("member_id").is_null()
    take(joined("file", "raw_id", "role"), key)
    take(joined("file", "member_id"))
    take(joined("member_id", "role"))  # valued as another kind
    take(joined("file", bare_id(), "role"))
    for other in (joined(identifying_ssn(), "role"), name_and_birth(), joined("file", "name")):
        take(pl.when(no_id).then(other), other)
        take(other, pl.when(no_id).then(other))
    for kind in theirs:
        # Assumed records are all alike, so if the actuary added as many, any pairing will do.
        assumed = pl.col("raw_file").is_null() & (pl.col("file") == kind)
        unknown = pl.col("file") == kind
        if left.filter(assumed).height == right.filter(unknown).height > 0:
            take(pl.when(assumed).then(assumed.cum_sum()), pl.when(unknown).then(unknown.cum_sum()))

    columns = [pl.col("their_row"), pl.col("file").alias("their_file"), pl.col("member_id")]
    return Pairing(
        everyone.select("row", "member_id", "raw_file", "our_file")
        .join(pl.concat(pairs), on="row", how="left", maintain_order="left")
        .with_columns(repeated=among(our_repeats)),
        pl.concat(
            [right.select(*columns, repeated=False), their_repeats.select(*columns, repeated=True)]
        ).sort("their_row"),
    )


def _our_records(run: Run) -> pl.DataFrame:
    """Every record received or added, as valued if it was and otherwise as received."""
    raw, valued = stack(run.raw_census, _WHO), stack(run.valued, _WHO)
    latest = pl.concat(
        [valued.with_columns(our_file="file"), raw.filter(~among(valued["row"]))], how="diagonal"
    )
    received = raw.select("row", raw_file="file", raw_id="member_id")
    return (
        latest.join(received, on="row", how="left")
        .with_columns(file=pl.coalesce("raw_file", "file"))
        .sort("row")
    )


def _contents(
    census: Census, rows: pl.Series, compared: Mapping[Kind, Sequence[str]]
) -> pl.DataFrame:
    """Each record's compared values as one text, numbered among identical records."""
    parts = [pl.DataFrame(schema={"row": pl.Int64, "content": pl.String})]
    for kind in compared.keys() & census.keys():
        values = [shown(name).fill_null("") for name in ("member_id", *compared[kind])]
        texts = (
            census[kind]
            .filter(among(rows))
            .select("row", content=pl.concat_str(pl.lit(kind), *values, separator="\x1f"))
        )
        copy = pl.int_range(pl.len()).over("content")
        parts.append(texts.with_columns(content=pl.format("{}#{}", "content", copy)))
    return pl.concat(parts)
