"""What identifies an exception. Stored decisions depend on it, so it must never change."""

import polars as pl

from rollcheck.schemas.fields import Kind, fields_of
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.records import among, shown, stack
from rollcheck.sql.engine import sha256

IDENTIFYING_COLUMNS = ("subject", "rule", "field", "value")


def subjects(census: Census, rows: pl.Series) -> pl.DataFrame:
    """Whom decisions on these rows are tied to. It never depends on a line number.

    The id, if it singles the row out; the id and kind, if the member is in two files; otherwise
    the row's content, numbered among identical rows.
    """
    everyone = stack(census, ["row", "member_id"])
    ids = everyone.filter(among(rows))["member_id"]
    people = everyone.filter(among(ids, "member_id") | pl.col("member_id").is_null())
    member_id = pl.col("member_id")
    people = people.with_columns(
        subject=pl.when(member_id.is_unique())
        .then(member_id)
        .when(pl.struct("file", "member_id").is_unique())
        .then(member_id + "@" + pl.col("file"))
    )
    unnamed = people.filter(pl.col("subject").is_null())["row"]
    by_content = [
        _content(kind, records.filter(among(unnamed))) for kind, records in census.items()
    ]
    named = people.drop_nulls("subject").select("row", "subject")
    return pl.concat([named, *by_content]).filter(among(rows))


def _content(kind: Kind, records: pl.DataFrame) -> pl.DataFrame:
    # Blank fields are left out, so that fields added in later versions change nothing.
    values = {name: shown(name) for name in sorted(fields_of(kind))}
    values["age"] = pl.when(pl.col("birth_date").is_null()).then(values["age"])
    parts = [f"{name}=" + value for name, value in values.items()]
    text = pl.concat_str(pl.lit(kind), *parts, separator="\x1f", ignore_nulls=True)
    digests = sha256(records.with_columns(text=text)["text"]).str.head(20)
    return records.with_columns(digest=digests).select(
        "row",
        subject=pl.format(
            "{}#{}.{}",
            pl.col("member_id").fill_null(""),
            "digest",
            pl.int_range(1, pl.len() + 1).over("digest"),
        ),
    )


def exception_ids(exceptions: pl.DataFrame) -> pl.Series:
    """The same for as long as the member, rule, field and value are."""
    tie = pl.concat_str(
        [pl.col(name).fill_null("") for name in IDENTIFYING_COLUMNS], separator="\x1f"
    )
    # The letter keeps Excel from taking an id for a number.
    return "X" + sha256(exceptions.select(tie).to_series()).str.head(15)
