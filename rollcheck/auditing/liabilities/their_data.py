"""Values the actuary's data on our basis, so that each difference has a price."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import polars as pl

from rollcheck.auditing.comparing.bridges import Bridge, bridge_over
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.liability.result import Valuation
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import FIELDS, Kind, same_fact
from rollcheck.schemas.frames.columns import ROW
from rollcheck.schemas.frames.liability import DOLLARS, EditEffects
from rollcheck.schemas.frames.records import Census
from rollcheck.schemas.lookups import only_with
from rollcheck.schemas.measures import Measure
from rollcheck.schemas.records import among, stack

ACCRUED = Measure(
    "accrued_liability", "Accrued liability, on our indicative basis", "active", "sum", None, ""
)
_AMOUNT_SCHEMA = pl.Schema({"row": ROW, "amount": DOLLARS})


@dataclass(frozen=True)
class TheirData:
    run: Run
    valuation: Valuation
    theirs: Census
    pairing: Pairing
    compared: Mapping[Kind, Sequence[str]]

    @property
    def kinds(self) -> list[Kind]:
        return [kind for kind in self.theirs if kind in self.valuation.lives]

    @cached_property
    def records(self) -> pl.DataFrame:
        """Return each pair or unpaired record with its `raw`, `ours` and `actuary` liability."""
        valuation, rows = self.valuation, self.pairing.ours["row"]
        raw = {kind: own.filter(among(rows)) for kind, own in self.run.raw_census.items()}
        sides = {
            "raw": [self._liabilities(kind, raw[kind]) for kind in self.kinds if kind in raw],
            "ours": [_amounts(valuation.values(kind)) for kind in self.kinds],
            "actuary": [self._liabilities(kind, self._as_theirs(kind)) for kind in self.kinds],
        }
        records = pl.concat([self.pairing.ours, self.pairing.theirs], how="diagonal")
        for side, parts in sides.items():
            amounts = pl.concat([_AMOUNT_SCHEMA.to_frame(), *parts]).rename({"amount": side})
            key = "their_row" if side == "actuary" else "row"
            if side == "actuary":
                amounts = amounts.join(stack(self.theirs, ["row", "lives"]), on="row").select(
                    "row", actuary=(pl.col(side) * pl.col("lives")).round(2).cast(DOLLARS)
                )
            records = records.join(amounts, left_on=key, right_on="row", how="left")
        return records

    def priced(self, differences: pl.DataFrame) -> pl.DataFrame:
        """Add `liability_effect`: the liability with the actuary's value or record, minus ours."""
        gap = pl.col("actuary").fill_null(0) - pl.col("ours").fill_null(0)
        gaps = self.records.select("row", "their_row", "member_id", "repeated", effect=gap)
        listed = differences.with_row_index("place").filter(pl.col("file").is_in(self.kinds))
        is_whole = pl.col("field").is_null() | (pl.col("field") == "file")
        whole = listed.filter(is_whole, pl.col("status") != "duplicate-key")
        repeats = gaps.filter("repeated").group_by("member_id").agg(pl.col("effect").sum())
        effects = [
            whole.join(gaps, on="row"),
            listed.filter(field="count").join(gaps, on="row"),
            whole.filter(pl.col("row").is_null()).join(gaps, on="their_row"),
            listed.filter(status="duplicate-key").join(repeats, on="member_id"),
            *self._of_fields(listed.filter(pl.col("field").is_in(list(FIELDS)))),
        ]
        found = pl.concat(each.select("place", liability_effect="effect") for each in effects)
        numbered = differences.drop("liability_effect").with_row_index("place")
        return numbered.join(found, on="place", how="left", maintain_order="left").drop("place")

    def bridge(self, differences: pl.DataFrame, edits: EditEffects) -> Bridge:
        ours, theirs = pl.col("ours"), pl.col("actuary")
        unexplained = among(differences.filter(pl.col("explained_by").is_null())["row"])
        agrees = ours.is_not_null() & theirs.is_not_null() & ~unexplained
        records = self.records.with_columns(reproduced=ours.eq_missing(theirs) | agrees)
        edits = edits.filter(pl.col("file").is_in(self.kinds), pl.col("amount") != 0)
        raw, actuary = (Decimal(records[side].sum()) for side in ("raw", "actuary"))
        return bridge_over(ACCRUED, records, edits, raw, actuary)

    def _of_fields(self, differences: pl.DataFrame) -> Iterator[pl.DataFrame]:
        for (kind, name), own in differences.group_by("their_file", "field"):
            if kind in self.kinds:
                pairs = own.select("place", "row", "their_row")
                changed = self._overlaid(self.run.valued[kind], pairs, kind, [name])
                worth = self._liabilities(kind, changed).with_columns(changed["place"])
                ours = _amounts(self.valuation.values(kind))
                effect = pl.col("amount") - pl.col("amount_right")
                yield worth.join(ours, on="row").with_columns(effect=effect)

    def _as_theirs(self, kind: Kind) -> pl.DataFrame:
        """Return the actuary's records under their row numbers, with missing fields from ours."""
        pairs = self.pairing.ours.filter(their_file=kind).select("row", "their_row")
        valued, raw = self.run.valued[kind], self.run.raw_census.get(kind)
        left_out = [] if raw is None else [raw.filter(~among(valued["row"]))]
        ours = pl.concat([valued, *left_out], how="diagonal")
        paired = self._overlaid(ours, pairs, kind, self.compared[kind]).with_columns(
            row="their_row"
        )
        alone = self.theirs[kind].filter(~among(paired["row"]))
        return pl.concat([paired.drop("their_row"), alone], how="diagonal")

    def _overlaid(
        self, ours: pl.DataFrame, pairs: pl.DataFrame, kind: Kind, fields: Sequence[str]
    ) -> pl.DataFrame:
        names = list(dict.fromkeys(each for name in fields for each in same_fact(name)))
        theirs = self.theirs[kind].select(*names, their_row="row")
        theirs = theirs.rename({name: f"{name} theirs" for name in names})
        both = only_with(only_with(ours, pairs), theirs, "their_row")
        if "option" in names and "survivor_percent" not in self.compared[kind]:
            # If the option differs, the survivor's share must come from that option.
            is_same = pl.col("option").eq_missing(pl.col("option theirs"))
            both = both.with_columns(
                pl.when(is_same).then(pl.col("survivor_percent", "popup_benefit"))
            )
        return both.drop(names).rename({f"{name} theirs": name for name in names})

    def _liabilities(self, kind: Kind, records: pl.DataFrame) -> pl.DataFrame:
        own = records.drop("place", "their_row", strict=False)
        return _amounts(self.valuation.valuer.value(kind, own))


def _amounts(values: pl.DataFrame) -> pl.DataFrame:
    return values.select("row", amount="accrued_liability")
