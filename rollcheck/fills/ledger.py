"""The census while it is being edited. Every edit goes through the ledger, and is logged."""

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field, replace
from datetime import date

import polars as pl

from rollcheck.schemas.ages import years_since
from rollcheck.schemas.decisions import PRIOR_ID
from rollcheck.schemas.fields import FIELDS, NEEDED, Kind, fields_of
from rollcheck.schemas.frames.columns import ROW
from rollcheck.schemas.frames.edits import (
    CHANGES,
    EFFECTS,
    EXCLUSIONS,
    Changes,
    Edits,
    Effects,
    Exclusions,
    Origins,
)
from rollcheck.schemas.frames.records import Census, Records
from rollcheck.schemas.frames.years import ConfirmedMatches
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.records import (
    among,
    column_or_null,
    concat_as,
    fault_of,
    shown,
    stack,
    with_all_fields,
)

_LOCATION_COLUMNS = ("row", "source", "line", "member_id")
_ORIGINS = {"decision": "corrected", "fill": "filled"}


@dataclass(frozen=True)
class Version:
    """A snapshot of the records that one edit touched, taken after the edit."""

    kind: Kind
    field: str | None
    step: int
    edits: Edits
    records: Records
    have_left: bool = False  # they left the kind; `records` is then their last state in it


