"""Detects ids that the two sides share only by chance, as when both count from 1."""

from collections.abc import Sequence

import polars as pl

from rollcheck.auditing.actuary_file import TheirFile
from rollcheck.auditing.pairing.contents import ByContents
from rollcheck.auditing.tolerance import agrees
from rollcheck.schemas.fields import FIELDS, Kind, Type
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.people import bare_id
from rollcheck.schemas.records import among, stack

_SAMPLE = 2000
_FEWEST, _LEAST_SHARE = 3, 0.02  # fewer swaps than this are differences to report


def ids_mislead(raw: Census, valued: Census, theirs: TheirFile) -> bool:
    """Return whether equal ids mark different people, whose values match under other ids."""
    fields = key_fields(theirs)
    identifying = [
        n for n in fields if not FIELDS[n].categorical and FIELDS[n].type is not Type.FLAG
    ]
    if not identifying or theirs.kind not in valued:
        return False
    sample = theirs.records.gather_every(theirs.records.height // _SAMPLE + 1)
    sample = sample.select("row", "member_id", *identifying).with_columns(id=bare_id())
    everyone = stack(raw, ["member_id", *identifying])
    named = everyone.filter(among(sample["member_id"], "member_id"))
    named = (named if named.height * 2 > sample.height else everyone).with_columns(id=bare_id())
    same = pl.sum_horizontal(
        agrees(name, pl.col(f"{name} ours"), pl.col(name), theirs.options) for name in identifying
    )
    matched = sample.join(named, on="id", suffix=" ours").group_by("row").agg(same=same.max())
    mismatched = matched.filter(pl.col("same") * 2 < len(identifying))["row"]
    fewest = max(_FEWEST, matched.height * _LEAST_SHARE)
    if matched.height * 2 < sample.height:
        fewest = min(fewest, matched.height / 2)
    if mismatched.is_empty() or mismatched.len() < fewest:
        return False
    ours = versions(raw, valued, theirs.kind, fields)
    found = (
        ByContents.of(ours, theirs.records, fields)
        .pair(ours["row"], theirs.records["row"])
        .filter(among(mismatched, "their_row"))
        .join(ours.unique("row").select("row", "member_id"), on="row")
        .join(sample.select("id", their_row="row"), on="their_row")
        .filter(bare_id().ne_missing(pl.col("id")))
    )
    return found.height >= max(fewest, mismatched.len() / 2)


def key_fields(theirs: TheirFile) -> list[str]:
    """List the fields that can identify a record, omitting age if there is a birth date."""
    return [
        name
        for name in theirs.fields
        if theirs.records[name].count() and not (name == "age" and "birth_date" in theirs.fields)
    ]


def versions(raw: Census, valued: Census, kind: Kind, fields: Sequence[str]) -> pl.DataFrame:
    """Return our records of a kind as valued, and also as received where that differs."""
    sides = [
        census[kind].select("row", "member_id", *fields, as_received=census is raw)
        for census in (valued, raw)
        if kind in census
    ]
    both = pl.concat(sides)
    return both.filter(pl.struct("row", *fields).hash().is_first_distinct())
