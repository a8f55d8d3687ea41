"""Finds what makes a comparison unreliable: missing fields, wrong units or too few pairs."""

import json
from collections.abc import Iterator

import polars as pl

from rollcheck.auditing.actuary_columns import as_floats
from rollcheck.auditing.actuary_file import TheirFile, TheirFiles
from rollcheck.auditing.caveats import Caveats
from rollcheck.auditing.comparing.overlooked import check_other_columns, unmapped_money
from rollcheck.auditing.pairing.ids import Pairing
from rollcheck.auditing.tolerance import agrees
from rollcheck.errors import first_few
from rollcheck.intake.records import raw_names
from rollcheck.liability.valued_fields import not_accounted_for
from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.schemas.fields import FIELDS, fields_of
from rollcheck.schemas.plan import PERIODS_PER_YEAR
from rollcheck.schemas.records import Fault

_SAMPLE = 5000
_LONGEST_CODE = 2
_FEWEST = 5
_NEAR = 0.15  # a period is still recognised after a year's pay rise
_ALWAYS_BLOCKING = ("unconfirmed-guess", "unread-members")


def check_kinds(run: Run, theirs: TheirFiles, caveats: Caveats) -> None:
    for kind, records in run.valued.items():
        if kind in theirs or records.is_empty():
            continue
        how = "as a whole" if kind in run.plan.test_lives else "at all"
        said = f"Our {plural(records.height, f'{kind} record')} were not compared {how}"
        if kind in run.plan.audit.absent or not theirs:  # test lives alone claim no more
            caveats.doubts.append(f"{said}, as the plan has no [actuary.{kind}].")
        else:
            caveats.gaps.append(
                f"{said}. Name the actuary's file under [actuary.{kind}]. If this audit knowingly "
                f'leaves them out, write absent = ["{kind}"] under [audit].'
            )