@dataclass
class Ledger:
    census: Census
    present: dict[Kind, set[str]]
    valuation_date: date
    next_row: int
    step: int = 0
    last_edit: int = 0  # the latest step that changed anything
    last_widening: int = 0  # the latest step that gave a kind a field that it had no column for
    # Fields that only the records moved into a kind have.
    carried: dict[Kind, frozenset[str]] = field(default_factory=dict)
    # Rows that a merge excluded, with the fields whose amounts went into another record.
    absorbed: tuple[tuple[pl.Series, list[str]], ...] = ()
    left_behind: tuple[pl.DataFrame, ...] = ()  # for each move: `row`, and the fields it dropped
    flows: Counter[tuple[Kind, str]] = field(default_factory=Counter)
    # Each log starts with an empty frame, which gives its columns.
    _changes: list[pl.DataFrame] = field(default_factory=lambda: [CHANGES.to_frame()])
    _exclusions: list[pl.DataFrame] = field(default_factory=lambda: [EXCLUSIONS.to_frame()])
    _effects: list[pl.DataFrame] = field(default_factory=lambda: [EFFECTS.to_frame()])
    set_aside: dict[Kind, tuple[Records, ...]] = field(default_factory=dict)  # excluded records
    versions: tuple[Version, ...] | None = None  # kept only where edits are to be priced

    @classmethod
    def open(
        cls, census: Census, present: Mapping[Kind, Set[str]], valuation_date: date
    ) -> "Ledger":
        last_rows = [frame["row"][-1] for frame in census.values() if frame.height]
        fields = {kind: set(names) for kind, names in present.items()}
        return cls(dict(census), fields, valuation_date, max(last_rows, default=-1) + 1)

    def copy(self) -> "Ledger":
        """Return a ledger that can be edited independently.

        Frames are immutable, so they are shared.
        """
        return replace(
            self,
            census=dict(self.census),
            present={kind: set(names) for kind, names in self.present.items()},
            carried=dict(self.carried),
            flows=self.flows.copy(),
            set_aside=dict(self.set_aside),
            _changes=list(self._changes),
            _exclusions=list(self._exclusions),
            _effects=list(self._effects),
        )

    @property
    def changes(self) -> Changes:
        return pl.concat(self._changes)

    @property
    def exclusions(self) -> Exclusions:
        return pl.concat(self._exclusions)

    @property
    def effects(self) -> Effects:
        """Return each edit's effect on each count and sum, record by record."""
        return pl.concat(self._effects)

    @property
    def corrected_rows(self) -> pl.Series:
        return self.changes.filter(cause="decision")["row"]

    def filled_rows(self, name: str) -> pl.Series:
        """Return the rows whose value of a field was last set by a fill."""
        latest = self.changes.filter(field=name).unique("row", keep="last")
        return latest.filter(cause="fill")["row"]

    def checkable(self, kind: Kind) -> set[str]:
        """Return the fields that any record of a kind may have."""
        return self.present.get(kind, set()) | self.carried.get(kind, frozenset())

    def origins(self, records: Records, name: str) -> Origins:
        """Return whether each record's value of a field was received, corrected or filled.

        The result also says whether the value is already a yearly amount.
        """
        latest = self.changes.filter(field=name).unique("row", keep="last")
        rate = f"rate_{name}"
        return (
            records.select(
                "row",
                rate=rate if rate in records.columns else pl.lit(False),
                assumed=pl.col("line").is_null(),
            )
            .join(latest, on="row", how="left", maintain_order="left")
            .select(
                "row",
                origin=pl.col("cause").replace_strict(_ORIGINS, default="received"),
                # An assumed record's amounts are averages.
                yearly=pl.coalesce("yearly", "rate", False) | pl.col("assumed"),
            )
        )

    def set_values(self, kind: Kind, name: str, edits: Edits) -> pl.Series:
        """Set a field to the values in the edits' `new` column, and return the changed rows."""
        records = self.census[kind]
        edits = edits.with_columns(pl.col("new").cast(FIELDS[name].dtype))
        changed = (
            records.select(
                *_LOCATION_COLUMNS, old=pl.col(name), unread=fault_of(records, name).is_not_null()
            )
            .join(edits, on="row", maintain_order="left")
            .filter(pl.col("old").ne_missing(pl.col("new")) | pl.col("unread"))
        )
        if changed.is_empty():
            return changed["row"]
        self._log(
            self._changes,
            changed.with_columns(
                file=pl.lit(kind),
                field=pl.lit(name),
                old=shown(name, pl.col("old")),
                new=shown(name, pl.col("new")),
            ),
        )
        for measure in MEASURES.values():
            if (measure.kind, measure.field, measure.statistic) == (kind, name, "sum"):
                amount = pl.col("new").fill_null(0) - pl.col("old").fill_null(0)
                self._log(
                    self._effects, changed.with_columns(amount=amount, measure=pl.lit(measure.name))
                )

        positions = records["row"].search_sorted(changed["row"])
        updates = {name: changed["new"]}
        if name == "birth_date":
            updates["age"] = years_since(changed["new"], self.valuation_date)
        if not self.present[kind].issuperset(updates):
            self.present[kind].update(updates)
            self.last_widening = self.step
        is_changed = pl.lit(pl.repeat(False, records.height, eager=True).scatter(positions, True))
        which = (is_changed.cum_sum().cast(pl.Int64) - 1).clip(lower_bound=0)
        faults = [c for c in (f"fault_{name}", f"cell_{name}") if c in records.columns]
        self.census[kind] = records.with_columns(
            *(
                pl.when(is_changed).then(pl.lit(new).gather(which)).otherwise(column).alias(column)
                for column, new in updates.items()
            ),
            *(pl.when(~is_changed).then(column).alias(column) for column in faults),
        )
        if self.versions is not None:
            self._keep_version(Version(kind, name, self.step, edits, self.census[kind][positions]))
        return changed["row"]

    def exclude(self, kind: Kind, edits: Edits) -> None:
        leaving = self._remove_records(kind, edits)
        self.set_aside[kind] = (*self.set_aside.get(kind, ()), leaving)
        self.flows[kind, "excluded"] += leaving.height
        listed = leaving.select(*_LOCATION_COLUMNS, file=pl.lit(kind)).join(edits, on="row")
        self._log(self._exclusions, listed)

    def absorb(self, rows: pl.Series, names: list[str]) -> None:
        self.absorbed = (*self.absorbed, (rows, names))

    def move(self, kind: Kind, to: Kind, edits: Edits) -> None:
        """Move records to another kind.

        Fields that the new kind lacks are set aside, and are restored if the record moves back.
        """
        moving = self._remove_records(kind, edits)
        if moving.is_empty():
            return
        lost = set(fields_of(kind)) - set(fields_of(to))
        staying = [name for name in moving.columns if name.removeprefix("fault_") in lost]
        left = moving.select("row", *staying)
        moving = self._with_left_behind(moving.drop(staying), to, set(fields_of(kind)))
        self.left_behind += (left,)
        self.present.setdefault(to, self.present[kind] - lost | set(NEEDED[to]))
        brought = {n for n in fields_of(to) if n in moving.columns and _has_any(moving, n)}
        self.carried[to] = self.carried.get(to, frozenset()) | brought
        self._insert_records(to, moving, edits)
        self.flows[kind, "moved_out"] += moving.height
        self.flows[to, "moved_in"] += moving.height
        listed = moving.select(
            *_LOCATION_COLUMNS,
            file=pl.lit(kind),
            field=pl.lit("file"),
            old=pl.lit(kind),
            new=pl.lit(to),
        )
        self._log(self._changes, listed.join(edits, on="row"))

    def confirm_matches(self, edits: Edits) -> None:
        """Log the matches with last year's records that a steward confirmed.

        The edits' `new` column holds the id that each record had last year.
        """
        places = stack(self.census, _LOCATION_COLUMNS).join(edits, on="row")
        self._log(self._changes, places.with_columns(field=pl.lit(PRIOR_ID)))

    @property
    def confirmed_matches(self) -> ConfirmedMatches:
        return self.changes.filter(field=PRIOR_ID).select("row", prior_id="new")

    def new_rows(self, count: int) -> pl.Series:
        self.next_row += count
        return pl.int_range(self.next_row - count, self.next_row, dtype=ROW, eager=True).alias(
            "row"
        )

    def add(self, kind: Kind, records: pl.DataFrame, edits: Edits) -> None:
        self._insert_records(kind, records, edits)
        self.flows[kind, "added"] += records.height
        listed = records.select(
            "row", "member_id", file=pl.lit(kind), field=pl.lit("file"), new=pl.lit(kind)
        )
        self._log(self._changes, listed.join(edits, on="row"))

    def _with_left_behind(self, records: pl.DataFrame, kind: Kind, held: Set[str]) -> pl.DataFrame:
        wanted = set(fields_of(kind)) - held
        for left in self.left_behind:
            names = [name for name in left.columns if name.removeprefix("fault_") in wanted]
            records = records.with_columns(column_or_null(records, name) for name in names)
            records = records.update(left.select("row", *names), on="row", include_nulls=True)
        return records

    def _remove_records(self, kind: Kind, edits: Edits) -> pl.DataFrame:
        chosen = self.census[kind].select(among(edits["row"])).to_series()
        leaving = self.census[kind].filter(chosen)
        if leaving.height:
            self.census[kind] = self.census[kind].filter(~chosen)
            self._log_amounts(kind, leaving, edits, -1)
            self._keep_version(Version(kind, None, self.step, edits, leaving, have_left=True))
        return leaving

    def _insert_records(self, kind: Kind, records: pl.DataFrame, edits: Edits) -> None:
        records = with_all_fields(records, kind)
        existing = [self.census[kind]] if kind in self.census else []
        self.census[kind] = pl.concat([*existing, records], how="diagonal").sort("row")
        self._log_amounts(kind, records, edits, +1)
        self._keep_version(
            Version(kind, None, self.step, edits, self.census[kind].filter(among(records["row"])))
        )

    def _keep_version(self, version: Version) -> None:
        if self.versions is not None:
            self.versions += (version,)

    def _log_amounts(self, kind: Kind, records: pl.DataFrame, edits: Edits, sign: int) -> None:
        for measure in MEASURES.values():
            if measure.kind == kind and measure.additive:
                amount = pl.col(measure.field).fill_null(0) if measure.field else pl.lit(1)
                amounts = records.select("row", amount=amount * sign, measure=pl.lit(measure.name))
                self._log(self._effects, amounts.join(edits, on="row"))

    def _log(self, log: list[pl.DataFrame], entries: pl.DataFrame) -> None:
        if entries.height:
            log.append(concat_as([entries.with_columns(step=self.step)], log[0].schema))
            self.last_edit = self.step


def _has_any(records: pl.DataFrame, name: str) -> bool:
    values = records.select(pl.col(name).is_not_null() | fault_of(records, name).is_not_null())
    return values.to_series().any()
