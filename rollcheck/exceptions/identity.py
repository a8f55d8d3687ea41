"""The ids and digests of exceptions. Stored decisions depend on them, so they must not change."""

from datetime import date

import polars as pl

from rollcheck.schemas.fields import Kind, first_fields_of
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.records import among, as_stated, stack
from rollcheck.sql.engine import sha256

_IDENTIFYING = ("subject", "rule", "field", "value")


def subjects(census: Census, rows: pl.Series) -> pl.DataFrame:
    """Return each row's subject: the key that ties decisions to it, whatever its line number.

    The subject is the id if that is unique; the id and kind if the member is in two files; and
    otherwise a digest of the row's content, numbered among identical rows.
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
    others = [by_content(kind, records.filter(among(unnamed))) for kind, records in census.items()]
    named = people.drop_nulls("subject").select("row", "subject")
    return pl.concat([named, *others]).filter(among(rows))


def by_content(kind: Kind, records: pl.DataFrame) -> pl.DataFrame:
    """Return each row's content-based subject, for use when no id identifies the row."""
    parts = [f"{name}=" + as_stated(name) for name in sorted(first_fields_of(kind))]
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
    """Hash each exception's subject, rule, field and value into a stable id."""
    tie = pl.concat_str([pl.col(name).fill_null("") for name in _IDENTIFYING], separator="\x1f")
    # The letter keeps Excel from taking an id for a number.
    return "X" + sha256(exceptions.select(tie).to_series()).str.head(15)


def bases(exceptions: AnyFrame, valuation_date: date) -> pl.Series:
    """Return a digest of what each exception showed besides the parts of its id.

    An acceptance holds only while this digest is unchanged.
    """
    # Release 0.1.0 wrote amounts with no separators.
    message = pl.col("message").str.replace_all(",", "", literal=True)
    this_year = pl.when("dated").then(f"{valuation_date} " + message)
    parts = [part.fill_null("") for part in (pl.col("file"), pl.col("covered"), this_year)]
    text = exceptions.select(pl.concat_str(parts, separator="\x1f")).to_series()
    return ("B" + sha256(text).str.head(15)).alias("basis")