def check_file(run: Run, theirs: TheirFile, pairing: Pairing, caveats: Caveats) -> list[str]:
    """Add one actuary's file's problems to `caveats`, and return the fields in another unit.

    No rule is inferred for a field whose unit differs from ours.
    """
    kind = theirs.kind
    pairs = pairing.ours.filter(their_file=kind).select("row", "their_row")
    ours = run.valued.get(kind, theirs.records.clear())
    both = (
        pairs.gather_every(pairs.height // _SAMPLE + 1)
        .join(ours.select("row", *fields_of(kind)), on="row")
        .join(theirs.records, left_on="their_row", right_on="row", suffix=" theirs")
    )
    most = theirs.records.height
    if not theirs.table.is_test_lives:
        most = max(most, ours.height)
        caveats.gaps += _not_compared(run, theirs, ours, both)
        caveats.doubts += unmapped_money(run, theirs)
    if not theirs.is_grouped and pairs.height * 2 < most:
        caveats.gaps.append(
            f"Only {pairs.height:,} of our {ours.height:,} {kind} records and the actuary's "
            f"{theirs.records.height:,} were paired, so little was compared. Check that the file "
            "is this plan's and this year's, and that its id and dates are read rightly."
        )
    units = dict(_in_other_units(theirs, both))
    caveats.gaps += units.values()
    caveats.doubts += [*_unread_cells(theirs), *_listed_codes(theirs)]
    check_other_columns(run, theirs, caveats)
    for source in theirs.received.sources:
        for rule, finding in source.table.remarks.findings:
            # A doubt about a column is settled if the column then agrees with ours.
            is_settled = rule not in _ALWAYS_BLOCKING and _agrees(theirs, both, finding.field)
            destination = caveats.notes if is_settled or finding.field in units else caveats.gaps
            destination.append(f"{source.table.source}: {finding.message}")
    return list(units)


def _not_compared(
    run: Run, theirs: TheirFile, ours: pl.DataFrame, both: pl.DataFrame
) -> Iterator[str]:
    kind = theirs.kind
    accounted = {*theirs.fields, *theirs.table.spec.absent}
    names = not_accounted_for(run.plan, kind, ours, accounted, is_grouped=theirs.is_grouped)
    headers = {name: _matching_column(theirs, both, name) for name in names}
    for name, header in ((name, header) for name, header in headers.items() if header):
        yield (
            f"The {kind} {FIELDS[name].label} was not compared. '{header}' shares its values: "
            f'write columns.{name} = "{header}" under [{theirs.key}].'
        )
    if lacking := [name for name in names if not headers[name]]:
        labels = " and ".join(FIELDS[name].label for name in lacking)
        yield (
            f"The {kind} {labels} {'were' if lacking[1:] else 'was'} not compared, as no such "
            f"column was found in the actuary's file. Name it in columns.{lacking[0]}, or write "
            f"absent = {json.dumps([*theirs.table.spec.absent, *lacking])} under [{theirs.key}]."
        )


def _matching_column(theirs: TheirFile, both: pl.DataFrame, name: str) -> str | None:
    if not FIELDS[name].numeric or both.is_empty():
        return None
    for header, column in raw_names(theirs.received.sources[0].unmapped).items():
        gaps = (as_floats(both[column]) - both[name].cast(pl.Float64)).abs()
        if (gaps <= both[name].cast(pl.Float64).abs() * 0.001).sum() * 2 > both.height:
            return header
    return None


def _in_other_units(theirs: TheirFile, both: pl.DataFrame) -> Iterator[tuple[str, str]]:
    for name in (each for each in theirs.fields if FIELDS[each].numeric):
        ours, their = (both[each].cast(pl.Float64) for each in (name, f"{name} theirs"))
        ratios = (ours / their).filter((ours > 0) & (their > 0))
        median_ratio = ratios.median()
        if ratios.len() < min(_FEWEST, both.height) or not isinstance(median_ratio, float):
            continue
        if (
            1 / 3 < median_ratio < 3
            or ((ratios / median_ratio - 1).abs() < _NEAR).sum() * 2 < ratios.len()
        ):
            continue
        period = min(
            PERIODS_PER_YEAR, key=lambda each: abs(PERIODS_PER_YEAR[each] / median_ratio - 1)
        )
        is_period = FIELDS[name].yearly and abs(PERIODS_PER_YEAR[period] / median_ratio - 1) < _NEAR
        size = f"1/{median_ratio:.3g} of" if median_ratio > 1 else f"{1 / median_ratio:.3g} times"
        remedy = (
            f'If it is by the {period}, write per.{name} = "{period}" under [{theirs.key}].'
            if is_period
            else f"Check its period and unit on both sides, and set per.{name}."
        )
        label = f"{theirs.kind} {FIELDS[name].label}"
        yield name, f"The actuary's {label} is typically {size} ours. {remedy}"


def _listed_codes(theirs: TheirFile) -> Iterator[str]:
    """Say how bare numbers are read. If they were learnt from our data, a swap would not show."""
    for name in (each for each in ("option", "payee_type", "tier") if each in theirs.fields):
        codes = theirs.table.spec.codes.get(name)
        bare = (
            [f"{c} is {to}" for c, to in codes.items() if len(c) <= _LONGEST_CODE]
            if isinstance(codes, dict)
            else []
        )
        if bare[1:]:
            yield (
                f"In the actuary's {theirs.kind} {FIELDS[name].label}, the plan says that "
                f"{first_few(bare)}. Check that against the actuary's own key: if it was drafted "
                "from our data, two codes that were swapped would look right."
            )


def _unread_cells(theirs: TheirFile) -> Iterator[str]:
    for name in (each for each in theirs.fields if f"fault_{each}" in theirs.records.columns):
        faulty = theirs.records.drop_nulls(f"fault_{name}")
        for (fault,), rows in faulty.group_by(f"fault_{name}", maintain_order=True):
            is_code = fault in (Fault.CODE, Fault.FLAG)
            # This reaches logs, and a longer cell may be a name or a date in the wrong column.
            cells = rows[f"cell_{name}"].unique().sort()
            short = cells.filter(cells.str.len_chars() <= _LONGEST_CODE)
            codes = f" ({first_few(short)})" if is_code and short.len() else ""
            remedy = f" Say what they mean in {theirs.key}.codes.{name}." * is_code
            yield (
                f"In {plural(rows.height, f'{theirs.kind} record')} of the actuary's, the "
                f"{FIELDS[name].label} {fault}{codes}, and is compared as blank.{remedy}"
            )


def _agrees(theirs: TheirFile, both: pl.DataFrame, name: str | None) -> bool:
    if name is None or name not in theirs.fields:
        return name not in (None, "member_id")
    ours, their = pl.col(name), pl.col(f"{name} theirs")
    is_rescaled = (their.cast(pl.Float64) / ours.cast(pl.Float64) - 1).abs() < _NEAR
    same = agrees(name, ours, their, theirs.options) | (FIELDS[name].numeric and is_rescaled)
    return both.filter(same).height * 2 > both.height
