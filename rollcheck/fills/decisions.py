"""Stewards' decisions: which exception each one answers, and what it does to the census."""

from collections.abc import Mapping
from datetime import date

import polars as pl

from rollcheck.fills.ledger import Ledger
from rollcheck.intake.values import parse_values
from rollcheck.schemas.exceptions import IS_OPEN
from rollcheck.schemas.fields import Kind, fields_of
from rollcheck.schemas.plan import FileOptions
from rollcheck.schemas.records import Census, among, hide_ssns, shown, stack
from rollcheck.sql.engine import sha256

STATE_AFTER = {"accept": "accepted", "correct": "corrected", "exclude": "excluded"}
_TIE = ("subject", "rule", "field", "value")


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
    tie = pl.concat_str([pl.col(name).fill_null("") for name in _TIE], separator="\x1f")
    # The letter keeps Excel from taking an id for a number.
    return "X" + sha256(exceptions.select(tie).to_series()).str.head(15)


def last_words(log: pl.DataFrame) -> pl.DataFrame:
    """The latest entry for each exception, undoings included."""
    ordered = log.sort("valuation_date", "decided_at", maintain_order=True)
    return ordered.unique("exception_id", keep="last", maintain_order=True)


def in_force(log: pl.DataFrame) -> pl.DataFrame:
    return last_words(log).filter(pl.col("decision") != "undo")


def apply_decisions(
    exceptions: pl.DataFrame,
    decisions: pl.DataFrame,
    ledger: Ledger,
    options: Mapping[Kind, FileOptions],
    valuation_date: date,
) -> pl.DataFrame:
    """Carry out the decisions that answer open exceptions, and return those decisions."""
    answered = decisions.join(
        exceptions.filter(IS_OPEN).select("exception_id", "row").unique(), on="exception_id"
    ).sort("decided_at", "row")
    edits = answered.with_columns(
        reason=pl.coalesce(
            hide_ssns(pl.col("note")), pl.format("Decided on the exception {}.", "rule")
        ),
        cause=pl.lit("decision"),
    )
    who = ["row", "by", "reason", "cause"]
    ledger.step += 1
    for kind in list(ledger.census):
        own = edits.filter(among(ledger.census[kind]["row"]))
        corrections = own.filter(decision="correct").unique(["row", "field"], keep="last")
        for name in (field for field in fields_of(kind) if field in corrections["field"]):
            same_field = corrections.filter(field=name)
            new = parse_values(
                name,
                same_field["corrected_value"],
                options.get(kind, FileOptions()),
                valuation_date,
            )["value"]
            ledger.set_values(
                kind, name, same_field.select(who).with_columns(new=new).drop_nulls("new")
            )
        if (leaving := own.filter(decision="exclude").unique("row", keep="last")).height:
            ledger.exclude(kind, leaving.select(who))
    return answered.unique("exception_id", maintain_order=True).drop("row")


def standing(decisions: pl.DataFrame, exceptions: pl.DataFrame) -> pl.DataFrame:
    """Add each decision's `status`: applied, lapsed (the value has changed) or unmatched."""
    others = exceptions.select(_TIE[:3]).unique().with_columns(same_question=True)
    return (
        decisions.join(others, on=_TIE[:3], how="left", nulls_equal=True, maintain_order="left")
        .with_columns(
            status=pl.when(among(exceptions["exception_id"], "exception_id"))
            .then(pl.lit("applied"))
            .when("same_question")
            .then(pl.lit("lapsed"))
            .otherwise(pl.lit("unmatched"))
        )
        .drop("same_question")
    )
