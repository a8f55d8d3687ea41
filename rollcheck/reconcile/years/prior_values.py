"""Fetches last year's values for this year's people."""

from collections.abc import Callable, Sequence

import polars as pl

from rollcheck.reconcile.years.matching import Matching
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.lookups import only_with
from rollcheck.schemas.records import among, repeated, stack


def prior_values(
    prior: Census,
    matching: Matching,
    people: pl.DataFrame,
    fields: Sequence[str],
    column: Callable[[str], str],
) -> pl.DataFrame:
    """Return last year's kind, row and fields for `people`, in columns named by `column`.

    A record of the same kind is preferred. Where last year had several, only the values on which
    they all agree are returned.
    """
    wanted = matching.prior.filter(among(people["person"], "person"))
    rows = stack(prior, ["row", *fields], among(wanted["row"]))
    rows = rows.rename({"row": "first_row", "file": "kind_then"})
    # Only positions are joined; the many fields are fetched once, at the end.
    places = only_with(
        rows.select("first_row", place=pl.int_range(pl.len())),
        wanted.select("person", first_row="row"),
        "first_row",
    )
    several = repeated(places["person"])
    agreed = (
        rows[places["place"].filter(several)]
        .with_columns(places["person"].filter(several))
        .group_by("person", "kind_then")
        .agg(
            pl.col("first_row").min(),
            *(pl.when(pl.col(f).n_unique() == 1).then(pl.col(f).first()).alias(f) for f in fields),
        )
    )
    people = people.select("row", "file", "person")
    same_kind_last = pl.col("file") == pl.col("kind_then")
    chosen = (
        people.join(agreed, on="person")
        .sort(same_kind_last, "kind_then")
        .unique("row", keep="last")
    )
    single = only_with(people, places.filter(~several).drop("first_row"), "person")
    single = single.drop("place").hstack(rows[single["place"]])
    return pl.concat([single, chosen.select(single.columns)]).select(
        "row",
        pl.col("kind_then").alias(column("file")),
        pl.col("first_row").alias(column("row")),
        *(pl.col(name).alias(column(name)) for name in fields),
    )
