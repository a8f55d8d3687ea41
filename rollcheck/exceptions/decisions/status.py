"""What became of each decision in a run."""

from collections.abc import Set

import polars as pl

from rollcheck.schemas.frames.exceptions import (
    DECISIONS,
    FIRST_DECISION_COLUMNS,
    Decisions,
    Exceptions,
    PlacedDecisions,
    Placements,
)
from rollcheck.schemas.records import among

OUTLIVED = "The fault that it answered has gone, but the record stays out."


def placements(
    decisions: PlacedDecisions, exceptions: Exceptions, accepted: Set[str]
) -> Placements:
    """Each is applied, superseded, lapsed (its question is asked again) or unmatched."""
    same_question = [
        decisions.join(
            exceptions, on=[who, "rule", "field"], how="semi", nulls_equal=True
        ).drop_nulls(who)["decision_id"]
        for who in ("row", "subject")
    ]
    status = (
        pl.when(pl.col("decision_id").is_in(list(accepted)))
        .then(pl.lit("applied"))
        .when(pl.col("status").is_in(["applied", "superseded"]))
        .then("status")
        .when(among(pl.concat(same_question), "decision_id"))
        .then(pl.lit("lapsed"))
        .otherwise(pl.lit("unmatched"))
    )
    return decisions.select("decision_id", "row", status=status)


def with_status(decisions: Decisions, placed: Placements, exceptions: Exceptions) -> Decisions:
    # In the order of the alphabet, "applied" comes first, as it should for one of several rows.
    statuses = placed.group_by("decision_id").agg(pl.col("status").min())
    outlived = (
        decisions.select("decision_id", "decision", "rule")
        .join(placed.drop_nulls("row"), on="decision_id")
        .filter(decision="exclude", status="applied")
        .join(exceptions, on=["row", "rule"], how="anti")
    )
    remark = pl.when(among(outlived["decision_id"], "decision_id")).then(pl.lit(OUTLIVED))
    return (
        decisions.select(DECISIONS.names())
        .join(statuses, on="decision_id", how="left", maintain_order="left")
        .with_columns(pl.col("status").fill_null("noted"), remark=remark)  # remarks have no place
        .select(*dict.fromkeys([*FIRST_DECISION_COLUMNS, "status", *DECISIONS, "remark"]))
    )
