"""Values the actuary's data on our basis, so that each difference has a price."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import polars as pl

from rollcheck.auditing.comparing.bridges import UNEXPLAINED, Bridge, bridge_of_entries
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
_EFFECTS = pl.Schema({"place": pl.UInt32(), "effect": DOLLARS})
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
        """Add `liability_effect`: the liability with the actuary's value or record, minus ours.

        A record's effects add up to its whole gap, so that none is counted twice.
        """
        numbered = differences.with_row_index("place")
        listed = numbered.filter(pl.col("file").is_in(self.kinds))
        fields = self._of_fields(listed.filter(pl.col("field").is_in(list(FIELDS))))
        effects = pl.concat(
            [_EFFECTS.to_frame(), *(each.select(_EFFECTS.names()) for each in fields)]
        )
        is_whole = pl.col("field").is_null() | pl.col("field").is_in(["file", "count"])
        listed = (
            listed.join(effects, on="place", how="left")
            .filter(is_whole | pl.col("effect").is_not_null())
            .with_columns(record=_record(pl.col("status") == "duplicate-key"))
            .join(self._gaps, on="record")
        )
        # Whatever the fields' effects leave of the gap goes to the record's weightiest difference.
        effect, is_open = pl.col("effect").fill_null(0), pl.col("explained_by").is_null()
        own = pl.when(is_open, ~(is_whole & is_open).any().over("record")).then(effect).otherwise(0)
        listed = listed.sort(is_open, is_whole, effect.abs(), -pl.col("place").cast(pl.Int64))
        rest = pl.col("gap") - pl.col("own").sum().over("record")
        is_last = pl.col("record").is_last_distinct() & is_open
        found = listed.with_columns(own=own).select(
            "place", liability_effect=pl.col("own") + pl.when(is_last).then(rest).otherwise(0)
        )
        return numbered.update(found, on="place").drop("place")

    def bridge(self, differences: pl.DataFrame, edits: EditEffects) -> Bridge:
        """Lead from the raw files through all our edits to ours, and on to the actuary's."""
        edits = edits.filter(pl.col("file").is_in(self.kinds), pl.col("amount") != 0)
        listed = differences.filter(
            pl.col("file").is_in(self.kinds), pl.col("finding_id").is_not_null()
        )
        listed = listed.drop_nulls("liability_effect").with_columns(
            record=_record(pl.col("status") == "duplicate-key")
        )
        found = listed.group_by("record", cause=pl.col("explained_by").fill_null(UNEXPLAINED)).agg(
            pl.first("member_id"), amount=pl.sum("liability_effect")
        )
        close = self._gaps.join(listed, on="record", how="anti").filter(pl.col("gap") != 0)
        parts = [
            edits.group_by("row", cause="by")
            .agg(pl.first("member_id"), pl.sum("amount"), pl.min("step"))
            .sort("step", "cause", "member_id", "amount"),
            close.with_columns(cause=pl.lit("within tolerance"), amount="gap").sort(
                "member_id", "amount"
            ),
            found.sort("cause", "member_id", "amount"),
        ]
        entries = pl.concat(each.select("cause", "member_id", "amount") for each in parts)
        raw, actuary = (Decimal(self.records[side].sum()) for side in ("raw", "actuary"))
        return bridge_of_entries(ACCRUED, entries, raw, actuary)

    @cached_property
    def _gaps(self) -> pl.DataFrame:
        gap = pl.col("actuary").fill_null(0) - pl.col("ours").fill_null(0)
        by_record = self.records.group_by(record=_record(pl.col("repeated")))
        return by_record.agg(pl.min("member_id"), gap=gap.sum())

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


def _record(is_repeated: pl.Expr) -> pl.Expr:
    """Key a pair or an unpaired record. Unpaired rows under a repeated id are taken together."""
    return pl.coalesce(
        pl.when(is_repeated).then(pl.format("id {}", "member_id")),
        pl.format("ours {}", "row"),
        pl.format("theirs {}", "their_row"),
    )


def _amounts(values: pl.DataFrame) -> pl.DataFrame:
    return values.select("row", amount="accrued_liability")
