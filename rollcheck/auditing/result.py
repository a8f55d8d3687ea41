"""Compares a finished run with the actuary's valuation files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import polars as pl

from rollcheck.auditing.actuary_file import TheirFile
from rollcheck.auditing.caveats import Caveats
from rollcheck.auditing.comparing.bridges import Bridge, bridge, bridge_of_cells
from rollcheck.auditing.comparing.differences import find_differences
from rollcheck.auditing.comparing.gaps import check_file, check_kinds
from rollcheck.auditing.comparing.paired import pair_files
from rollcheck.auditing.comparing.statistics import Statistic, statistics_by_division, statistics_of
from rollcheck.auditing.grouped_records import GroupedFile
from rollcheck.auditing.inference.search import infer
from rollcheck.auditing.inference.suggestion import Suggestion
from rollcheck.auditing.liabilities.comparison import Agreement, compare_liabilities
from rollcheck.auditing.liabilities.their_column import priced_from_their_column
from rollcheck.auditing.liabilities.their_data import TheirData
from rollcheck.intake.layout.headers import holds_ssn
from rollcheck.intake.records import raw_names
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.audit import (
    DIFFERENCES,
    LIABILITY_PAIRS,
    SEPARATOR,
    BridgeRecords,
    Differences,
    LiabilityPairs,
    TheirCells,
    TheirRecords,
)
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.received import Received
from rollcheck.schemas.records import KIND_ORDER, among, column_or_null, shown


@dataclass(frozen=True)
class Audit:
    statistics: list[Statistic]
    by_division: dict[str, list[Statistic]]
    differences: Differences
    their_records: TheirRecords
    their_cells: TheirCells
    bridges: list[Bridge]
    suggestions: list[Suggestion]
    patterns: list[str]  # among the differences that no suggestion explains
    caveats: Caveats
    agreements: list[Agreement]  # how our liabilities compare with the actuary's own
    liability_pairs: LiabilityPairs
    mask: Mask  # also masks the actuary's ids

    @property
    def unexplained(self) -> int:
        return self.differences["explained_by"].null_count()

    @property
    def passed(self) -> bool:
        return not (self.unexplained or self.caveats.gaps)

    @property
    def bridge_records(self) -> BridgeRecords:
        return pl.concat(each.records for each in self.bridges)

    @property
    def pairs_by_method(self) -> list[tuple[str, str, int]]:
        counts = self.their_records.group_by("file", "paired_by").len()
        return counts.sort(KIND_ORDER, "len", "paired_by", descending=[False, True, False]).rows()


def audit_run(run: Run, received: Mapping[Kind, Received]) -> Audit:
    paired = pair_files(run, received)
    theirs, pairing, caveats = paired.by_record, paired.pairing, paired.caveats
    other_units = {k: check_file(run, own, pairing, caveats) for k, own in paired.files.items()}
    check_kinds(run, paired.files, caveats)
    grouped = {kind: GroupedFile(run, own) for kind, own in paired.files.items() if own.is_grouped}
    differences = find_differences(run, theirs, pairing, list(grouped.values()))
    statistics = statistics_of(run, paired.files)
    bridges = [
        bridge_of_cells(measure, run, grouped[measure.kind], each.actuary)
        if measure.kind in grouped
        else bridge(measure, run, theirs[measure.kind], pairing, each.actuary)
        for measure in MEASURES.values()
        for each in statistics
        if each.measure == measure.name and measure.additive
    ]

    agreements: list[Agreement] = []
    liability_pairs, unvalued = LIABILITY_PAIRS.to_frame(), dict(theirs)
    if run.liabilities and theirs:
        valuation = run.liabilities.valuation
        census = {kind: own.records for kind, own in theirs.items()}
        data = TheirData(run, valuation, census, pairing, {k: t.fields for k, t in theirs.items()})
        if data.kinds:
            differences = data.priced(differences)
            bridges.append(data.bridge(differences, run.liabilities.edits))
            listed = {kind: received[kind] for kind in theirs}
            agreements, liability_pairs = compare_liabilities(run, valuation, listed, pairing)
        unvalued = {kind: own for kind, own in theirs.items() if kind not in data.kinds}
    differences = priced_from_their_column(run, unvalued, pairing, differences)

    sought = {
        kind: replace(own, fields=[name for name in own.fields if name not in other_units[kind]])
        for kind, own in theirs.items()
    }
    suggestions, patterns = infer(run, sought, pairing, differences)
    return Audit(
        statistics=statistics,
        by_division=statistics_by_division(run, paired.files),
        differences=differences.select(DIFFERENCES.names()),
        their_records=paired.records(run),
        their_cells=pl.concat(map(_cells, paired.files.values())),
        bridges=bridges,
        suggestions=suggestions,
        patterns=patterns,
        caveats=caveats,
        agreements=agreements,
        liability_pairs=liability_pairs,
        mask=Mask(
            lambda: [*run.mask.records(), *(each.records for each in received.values())],
            run.mask.figures,
        ),
    )


def _cells(theirs: TheirFile) -> pl.DataFrame:
    """Return what `trace` shows of each actuary's record: its fields, and unmapped columns."""
    sources = theirs.received.sources
    fields = dict.fromkeys(name for source in sources for name in source.mapping)
    others = {h: name for source in sources for h, name in raw_names(source.unmapped).items()}
    values = {
        name: pl.coalesce(shown(name), column_or_null(theirs.records, f"cell_{name}"))
        for name in fields
    }
    values |= {header: pl.col(name) for header, name in others.items() if not holds_ssn(header)}
    everyone = theirs.received.records
    left_out = everyone.filter(~among(theirs.records["row"]))
    return (
        pl.concat([theirs.records, left_out], how="diagonal")
        .sort("row")
        .select(
            headers=pl.lit(SEPARATOR.join(values)),
            cells=pl.concat_str(
                (each.fill_null("") for each in values.values()), separator=SEPARATOR
            ),
        )
    )
