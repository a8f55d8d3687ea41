"""Prices the differences that the plan has no assumptions for.

Where the actuary's file has a liability column, the generic basis gives only the proportion by
which a difference moves it.
"""

from dataclasses import replace

import polars as pl

from rollcheck.auditing.actuary_columns import their_figures
from rollcheck.auditing.actuary_file import TheirFile, TheirFiles
from rollcheck.auditing.liabilities.their_data import TheirData
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.liability.basis import generic_basis
from rollcheck.liability.result import Valuation
from rollcheck.pipeline.run import Run
from rollcheck.schemas.frames.columns import ROW
from rollcheck.schemas.frames.liability import DOLLARS
from rollcheck.schemas.records import among

_SAMPLE = 2000  # records used to estimate the ratio of the actuary's liability to the generic one
_STATED = pl.Schema({"their_row": ROW, "stated": pl.Float64()})


def priced_on_generic_basis(
    run: Run, theirs: TheirFiles, pairing: Pairing, differences: pl.DataFrame
) -> pl.DataFrame:
    """Add each difference's `worth`: its effect on the plan's basis, or else on the generic one.

    Set `liability_effect` too, for the kinds whose file has an accrued liability, or else a PVB.
    """
    stated = {
        kind: column for kind, own in theirs.items() if (column := _stated(run, own)) is not None
    }
    differences = differences.with_columns(worth="liability_effect")
    touched = differences.filter(pl.col("file").is_in(list(theirs)))
    if not (stated or touched["explained_by"].has_nulls()) or touched.is_empty():
        return differences
    usual = pl.concat(
        own.gather_every(own.height // _SAMPLE + 1)
        for own in (pairing.ours.filter(their_file=kind) for kind in theirs)
    )
    repeats = [side.filter("repeated") for side in (pairing.ours, pairing.theirs)]
    involved = pl.concat([touched, usual, *repeats], how="diagonal")
    rows, their_rows = (involved[each].drop_nulls() for each in ("row", "their_row"))
    ours = {kind: records.filter(among(rows)) for kind, records in run.valued.items()}
    data = TheirData(
        run,
        Valuation.of(generic_basis(run.plan), ours),
        {kind: theirs[kind].records.filter(among(their_rows)) for kind in theirs},
        replace(pairing, ours=pairing.ours.filter(among(rows))),
        {kind: theirs[kind].fields for kind in theirs},
    )
    has_value = pl.col("actuary") > 0
    levels = (
        data.records.join(pl.concat([_STATED.to_frame(), *stated.values()]), on="their_row")
        .with_columns(
            level=pl.when(has_value, pl.col("stated") > 0).then(
                pl.col("stated") / pl.col("actuary").cast(pl.Float64)
            )
        )
        .select("their_row", "their_file", "level", "stated")
    )
    typical = levels.group_by(file="their_file").agg(typical=pl.median("level"))
    scaled = pl.col("liability_effect").cast(pl.Float64) * pl.coalesce("level", "typical")
    theirs_alone = (pl.col("status") == "only-actuary") & pl.col("explained_by").is_null()
    effect = pl.coalesce(pl.when(theirs_alone).then("stated"), scaled).round(2).cast(DOLLARS)
    is_own, has_column = (pl.col("file").is_in(list(each)) for each in (theirs, stated))
    return (
        data.priced(differences)
        .join(levels.drop("their_file"), on="their_row", how="left", maintain_order="left")
        .join(typical, on="file", how="left", maintain_order="left")
        .with_columns(
            worth=pl.when(is_own).then("liability_effect").otherwise("worth"),
            liability_effect=pl.when(has_column).then(effect).when(~is_own).then("worth"),
        )
        .select(differences.columns)
    )


def _stated(run: Run, theirs: TheirFile) -> pl.DataFrame | None:
    figures = {measure: own for measure, _, own in their_figures(run.plan, theirs.table)}
    column = figures.get("accrued_liability", figures.get("pvb"))
    if column is None:
        return None
    return column.select("their_row", stated=pl.col("actuary").cast(pl.Float64))
