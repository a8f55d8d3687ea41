"""Finds the record that each decision is about, in files that may have been sent again since."""

from datetime import date

import polars as pl

from rollcheck.exceptions.decisions.log import IS_CORRECTION, IS_LASTING
from rollcheck.exceptions.identity import by_content
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.frames.columns import ROW, TEXT
from rollcheck.schemas.frames.exceptions import (
    DECISIONS,
    Decisions,
    Exceptions,
    PlacedDecisions,
    Placements,
)
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.people import MEMBER, role
from rollcheck.schemas.records import among, stack

_SUBJECT = r"(?s)^(.*?)(@(active|inactive|retiree)|#[0-9a-f]{20}\.\d+)?$"
_BY_CONTENT = pl.col("subject").str.contains(r"#[0-9a-f]{20}\.\d+$")


def place(
    decisions: Decisions,
    received: Census,
    exceptions: Exceptions,
    followed: Placements,
    valuation_date: date,
) -> PlacedDecisions:
    """Match each decision to the rows of this year's records that it is about.

    `followed` has last year's placements, each with this year's rows of the same person. An expired
    decision gets the status `lapsed`; the others have no status yet.
    """
    decisions = decisions.select(DECISIONS.names())
    if decisions.is_empty():
        return decisions.with_columns(row=pl.lit(None, ROW), status=pl.lit(None, TEXT))
    earlier = pl.col("valuation_date") < valuation_date
    people = stack(
        received,
        ["row", "member_id", "payee_type"],
        _candidate_filter(decisions, exceptions, followed),
    )
    people = people.select("row", role(people).alias("role_now"), kind="file", id="member_id")
    was_followed = among(
        followed.filter(pl.col("status") != "unplaced")["decision_id"], "decision_id"
    )
    # A decision on one of a person's several rows is not about the others.
    on_person = ~_BY_CONTENT | pl.col("role").is_not_null()

    def of_person(which: pl.Expr) -> pl.DataFrame:
        own = decisions.filter(which)
        carried = own.filter(was_followed).join(followed.drop_nulls("row"), on="decision_id")
        named = _by_id(own.filter(~was_followed), people)
        return pl.concat([each.select("decision_id", "row") for each in (carried, named)])

    ways = (
        of_person(on_person),
        _by_content(decisions.filter(~on_person), received),
        # A birth date is the person's, whichever of their rows it was corrected on.
        of_person(~on_person & IS_LASTING & earlier),
        _by_exception(decisions.filter(~was_followed), exceptions, people),
    )
    found = ways[0]
    for way in ways[1:]:
        found = pl.concat([found, way.join(found, on="decision_id", how="anti")])
    placed = decisions.join(
        found.unique().join(people.select("row", "kind"), on="row", how="left").sort("row"),
        on="decision_id",
        how="left",
        maintain_order="left_right",
    )
    same_kind = pl.col("kind").eq_missing(pl.col("file"))
    placed = placed.filter(same_kind | ~same_kind.any().over("decision_id")).drop("kind")

    not_carried = among(
        followed.filter(pl.col("status") != "applied")["decision_id"], "decision_id"
    )
    ended = (earlier & IS_CORRECTION & ~IS_LASTING) | (
        pl.col("decision").is_in(["exclude", *EXITS]) & not_carried
    )
    return placed.with_columns(status=pl.when(ended).then(pl.lit("lapsed")))


def _candidate_filter(
    decisions: Decisions, exceptions: Exceptions, followed: Placements
) -> pl.Expr:
    """Build a prefilter for every record that any of the matching methods could find."""
    ids = decisions["subject"].str.extract(_SUBJECT)
    asked = exceptions.filter(among(decisions["exception_id"], "exception_id"))
    rows = pl.concat([asked["row"], followed["row"]])
    return among(ids, "member_id") | pl.col("member_id").is_null() | among(rows)


def _by_id(decisions: pl.DataFrame, people: pl.DataFrame) -> pl.DataFrame:
    """Match decisions to records by id and role.

    Without a role, an id means its only record, or else the member's own.
    """
    same_id = decisions.with_columns(id=pl.col("subject").str.extract(_SUBJECT)).join(
        people, on="id"
    )
    is_only = pl.len().over("decision_id") == 1
    unstated = pl.when(is_only).then("role_now").otherwise(pl.lit(MEMBER))
    return same_id.filter(pl.col("role_now") == pl.coalesce("role", unstated))


def _by_content(decisions: pl.DataFrame, received: Census) -> pl.DataFrame:
    ids = decisions["subject"].str.extract(_SUBJECT)
    sharing = pl.col("member_id").fill_null("").is_in(ids.implode())
    rows = pl.concat(
        by_content(kind, records.filter(sharing)) for kind, records in received.items()
    )
    return decisions.join(rows, on="subject").select("decision_id", "row")


def _by_exception(
    decisions: pl.DataFrame, exceptions: Exceptions, people: pl.DataFrame
) -> pl.DataFrame:
    """Match decisions to records by exception id, for logs exported with member ids masked."""
    same = decisions.join(exceptions.select("exception_id", "row"), on="exception_id")
    same_role = (pl.col("role") == pl.col("role_now")).fill_null(True)
    return same.join(people, on="row").filter(same_role).select("decision_id", "row")


def place_on_assumed(decisions: PlacedDecisions, exceptions: Exceptions) -> PlacedDecisions:
    """Match decisions to the records that fills added, which exist only after the fills."""
    assumed = exceptions.filter(pl.col("line").is_null()).drop_nulls("row").unique("exception_id")
    return decisions.update(assumed.select("exception_id", "row"), on="exception_id")
