"""Pairs records by their field values: exact matches, then those that differ in one field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from rollcheck.auditing.tolerance import step_of
from rollcheck.schemas.fields import FIELDS, Type
from rollcheck.schemas.people import personal_fact
from rollcheck.schemas.records import among, concat_as

IDENTICAL = "one of identical records"
PAIRS = pl.Schema({"row": pl.Int64(), "their_row": pl.Int64(), "paired_by": pl.String()})
_SURE_BITS = 4  # a pair must be 16 times as likely as a coincidence


@dataclass
class ByContents:
    """Pairs records by their field values.

    `ours` may hold a record twice: as valued, and then as received.
    """

    ours: pl.DataFrame  # row, member_id, as_received, and a key for each field
    theirs: pl.DataFrame  # their_row, and the same keys
    fields: list[str]
    bits: pl.DataFrame  # for each row, the information in each of its values
    found: list[pl.DataFrame] = field(default_factory=list)
    torn: list[pl.Series] = field(default_factory=list)  # their rows with several candidates

    @classmethod
    def of(cls, ours: pl.DataFrame, theirs: pl.DataFrame, fields: Sequence[str]) -> "ByContents":
        keys = [_key(name, ours[name], theirs[name]).alias(name) for name in fields]
        keyed = ours.select("row", "member_id", "as_received", *keys)
        each_once = keyed.unique("row", keep="first", maintain_order=True)
        bits = each_once.select("row", *map(_bits, fields))
        return cls(keyed, theirs.select(*keys, their_row="row"), list(fields), bits)

    def pair(self, rows: pl.Series, their_rows: pl.Series) -> pl.DataFrame:
        """Pair our `rows` with `their_rows`, by exact match and then by near match."""
        self.ours = self.ours.filter(among(rows))
        self.theirs = self.theirs.filter(among(their_rows, "their_row"))
        if not self.fields:
            return PAIRS.to_frame()
        for as_received in (False, True):
            self._take(self._equal(self.ours.filter(as_received=as_received)))
        self._take(self._nearly_equal([]))
        # A rule that changed a field for nearly everyone leaves it useless as a key.
        changed = [name for name in self.fields if not self._is_shared(name)]
        if changed and self.theirs.height > 2:
            self._take(pairs := self._unambiguous_pairs([self._candidates(changed)]))
            # otherwise they are unrelated
            if pairs.height > min(self.ours.height, self.theirs.height):
                self._take(self._nearly_equal(changed))
        return concat_as(self.found, PAIRS)

    def _take(self, pairs: pl.DataFrame) -> None:
        self.found.append(pairs)
        self.ours = self.ours.filter(~among(pairs["row"]))
        self.theirs = self.theirs.filter(~among(pairs["their_row"], "their_row"))

    def _equal(self, ours: pl.DataFrame) -> pl.DataFrame:
        """Pair the records that are equal in every field.

        Identical records pair only as a set, and only if both sides have the same number.
        """
        key = pl.struct(self.fields).hash()
        sets = [
            side.select(name, key=key).with_columns(
                size=pl.len().over("key"), copy=pl.int_range(pl.len()).over("key")
            )
            for side, name in ((ours, "row"), (self.theirs, "their_row"))
        ]
        how = pl.when(size=1).then(pl.lit("contents")).otherwise(pl.lit(IDENTICAL))
        return sets[0].join(sets[1], on=["key", "size", "copy"]).with_columns(paired_by=how)

    def _nearly_equal(self, changed: list[str]) -> pl.DataFrame:
        others = [name for name in self.fields if name not in changed]
        return self._unambiguous_pairs([self._candidates([*changed, name]) for name in others])

    def _candidates(self, differing: list[str]) -> pl.DataFrame:
        """Return candidate pairs that agree in every field except those in `differing`.

        A null partner means that the match is ambiguous.
        """
        kept = [name for name in self.fields if name not in differing]
        if not kept:
            return PAIRS.to_frame().with_columns(bits=0.0)
        key = pl.struct(kept).hash()
        member = pl.coalesce("member_id", pl.format("#{}", "row"))
        ours = self.ours.select("row", key=key, member=member)
        ours = ours.unique(["member", "key"], keep="first", maintain_order=True)
        theirs = self.theirs.select("their_row", key=key)
        ours, theirs = ours.join(theirs, on="key", how="semi"), theirs.join(ours, "key", "semi")
        sole = pl.col("key").is_unique()
        pairs = ours.filter(sole).join(theirs.filter(sole), on="key")
        ambiguous = [side.join(pairs, on="key", how="anti") for side in (ours, theirs)]
        labels = " and ".join(FIELDS[name].label for name in differing)
        information = self.bits.select("row", bits=pl.sum_horizontal(kept))
        # Weak matches, such as on sex and age alone, must not make a close pair ambiguous.
        weakest = _SURE_BITS + math.log2(1 + max(each.height for each in ambiguous))
        if (information["bits"] < weakest).sum() * 2 > information.height:
            ambiguous = []
        pairs = pairs.join(information, on="row").with_columns(
            paired_by=pl.lit(f"contents but {labels}")
        )
        return pl.concat([pairs, *ambiguous], how="diagonal").select(*PAIRS, "bits")

    def _unambiguous_pairs(self, candidates: list[pl.DataFrame]) -> pl.DataFrame:
        if not candidates:
            return PAIRS.to_frame()
        found = pl.concat(candidates).unique(
            ["row", "their_row"], keep="first", maintain_order=True
        )
        unmatched = self.ours["row"].n_unique() - found.drop_nulls()["row"].n_unique()
        their_unmatched = self.theirs.height - found["their_row"].drop_nulls().n_unique()
        # Some unrelated records agree by chance, so pairs must far outnumber chance matches.
        crowd = max(1, (1 + their_unmatched) / max(1, found.drop_nulls().height))
        enough = _SURE_BITS + math.log2((1 + unmatched) * crowd)
        found = found.filter((pl.col("bits") >= enough).fill_null(True))
        is_sole = pl.col("row").is_unique() & pl.col("their_row").is_unique()
        pairs = found.filter(is_sole).drop_nulls()
        self.torn.append(found.join(pairs, on="their_row", how="anti")["their_row"].drop_nulls())
        return pairs

    def _is_shared(self, name: str) -> bool:
        known = self.theirs[name].is_in(self.ours[name].implode(), nulls_equal=True)
        return known.sum() * 2 >= known.len()


def _bits(name: str) -> pl.Expr:
    """Return the information in each value, in bits, from the chance that another row has it."""
    total = pl.len().cast(pl.Float64)
    others = pl.len().over(name).cast(pl.Float64) - 1
    usual = (others.sum() + 1) / (total * total)
    # Fields correlate (the oldest have the longest service), so rare values get no extra bits.
    chance = pl.max_horizontal(others / total, usual)
    return pl.when(pl.col(name).is_not_null()).then(-chance.log(2)).otherwise(0).alias(name)


def _key(name: str, ours: pl.Series, theirs: pl.Series) -> pl.Expr:
    """Return a field's matching key: its value at the precision that the actuary uses."""
    value, declared = pl.col(name), FIELDS[name]
    if declared.type is Type.DATE:
        days = theirs.drop_nulls().head(5000).to_frame(name)
        for parts, coarser in (("%m%d", value.dt.year()), ("%d", value.dt.truncate("1mo"))):
            commonest = days.select(value.dt.strftime(parts).unique_counts().max()).item()
            if days.height >= 5 and commonest > days.height * 0.9:
                return coarser
    if declared.type is Type.SSN:
        return value.str.tail(4)
    if not declared.numeric:
        return personal_fact(name) if name == "name" else value
    step = step_of(name, theirs)
    steps = value.cast(pl.Float64) / (max(step, 0.01) if declared.type is Type.YEARS else step)
    nearest, below = ((steps + half + 1e-7).floor().cast(pl.Int64) for half in (0.5, 0))
    if declared.type is not Type.YEARS or step < 1 / 12:
        return nearest

    # Ages and service are as often truncated to completed years as rounded.
    def mismatch(key: pl.Expr) -> int:
        counts = pl.concat(
            side.to_frame(name).select(key=key, sign=sign)
            for side, sign in ((ours, 1), (theirs, -1))
        )
        return int(counts.group_by("key").sum()["sign"].abs().sum())

    return min(nearest, below, key=mismatch)
