"""Pairs records by id, SSN or name, and falls back on their field values."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from rollcheck.auditing.actuary_file import TheirFile, TheirFiles
from rollcheck.auditing.pairing.contents import PAIRS, ByContents
from rollcheck.auditing.pairing.renumbering import ids_mislead, key_fields, versions
from rollcheck.schemas.fields import FIELDS, Kind, fields_of
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.lookups import beside, only_with
from rollcheck.schemas.people import bare_id, comparable_role, identifying_ssn, name_and_birth
from rollcheck.schemas.records import NO_ROWS, among, shown, stack

_IDENTITY_COLUMNS = ["row", "member_id", "own_id", "ssn", "name", "birth_date", "payee_type"]
_FEWEST_RENUMBERED = 5  # fewer changed ids than this are reported as differences


@dataclass(frozen=True)
class Pairing:
    # row, member_id, raw_file, our_file, their_row, their_file, paired_by, repeated
    ours: pl.DataFrame
    theirs: pl.DataFrame  # the unpaired: their_row, their_file, member_id, repeated, note
    renumbered: list[Kind]  # kinds whose ids were ignored


def pair(raw: Census, valued: Census, theirs: TheirFiles) -> Pairing:
    renumbered = [kind for kind, own in theirs.items() if ids_mislead(raw, valued, own)]
    left = _Unpaired(raw, valued, theirs, renumbered)
    left.take("id", _joined("our_file", "member_id", "role"), _THEIR_KEY)
    repeats, their_repeats = left.set_repeats_aside()
    left.take("id", _joined("file", "raw_id", "role"), _THEIR_KEY)
    left.take("id", _joined("file", "member_id"))
    left.take("id", _joined("member_id", "role"))  # valued as another kind
    left.take("id, but for zeros and punctuation", _joined("file", bare_id(), "role"))
    no_id = ~pl.col("own_id") | pl.col("member_id").is_null()
    by_name = {
        "SSN": _joined(identifying_ssn(), "role"),
        "name and birth date": name_and_birth(),
        "name": _joined("file", "name"),
    }
    for how, other in by_name.items():
        left.take(how, pl.when(no_id).then(other), other)
        left.take(how, other, pl.when(no_id).then(other))
    for own in theirs.values():
        left.take_by_contents(own, own.kind)
    for own in theirs.values():
        for kind in (each for each in valued if each != own.kind):
            left.take_by_contents(own, kind)
        left.take_assumed(own.kind)

    alone = pl.concat(
        [left.theirs.with_columns(repeated=False), their_repeats.with_columns(repeated=True)]
    )
    return Pairing(
        left.everyone.select("row", "member_id", "raw_file", "our_file")
        .join(pl.concat(left.pairs), on="row", how="left", maintain_order="left")
        .with_columns(repeated=among(repeats)),
        alone.select(
            "their_row", "repeated", "note", member_id="stated_id", their_file="file"
        ).sort("their_row"),
        renumbered,
    )


def _joined(*parts: str | pl.Expr) -> pl.Expr:
    return pl.concat_str(parts, separator="|")


_THEIR_KEY = _joined("file", "member_id", "role")


class _Unpaired:
    """The records that are still unpaired, and the pairs found so far."""

    def __init__(
        self, raw: Census, valued: Census, files: TheirFiles, renumbered: Sequence[Kind]
    ) -> None:
        self.raw, self.valued, self.files = raw, valued, files
        ours = _our_records(raw, valued)
        census = {kind: own.records for kind, own in files.items()}
        theirs = (
            stack(census, _IDENTITY_COLUMNS) if census else stack(valued, _IDENTITY_COLUMNS).clear()
        )
        theirs = theirs.rename({"row": "their_row"}).with_columns(
            member_id=pl.when(~pl.col("file").is_in(renumbered)).then("member_id"),
            stated_id="member_id",
            note=pl.lit(None, pl.String),
        )
        has_types = bool(theirs["payee_type"].count() and ours["payee_type"].count())
        self.ours, self.theirs = (
            side.with_columns(comparable_role(side, both_have_types=has_types))
            for side in (ours, theirs)
        )
        self.everyone = self.ours
        self.pairs = [PAIRS.to_frame().with_columns(their_file=pl.lit(""))]

    def take(self, how: str, key: pl.Expr, their_key: pl.Expr | None = None) -> None:
        """Pair the records whose key is unique on both sides."""
        sole = pl.col("key").is_not_null() & pl.col("key").is_unique()
        theirs = self.theirs.select("their_row", key=key if their_key is None else their_key)
        if theirs["key"].count():
            found = self.ours.select("row", key=key).filter(sole).join(theirs.filter(sole), "key")
            self._keep(found.with_columns(paired_by=pl.lit(how)))

    def set_repeats_aside(self) -> tuple[pl.Series, pl.DataFrame]:
        """Pair records that have a duplicate id with exact matches only, and remove the rest.

        Return our removed row numbers and the actuary's removed records.
        """
        key = _joined("our_file", "member_id", "role")
        repeated_keys = pl.concat(
            side.select(key=own).filter(pl.col("key").is_duplicated()).drop_nulls()
            for side, own in ((self.ours, key), (self.theirs, _THEIR_KEY))
        )["key"]
        shared = self.theirs.select(key=_THEIR_KEY).filter(among(repeated_keys, "key"))["key"]
        is_ours, is_theirs = (each.is_in(shared.implode()) for each in (key, _THEIR_KEY))
        for own in self.files.values():
            if own.kind in self.valued:
                ours = _copies(self.valued[own.kind], self.ours.filter(is_ours)["row"], own.fields)
                theirs = _copies(
                    own.records, self.theirs.filter(is_theirs)["their_row"], own.fields
                )
                found = ours.join(theirs.rename({"row": "their_row"}), on=["content", "copy"])
                self._keep(found.with_columns(paired_by=pl.lit("id and contents")))
        repeats, their_repeats = self.ours.filter(is_ours)["row"], self.theirs.filter(is_theirs)
        self._drop(repeats, their_repeats["their_row"])
        return repeats, their_repeats

    def take_by_contents(self, own: TheirFile, kind: Kind) -> None:
        """Pair the actuary's records in `own` with our records of `kind`, by field values."""
        theirs = self.theirs.filter(file=own.kind)
        ours = self.ours.filter((pl.col("file") == kind) | (pl.col("our_file") == kind))
        if theirs.is_empty() or ours.is_empty():
            return
        fields = [name for name in key_fields(own) if name in fields_of(kind)]
        if kind != own.kind and not any(FIELDS[name].personal for name in fields):
            return
        search = ByContents.of(versions(self.raw, self.valued, kind, fields), own.records, fields)
        found = (
            search.pair(ours["row"], theirs["their_row"])
            .join(ours.select("row", our_id="member_id"), on="row")
            .join(theirs.select("their_row", "member_id"), on="their_row")
        )
        other_ids = found.drop_nulls(["our_id", "member_id"])
        paired_by_id = sum(each.filter(their_file=own.kind).height for each in self.pairs)
        many = other_ids.height >= max(_FEWEST_RENUMBERED, theirs["member_id"].count() / 2)
        if paired_by_id and not many and not self._has_new_ids(own.kind):
            found = found.join(other_ids, on="row", how="anti")
            self._note(other_ids.with_columns(note=pl.format("much like our {}", "our_id")))
        torn = pl.concat([NO_ROWS, *search.torn]).unique().to_frame("their_row")
        self._note(torn.with_columns(note=pl.lit("as like one record as another, so not paired")))
        self._keep(found)

    def take_assumed(self, kind: Kind) -> None:
        """Pair our assumed records with the actuary's unpaired ones, if the counts are equal.

        Assumed records are all alike, so any pairing will do.
        """
        assumed = pl.col("raw_file").is_null() & (pl.col("file") == kind)
        unknown = pl.col("file") == kind
        if self.ours.filter(assumed).height == self.theirs.filter(unknown).height > 0:
            numbers = (pl.when(each).then(each.cum_sum()) for each in (assumed, unknown))
            self.take("one of as many assumed records", *numbers)

    def _has_new_ids(self, kind: Kind) -> bool:
        earlier = pl.concat(self.pairs).filter(their_file=kind)["paired_by"]
        return earlier.str.starts_with("contents").sum() * 2 > earlier.len()

    def _note(self, notes: pl.DataFrame) -> None:
        self.theirs = self.theirs.update(notes.select("their_row", "note"), on="their_row")

    def _keep(self, found: pl.DataFrame) -> None:
        kinds = self.theirs.select("their_row", their_file="file")
        self.pairs.append(only_with(found.select(PAIRS.names()), kinds, "their_row"))
        self._drop(found["row"], found["their_row"])

    def _drop(self, rows: pl.Series, their_rows: pl.Series) -> None:
        self.ours = self.ours.filter(~among(rows))
        self.theirs = self.theirs.filter(~among(their_rows, "their_row"))


def _our_records(raw_census: Census, valued_census: Census) -> pl.DataFrame:
    """Return every record received or added: as valued if it was, and otherwise as received."""
    raw, valued = stack(raw_census, _IDENTITY_COLUMNS), stack(valued_census, _IDENTITY_COLUMNS)
    latest = pl.concat(
        [valued.with_columns(our_file="file"), raw.filter(~among(valued["row"]))], how="diagonal"
    )
    received = raw.select("row", raw_file="file", raw_id="member_id")
    return beside(latest, received).with_columns(file=pl.coalesce("raw_file", "file")).sort("row")


def _copies(records: pl.DataFrame, rows: pl.Series, fields: Sequence[str]) -> pl.DataFrame:
    """Return each record's id and compared values as one string, numbering any duplicates."""
    values = [shown(name).fill_null("") for name in ("member_id", *fields)]
    texts = records.filter(among(rows)).select(
        "row", content=pl.concat_str(values, separator="\x1f")
    )
    return texts.with_columns(copy=pl.int_range(pl.len()).over("content"))
