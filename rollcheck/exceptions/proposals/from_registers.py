"""Proposes the amount that a member's own rows in a register give."""

from collections.abc import Iterator

import polars as pl

from rollcheck.checks.reported import Reported
from rollcheck.exceptions.involved import involved
from rollcheck.exceptions.proposals.search import Found
from rollcheck.exceptions.proposals.trial import FAULT, Trial
from rollcheck.schemas.fields import AT_STAKE
from rollcheck.schemas.frames.columns import TEXT, AnyFrame
from rollcheck.schemas.frames.questions import PROPOSALS
from rollcheck.schemas.records import concat_as, with_separators
from rollcheck.schemas.registers import KIND_OF, in_dollars


def with_reported_amounts(found: Found, trial: Trial, reported: Reported) -> Found:
    """Add a proposal for each amount in doubt that a register is sure of, and no slip explains."""
    if not reported.registers:
        return found
    doubts = involved(trial.flags, trial.rules).rename({"involved": "blamed"})
    own = concat_as(_proposals(trial, reported), PROPOSALS)
    own = own.join(
        doubts.filter(pl.col("field") == pl.col("blamed")), on=["row", "blamed"], how="semi"
    )
    own = own.join(found.proposals, on=["row", "field"], how="anti")
    cleared = doubts.join(own, on=["row", "blamed"], how="semi").join(
        found.cleared, on=FAULT, how="anti", nulls_equal=True
    )
    return Found(
        pl.concat([found.proposals, own]).sort("row", "blamed", maintain_order=True),
        pl.concat([found.cleared, cleared.select(found.cleared.columns)]),
    )


def _proposals(trial: Trial, reported: Reported) -> Iterator[AnyFrame]:
    for name in reported.registers:
        kind = KIND_OF[name]
        if (records := trial.ledger.census.get(kind)) is None:
            continue
        field, amount = AT_STAKE[kind], in_dollars("reported")
        sure = reported.compare(kind, records).filter(
            "is_sure", ~pl.col("is_explained").fill_null(False), pl.col("reported") > 0
        )
        source = (
            pl.when("is_earnings")
            .then(pl.lit("the year's sum"))
            .otherwise(pl.format("the regular amount for {}, made yearly", "last_date"))
        )
        yield sure.join(records.select("row", "line", "member_id", field), on="row").select(
            "row",
            "line",
            "member_id",
            file=pl.lit(kind),
            field=pl.lit(field),
            blamed=pl.lit(field),
            value=pl.col(field).cast(TEXT),
            proposed=amount.cast(TEXT),
            evidence=pl.format(
                f"The {name} register gives {{}}: {{}}.", with_separators(amount), source
            ),
            slip=pl.lit(f"the amount is not as in the {name} register"),
        )
