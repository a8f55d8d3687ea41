"""Prices the effect of each fill and decision on the accrued liability."""

from collections.abc import Sequence

import polars as pl

from rollcheck.fills.ledger import Version
from rollcheck.liability.valuing.valuer import Valuer
from rollcheck.schemas.frames.columns import TEXT
from rollcheck.schemas.frames.liability import EDIT_EFFECTS, EditEffects
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.records import among, column_or_null, concat_as

_EDIT_COLUMNS = ["by", "cause", "decision_id", "field", "step", "order", "have_left"]


def price_edits(valuer: Valuer, received: Census, versions: Sequence[Version]) -> EditEffects:
    """Return the change in accrued liability that each edit made to each record.

    Each edit is priced on the record as the previous edit left it, so that the effects add up.
    """
    states = []
    for kind in valuer.kinds:
        own = [_with_authors(v, order) for order, v in enumerate(versions) if v.kind == kind]
        if not own:
            continue
        edited = pl.concat(own, how="diagonal")
        if kind in received:
            first = (
                received[kind].filter(among(edited["row"])).with_columns(order=-1, have_left=False)
            )
            edited = pl.concat([first, edited], how="diagonal")
        worth = valuer.value(kind, edited.drop(_EDIT_COLUMNS))["accrued_liability"]
        noted = edited.select("row", "member_id", *_EDIT_COLUMNS, file=pl.lit(kind), worth=worth)
        states.append(
            noted.with_columns(
                pl.when(~pl.col("have_left")).then("worth").otherwise(0).alias("worth")
            )
        )
    if not states:
        return EDIT_EFFECTS.to_frame()
    same_record = pl.col("row") == pl.col("row").shift()
    before = pl.when(same_record).then(pl.col("worth").shift()).otherwise(0)
    effects = pl.concat(states).sort("row", "order").with_columns(amount=pl.col("worth") - before)
    return concat_as([effects.filter(pl.col("order") >= 0)], EDIT_EFFECTS)


def _with_authors(version: Version, order: int) -> pl.DataFrame:
    edits = version.edits
    authors = edits.select("row", "by", "cause", column_or_null(edits, "decision_id"))
    return version.records.join(authors.unique("row", keep="last"), on="row").with_columns(
        field=pl.lit(version.field, TEXT),
        step=version.step,
        order=order,
        have_left=version.have_left,
    )
