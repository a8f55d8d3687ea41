"""Recognises a file of test lives: a few of our members, with the actuary's figures."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from rollcheck.drafting.actuary.likeness import our_values, their_values
from rollcheck.drafting.actuary.linking import Links
from rollcheck.drafting.evidence.sample import Sample
from rollcheck.intake.layout.figures import measure_named
from rollcheck.intake.layout.headers import counts_lives, meaning
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.records import Census

_MOST_LIVES = 200
_LARGEST_SHARE = 0.25  # of a kind. A file with more is a valuation file that has lost members


def are_test_lives(sample: Sample, census: Census) -> bool:
    headers, rows = sample.table.headers, sample.table.cells.height
    if (
        rows > _MOST_LIVES
        or not any(map(measure_named, headers))
        or any(map(counts_lives, headers))
    ):
        return False
    linked = next((links for _, links in links_by_id(sample, census)), None)
    if linked is None:
        return rows <= min(each.height for each in census.values()) * _LARGEST_SHARE
    return rows <= sum(census[kind].height for kind in linked) * _LARGEST_SHARE


def links_by_id(sample: Sample, census: Census) -> Iterator[tuple[str, dict[Kind, Links]]]:
    """Yield the column that is headed as an id and holds ours, if any, with each kind's links."""
    for header in sample.table.headers:
        if (found := meaning(header)) is None or found.field != "member_id":
            continue
        theirs = pl.DataFrame({"id": their_values(sample, header, "member_id")}, nan_to_null=True)
        theirs, links = theirs.with_row_index("place"), {}
        for kind, records in census.items():
            ours = records.with_columns(id=our_values("member_id", records["member_id"]))
            both = theirs.join(ours.unique("id", keep="first"), on="id").sort("place")
            theirs = theirs.join(both, on="place", how="anti")
            if both.height:
                links[kind] = Links(np.asarray(both["place"]), both.drop("id", "place"))
        if theirs.height * 5 <= sample.cells.height:
            yield header, links
            return
