"""The status of each decision in a run."""

from collections.abc import Set

import polars as pl

from rollcheck.schemas.decisions import EXITS, OUTLIVED
from rollcheck.schemas.frames.exceptions import (
    DECISIONS,
    FIRST_DECISION_COLUMNS,
    Decisions,
    Exceptions,
    PlacedDecisions,
    Placements,
)
from rollcheck.schemas.records import among

_STAYS_OUT = "The fault that it answered has gone, but the record stays out."


def placements(
    decisions: PlacedDecisions, exceptions: Exceptions, accepted: Set[str]
) -> Placements:
    """Give each placed decision a status: applied, superseded, lapsed or unmatched.

    A lapsed decision's question is asked again.
    """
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
        .when(decision="restore", rule=OUTLIVED)
        .then(pl.lit("applied"))
        .when(among(pl.concat(same_question), "decision_id"))
        .then(pl.lit("lapsed"))
        .otherwise(pl.lit("unmatched"))
    )
    return decisions.select("decision_id", "row", status=status)


def with_status(decisions: Decisions, placed: Placements, exceptions: Exceptions) -> Decisions:
    # "applied" sorts first, so it wins for a decision that has several rows.
    statuses = placed.group_by("decision_id").agg(pl.col("status").min())
    asked_again = placed.join(exceptions.filter(rule=OUTLIVED), on="row", how="semi")
    is_outlived = among(asked_again["decision_id"], "decision_id") & (pl.col("status") == "applied")
    is_exclusion = pl.col("decision").is_in(["exclude", *EXITS]) & (pl.col("rule") != OUTLIVED)
    remark = pl.when(is_outlived & is_exclusion).then(pl.lit(_STAYS_OUT))
    return (
        decisions.select(DECISIONS.names())
        .join(statuses, on="decision_id", how="left", maintain_order="left")
        .with_columns(pl.col("status").fill_null("noted"), remark=remark)  # remarks have no place
        .select(*dict.fromkeys([*FIRST_DECISION_COLUMNS, "status", *DECISIONS, "remark"]))
    )
