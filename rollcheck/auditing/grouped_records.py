"""Compares a grouped file, whose rows each represent many lives, by its cells and totals."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from rollcheck.auditing.actuary_file import TheirFile
from rollcheck.auditing.tolerance import allowance, type_of
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import FIELDS, MONEY, Type, same_fact
from rollcheck.schemas.measures import Measure
from rollcheck.schemas.records import shown

_BANDED = ("age", "service")
_WIDTHS = (10, 5, 1)
_BAND_LABEL = r"(?i)^\s*(?:(\d+)\s*(?:(?:-|\u2013|to)\s*\d|\+|&|and|or\b)|(<|under|less))"


@dataclass(frozen=True)
class Banding:
    starts: list[float]  # the first band is open below, and the last above
    shift: float = 0  # half a year, for ages to the nearest birthday

    def of(self, years: pl.Expr, *, theirs: bool = False) -> pl.Expr:
        shifted = years + (0 if theirs else self.shift)
        place = pl.lit(pl.Series(self.starts, dtype=pl.Float64)).search_sorted(shifted, "right")
        start = pl.lit(pl.Series(self.starts, dtype=pl.Float64)).gather(place.clip(1) - 1)
        return pl.when(years.is_not_null()).then(start)


@dataclass(frozen=True)
class GroupedFile:
    run: Run
    theirs: TheirFile

    @cached_property
    def table(self) -> pl.DataFrame:
        """Return each `cell` with its count and figures on each side: `raw`, `ours`, `actuary`."""
        return self._table(self._bandings)

    def differences(self) -> Iterator[pl.DataFrame]:
        edits = pl.concat(
            each.filter(file=self.theirs.kind).select("by", "step")
            for each in (self.run.ledger.changes, self.run.ledger.exclusions)
        )
        authors = "; ".join(edits.sort("step")["by"].unique(maintain_order=True)) or None
        for name in ("count", *self._figures):
            sides = [pl.col(f"{side} {name}") for side in ("raw", "ours", "actuary")]
            as_raw, as_ours = (self._is_close(name, side) for side in ("raw", "ours"))
            is_money = type_of(name) is Type.MONEY and name != "count"
            yield self.table.filter(~as_raw | ~as_ours).select(
                *(
                    each.round(2).cast(MONEY).cast(pl.String).alias(side)
                    for side, each in zip(("raw", "ours", "actuary"), sides, strict=True)
                ),
                "actuary_source",
                "actuary_line",
                file=pl.lit(self.theirs.kind),
                status=pl.lit("different"),
                field=pl.lit(name),
                explained_by=pl.when(as_ours).then(pl.lit(authors, pl.String)),
                note=pl.format("the cell of {}", "cell"),
                dollars=(sides[2] - pl.when(as_ours).then(sides[0]).otherwise(sides[1])).round(2)
                if is_money
                else None,
                paired_by=pl.lit("cell"),
            )

    def residuals(self, measure: Measure) -> pl.DataFrame:
        """Return each cell's residual, the actuary's figure minus ours, as bridge records."""
        name = measure.field or "count"
        gap = (pl.col(f"actuary {name}") - pl.col(f"ours {name}")).round(2).cast(MONEY)
        return self.table.select(
            member_id="cell",
            ours=pl.lit(0, MONEY),
            actuary=gap,
            reproduced=self._is_close(name, "ours"),
        ).filter(pl.col("actuary") != 0)

    @cached_property
    def _records(self) -> pl.DataFrame:
        """Return the actuary's records, with band labels such as 25-29 replaced by their start."""
        return self.theirs.records.with_columns(
            starts.alias(name) for name, starts in self._labelled_band_starts.items()
        )

    @cached_property
    def _labelled_band_starts(self) -> dict[str, pl.Series]:
        found = {}
        for name in (each for each in self._years if each in self.theirs.received.present):
            sources = [each for each in self.theirs.received.sources if name in each.mapping]
            texts = [each.table.cells[each.mapping[name][0]] for each in sources]
            cells = pl.concat([pl.Series(dtype=pl.String), *texts])
            if cells.len() == self.theirs.received.records.height:
                valued = self.theirs.received.records["row"].is_in(
                    self.theirs.records["row"].implode()
                )
                cells = cells.filter(valued)
                if (is_band := cells.str.contains(_BAND_LABEL)).sum() * 2 > cells.len():
                    starts = cells.str.extract(_BAND_LABEL).cast(pl.Float64).fill_null(0)
                    found[name] = starts.zip_with(is_band, self.theirs.records[name])
        return found

    @cached_property
    def _codes(self) -> list[str]:
        return [
            name
            for name in self.theirs.fields
            if FIELDS[name].categorical or FIELDS[name].type is Type.FLAG
        ]

    @cached_property
    def _years(self) -> list[str]:
        stated = {each for name in self.theirs.fields for each in same_fact(name)}
        return [name for name in _BANDED if name in stated]

    @cached_property
    def _figures(self) -> list[str]:
        """List the fields to compare in each cell, besides its count.

        Amounts are compared as totals, and years as averages unless they only label a band.
        """
        amounts = [name for name in self.theirs.fields if FIELDS[name].type is Type.MONEY]
        labels = [
            name
            for name, way in self._bandings.items()
            if self._records[name].drop_nulls().n_unique() <= len(way.starts)
        ]
        return [*amounts, *(name for name in self._years if name not in labels)]

    @cached_property
    def _bandings(self) -> dict[str, Banding]:
        """Infer the actuary's age and service bands.

        Prefer bands that give each row its own cell, and then those that best fit our counts.
        """

        def misfit(bandings: Mapping[str, Banding]) -> tuple[int, float]:
            table = self._table(bandings)
            shared_cells = self._records.height - table["actuary_line"].count()
            return shared_cells, float((table["actuary count"] - table["ours count"]).abs().sum())

        choices = itertools.product(*map(self._candidate_bandings, self._years))
        options = [
            {name: way for name, way in zip(self._years, ways, strict=True) if way}
            for ways in choices
        ]
        return min(options, key=misfit)

    def _candidate_bandings(self, name: str) -> list[Banding | None]:
        values = self._records[name].drop_nulls()
        starts = [values.unique().sort().to_list()]
        if name not in self._labelled_band_starts:
            starts += [(values // width * width).unique().sort().to_list() for width in _WIDTHS]
        ways = [Banding(own, shift) for own in starts if own for shift in (0, 0.5)]
        return [*([] if name in self._labelled_band_starts else [None]), *ways]

    def _table(self, bandings: Mapping[str, Banding]) -> pl.DataFrame:
        kind, empty = self.theirs.kind, self._records.clear()
        amounts = [name for name in self.theirs.fields if FIELDS[name].type is Type.MONEY]
        sides = {
            "raw": self.run.raw_census.get(kind, empty),
            "ours": self.run.valued.get(kind, empty),
            "actuary": self._records,
        }
        table = pl.DataFrame(schema={"cell": pl.String})
        for side, records in sides.items():
            is_theirs = side == "actuary"
            lives = pl.col("lives")
            labels = [
                pl.format(f"{name} {{}}", shown(name).fill_null("blank")) for name in self._codes
            ]
            labels += [
                pl.format(f"{name} from {{}}", way.of(pl.col(name), theirs=is_theirs))
                .str.strip_suffix(".0")
                .fill_null(f"{name} blank")
                for name, way in bandings.items()
            ]
            figures = {"count": lives.sum()}
            figures |= {n: pl.col(f"total_{n}" if is_theirs else n).sum() for n in amounts}
            figures |= {
                n: (pl.col(n) * lives).sum() / lives.filter(pl.col(n).is_not_null()).sum()
                for n in self._years
            }
            place = {"actuary_source": pl.first("source"), "actuary_line": pl.first("line")}
            cells = (
                (records if is_theirs else records.with_columns(lives=1.0))
                .with_columns(cell=pl.concat_str(labels or [pl.lit("all")], separator=", "))
                .group_by("cell")
                .agg(
                    *(
                        figure.cast(pl.Float64).fill_nan(None).alias(f"{side} {name}")
                        for name, figure in figures.items()
                    ),
                    **(place if is_theirs else {}),
                )
            )
            table = table.join(cells, on="cell", how="full", coalesce=True)
        sums = [f"{side} {name}" for side in sides for name in ("count", *amounts)]
        return table.with_columns(pl.col(sums).fill_null(0)).sort("cell")

    def _is_close(self, name: str, side: str) -> pl.Expr:
        """Test whether a side's figure equals the actuary's, within the rounding of averages."""
        theirs = pl.col(f"actuary {name}")
        gap = (pl.col(f"{side} {name}") - theirs).abs().round(6)
        if name == "count":
            return gap < 0.005
        values, options = self._records[name].drop_nulls(), self.theirs.options
        places = next((n for n in (0, 1) if (values.round(n) == values).all()), 2)
        by_days = 0.005 * (name == "age")  # many actuaries count a year as 365.25 days
        allowed = pl.lit(max(allowance(name, options), 0.5 / 10**places + by_days))
        if FIELDS[name].type is Type.MONEY:
            allowed *= pl.col("actuary count")
        share = float(options.relative_tolerance.get(name, 0))
        # An empty cell has no average, and its count shows the difference.
        return (gap <= pl.max_horizontal(allowed, theirs.abs() * share) + 1e-6).fill_null(True)
