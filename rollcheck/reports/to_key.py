"""Lists the stewards' corrections that the source system's extract does not show yet."""

import polars as pl

from rollcheck.exceptions.decisions.log import CORRECTED_FIELD, IS_CORRECTION, VALUE_IN_WORDS
from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.csv_files import shown_decisions
from rollcheck.schemas.decisions import EXITS
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.records import among, shown, stack

_ACTIONS = {
    "correct": "change the value",
    "add": "add the member",
    "restore": "send the member again",
    "exclude": "remove the record",
    **{cause: f"record as {cause}" for cause in EXITS},
}


def still_to_key(run: Run) -> AnyFrame:
    """Return each decision that still changes the files, or whose value was keyed differently."""
    decisions = shown_decisions(run.decisions).filter(pl.col("decision").is_in(list(_ACTIONS)))
    placed = run.placements.sort("status").unique("decision_id", keep="first").drop("status")
    decisions = decisions.join(placed, on="decision_id", how="left")
    records = stack(run.raw_census, ["row", *FIELDS], among(decisions["row"]))
    sent = records.select("row", *(shown(name).cast(TEXT).alias(name) for name in FIELDS))
    values = sent.unpivot(index="row", variable_name="target", value_name="sent")
    decisions = (
        decisions.with_columns(target=pl.when(IS_CORRECTION).then(CORRECTED_FIELD))
        .join(values, on=["row", "target"], how="left")
        .join(records.select("row", "name", "employer"), on="row", how="left")
    )
    has_record = pl.col("row").is_not_null()
    # To say why someone vanished changes nothing that was sent.
    is_needed = (pl.col("status") == "applied") & (
        has_record | pl.col("decision").is_in(["add", "restore"])
    )
    is_miskeyed = (
        IS_CORRECTION
        & has_record
        & pl.col("status").is_in(["lapsed", "unmatched"])
        & (pl.col("valuation_date") == run.plan.valuation_date)
        & pl.col("sent").ne_missing(pl.col("corrected_value"))
    )
    return (
        decisions.filter(is_needed | is_miskeyed)
        .select(
            pl.coalesce("employer", pl.col("corrected_value").str.extract('"employer": "(.*?)"')),
            "file",
            "member_id",
            "name",
            action=pl.when(is_miskeyed)
            .then(pl.lit("check: the extract now has a third value"))
            .otherwise(pl.col("decision").replace(_ACTIONS)),
            field="target",
            sent="sent",
            right=VALUE_IN_WORDS,
            by="by",
            decided_on=pl.col("decided_at").dt.date(),
            note="note",
        )
        .sort(pl.all(), nulls_last=True)
    )
