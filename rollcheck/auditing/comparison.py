"""Compares one set of the actuary's files with a run, and prices each difference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from rollcheck.auditing.actuary_file import TheirFiles
from rollcheck.auditing.comparing.differences import find_differences
from rollcheck.auditing.comparing.gaps import check_file
from rollcheck.auditing.comparing.paired import Paired, pair_files
from rollcheck.auditing.comparing.validity import (
    NOT_VALUED,
    impossible_values,
)
from rollcheck.auditing.findings.signs import with_signs
from rollcheck.auditing.grouped_records import GroupedFile
from rollcheck.auditing.liabilities.comparison import Agreement, compare_liabilities
from rollcheck.auditing.liabilities.their_column import priced_on_generic_basis
from rollcheck.auditing.liabilities.their_data import TheirData
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import Kind
from rollcheck.schemas.frames.audit import LIABILITY_PAIRS, LiabilityPairs
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.received import TheirTable
from rollcheck.schemas.records import among


@dataclass(frozen=True)
class Comparison:
    paired: Paired
    grouped: dict[Kind, GroupedFile]
    differences: AnyFrame  # with their rows, their `sign` of a mistake and their `worth`
    sought: TheirFiles  # the files, with only the fields for which a rule may be inferred
    data: TheirData | None  # where the plan's own assumptions can value some of them
    agreements: list[Agreement]
    liability_pairs: LiabilityPairs


def compare_files(run: Run, tables: Sequence[TheirTable]) -> Comparison:
    """Compare the actuary's whole files, or else its test lives."""
    paired, are_test_lives = pair_files(run, tables), any(each.is_test_lives for each in tables)
    theirs, pairing, caveats = paired.by_record, paired.pairing, paired.caveats
    other_units = {k: check_file(run, own, pairing, caveats) for k, own in paired.files.items()}
    grouped = {kind: GroupedFile(run, own) for kind, own in paired.files.items() if own.is_grouped}
    impossible = impossible_values(run, theirs, pairing, caveats)
    differences = find_differences(run, theirs, pairing, list(grouped.values()), impossible)
    if are_test_lives:  # nobody else is missing, and the fills are not on trial
        is_listed = pl.col("their_row").is_not_null() | pl.col("row").is_null()
        differences = differences.filter(is_listed, pl.col("explained_by").is_null())

    unvalued = among(differences.filter(status=NOT_VALUED)["their_row"])
    census = {
        kind: own.records.with_columns(lives=pl.when(unvalued).then(0).otherwise("lives"))
        for kind, own in theirs.items()
    }
    data, agreements, pairs = None, list[Agreement](), LIABILITY_PAIRS.to_frame()
    if run.liabilities and theirs.keys() & run.liabilities.valuation.lives.keys():
        valuation = run.liabilities.valuation
        data = TheirData(run, valuation, census, pairing, {k: t.fields for k, t in theirs.items()})
        differences = data.priced(differences)
        agreements, pairs = compare_liabilities(run, valuation, theirs, pairing)
    others = {
        k: replace(own, records=census[k])
        for k, own in theirs.items()
        if not (data and k in data.kinds)
    }
    differences = priced_on_generic_basis(run, others, pairing, differences)
    sought = {
        kind: replace(own, fields=[name for name in own.fields if name not in other_units[kind]])
        for kind, own in theirs.items()
    }
    differences = with_signs(differences, run, impossible).with_columns(is_test_life=are_test_lives)
    return Comparison(paired, grouped, differences, sought, data, agreements, pairs)
