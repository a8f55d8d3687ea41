"""Compares a finished run with the actuary's valuation files."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl

from rollcheck.auditing.actuary_file import TheirFile
from rollcheck.auditing.caveats import Caveats
from rollcheck.auditing.comparing.bridges import Bridge, bridge, bridge_of_cells
from rollcheck.auditing.comparing.gaps import check_kinds
from rollcheck.auditing.comparing.statistics import Statistic, statistics_by_division, statistics_of
from rollcheck.auditing.comparison import Comparison, compare_files
from rollcheck.auditing.findings.listing import list_findings
from rollcheck.auditing.findings.uncorrected import (
    IS_UNCORRECTED,
    Sum,
    sums_of,
    whole_liability,
    with_exposures,
)
from rollcheck.auditing.inference.search import infer
from rollcheck.auditing.inference.suggestion import Suggestion
from rollcheck.auditing.liabilities.comparison import Agreement
from rollcheck.intake.layout.headers import holds_ssn
from rollcheck.intake.records import raw_names
from rollcheck.pipeline.run import Run
from rollcheck.schemas.frames.audit import (
    BRIDGE_RECORDS,
    DIFFERENCES,
    SEPARATOR,
    THEIR_CELLS,
    BridgeRecords,
    Differences,
    FindingDecisions,
    Findings,
    LiabilityPairs,
    TheirCells,
    TheirRecords,
)
from rollcheck.schemas.frames.liability import Exposures
from rollcheck.schemas.masking import Mask
from rollcheck.schemas.measures import MEASURES
from rollcheck.schemas.received import TheirTable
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
    test_lives: LiabilityPairs
    findings: Findings
    uncorrected: list[Sum]
    exposures: Exposures | None  # the run's own, with the findings
    materiality: float
    mask: Mask  # also masks the actuary's ids

    @property
    def unexplained(self) -> int:
        return self.differences["explained_by"].null_count()

    @property
    def undecided(self) -> Findings:
        return self.findings.filter(pl.col("decision").is_null())

    @property
    def over_materiality(self) -> list[Sum]:
        return [each for each in self.uncorrected if each.share > self.materiality]

    @property
    def passed(self) -> bool:
        """Tell whether all was compared, and each finding is a rule or too small to pursue."""
        is_settled = self.findings["decision"].is_in(["rule", "passed"]).fill_null(False).all()
        return is_settled and not (self.caveats.gaps or self.over_materiality)

    @property
    def bridge_records(self) -> BridgeRecords:
        return pl.concat([BRIDGE_RECORDS.to_frame(), *(each.records for each in self.bridges)])

    @property
    def pairs_by_method(self) -> list[tuple[str, str, int]]:
        counts = self.their_records.group_by("file", "paired_by").len()
        return counts.sort(KIND_ORDER, "len", "paired_by", descending=[False, True, False]).rows()


def audit_run(run: Run, tables: Sequence[TheirTable], decided: FindingDecisions) -> Audit:
    whole = compare_files(run, [each for each in tables if not each.is_test_lives])
    lives = compare_files(run, [each for each in tables if each.is_test_lives])
    files, pairing = whole.paired.files, whole.paired.pairing
    caveats = whole.paired.caveats + lives.paired.caveats
    check_kinds(run, files, caveats)
    caveats.gaps += _figures_not_compared(lives)
    suggestions, patterns = infer(run, whole.sought, pairing, whole.differences)
    same = ["row", "status", "field", "actuary"]
    of_lives = lives.differences.join(
        whole.differences.drop_nulls("row"), same, "anti", nulls_equal=True
    )
    differences = pl.concat([whole.differences, of_lives])
    liability = whole_liability(run) if differences["explained_by"].has_nulls() else Decimal(0)
    found = list_findings(differences, suggestions, run, decided, liability)
    unexplained = found.differences.filter(pl.col("explained_by").is_null())
    statistics = statistics_of(run, files)
    return Audit(
        statistics=statistics,
        by_division=statistics_by_division(run, files),
        differences=found.differences.select(DIFFERENCES.names()),
        their_records=whole.paired.records(run),
        their_cells=pl.concat([THEIR_CELLS.to_frame(), *map(_cells, files.values())]),
        bridges=list(
            _bridges(run, whole, statistics, found.differences.filter(~pl.col("is_test_life")))
        ),
        suggestions=found.suggestions,
        patterns=patterns,
        caveats=caveats,
        agreements=whole.agreements,
        liability_pairs=whole.liability_pairs,
        test_lives=lives.liability_pairs,
        findings=found.findings,
        uncorrected=sums_of(unexplained, run, liability),
        exposures=with_exposures(run.liabilities.exposures, unexplained, run)
        if run.liabilities
        else None,
        materiality=run.plan.materiality,
        mask=Mask(
            lambda: [*run.mask.records(), *(each.received.records for each in tables)],
            run.mask.figures,
        ),
    )


def with_findings(run: Run, audit: Audit) -> Run:
    """Return the run with the uncorrected findings among what could move its liability."""
    if run.liabilities is None or audit.exposures is None:
        return run
    own, materiality = audit.findings.filter(IS_UNCORRECTED), run.liabilities.materiality
    materiality = replace(
        materiality,
        unscaled=audit.exposures,
        is_uncompared=bool(audit.caveats.gaps) or own["liability_effect"].has_nulls(),
    )
    return replace(run, liabilities=replace(run.liabilities, materiality=materiality))


def _figures_not_compared(lives: Comparison) -> Iterator[str]:
    for kind, own in lives.paired.files.items():
        agreements = [each for each in lives.agreements if each.file == kind]
        if not any(each.records for each in agreements):
            yield (
                f"The {kind} test lives' figures were not compared. The plan needs [assumptions] "
                f"for them, and [{own.key}] a column such as PVB, or `liabilities` to name one."
            )
        for each in (each for each in agreements if each.not_compared):
            yield (
                f"'{each.column}' was not compared for {each.not_compared:,} of the {kind} test "
                "lives, as it holds no number or the member is not ours. Ask the actuary for it."
            )


def _bridges(
    run: Run, whole: Comparison, statistics: list[Statistic], differences: pl.DataFrame
) -> Iterator[Bridge]:
    theirs = {each.measure: each.actuary for each in statistics}
    ruled = differences.drop_nulls(["finding_id", "explained_by"])
    for measure in (each for each in MEASURES.values() if each.additive and each.name in theirs):
        kind, actuary = measure.kind, theirs[measure.name]
        if kind in whole.grouped:
            yield bridge_of_cells(measure, run, whole.grouped[kind], actuary)
        else:
            own = whole.paired.files[kind]
            yield bridge(measure, run, own, whole.paired.pairing, actuary, ruled)
    if whole.data and run.liabilities:
        yield whole.data.bridge(differences, run.liabilities.edits)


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
