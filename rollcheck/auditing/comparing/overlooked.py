"""Flags uncompared columns in the actuary's file that may hold what was really valued."""

import re

import polars as pl

from rollcheck.auditing.actuary_columns import as_floats
from rollcheck.auditing.actuary_file import TheirFile
from rollcheck.auditing.caveats import Caveats
from rollcheck.intake.layout.headers import same_header
from rollcheck.intake.records import raw_names
from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.schemas.fields import AT_STAKE, FIELDS

_SAMPLE = 2000
_AS_VALUED = re.compile(r"(?i)val|used|capped")
_REPORTED_OR_PRIOR = re.compile(r"(?i)report|rpt|raw|orig|prior|prev|last|client|^p[ry](?!o)")
_WEIGHT = re.compile(r"(?i)n|num|wt|wgt|weight|cnt|mult")
_DEAD_OR_REFUNDED = r"(?i)deceas|\bdead|\bdied|refund"


def check_other_columns(run: Run, theirs: TheirFile, caveats: Caveats) -> None:
    source, spec = theirs.received.sources[0], run.plan.actuary[theirs.kind]
    known = {*spec.ignore, *spec.compare, spec.count, spec.excluded and spec.excluded.column}
    skipped = {same_header(each) for each in known if each}
    columns = {
        header: theirs.records[name]
        for header, name in raw_names(source.unmapped).items()
        if same_header(header) not in skipped
    }
    every = theirs.records.height // _SAMPLE + 1
    numbers = {header: as_floats(cells.gather_every(every)) for header, cells in columns.items()}
    table = f"[actuary.{theirs.kind}]"

    for name in (each for each in (AT_STAKE[theirs.kind], "service") if each in theirs.fields):
        compared = theirs.records[name].gather_every(every).cast(pl.Float64)
        taken = source.mapping.get(name, [name])[0]
        for header in (h for h, values in numbers.items() if _is_alternative(values, compared)):
            if _REPORTED_OR_PRIOR.search(header):
                continue
            is_likelier = _REPORTED_OR_PRIOR.search(taken) or (
                _AS_VALUED.search(header) and not _AS_VALUED.search(taken)
            )
            (caveats.gaps if is_likelier else caveats.doubts).append(
                f"The actuary's {theirs.kind} {FIELDS[name].label} was read from '{taken}', but "
                f"'{header}' looks like another. If that was valued, write columns.{name} = "
                f'"{header}" under {table}. If not, list it in `ignore`.'
            )
    for header, cells in columns.items():
        if _WEIGHT.fullmatch(header) and numbers[header].median() == 1 and cells.n_unique() > 1:
            caveats.doubts.append(f"If '{header}' counts lives, name it in `count` under {table}.")
        if header.lower() in ("incl", "inc", "excl", "use") and cells.n_unique() == 2:
            caveats.doubts.append(
                f"If '{header}' marks records as left out, name it in `excluded` under {table}."
            )
    _check_dead_or_departed(run, theirs, caveats)


def _is_alternative(values: pl.Series, compared: pl.Series) -> bool:
    """Return whether a column looks like another version of the compared one.

    It must be roughly proportional and of similar size, yearly or monthly, but not equal.
    """
    for times in (1, 12):
        ratios = (values * times / compared).filter((values > 0) & (compared > 0))
        middle = ratios.median()
        if ratios.len() * 2 > compared.len() and isinstance(middle, float) and 0.6 < middle < 1.7:
            follows = ((ratios / middle - 1).abs() < 0.15).sum() > ratios.len() * 0.7
            return bool(follows) and ((ratios - 1).abs() > 0.002).any()
    return False


def _check_dead_or_departed(run: Run, theirs: TheirFile, caveats: Caveats) -> None:
    """Add a caveat if the actuary's file shows members who have died or left.

    Only fields that are not compared are checked, since no difference would reveal those.
    """
    day = run.plan.valuation_date
    signs = {
        "death_date": pl.col("death_date") <= day,
        "status": pl.col("status").str.contains(_DEAD_OR_REFUNDED),
    }
    if theirs.kind == "active":
        left = pl.col("termination_date")
        signs["termination_date"] = (left <= day) & (left >= pl.col("hire_date")).fill_null(True)
    for name in (each for each in signs if each not in theirs.fields):
        if count := theirs.records.filter(signs[name]).height:
            (caveats.doubts if name == "termination_date" else caveats.gaps).append(
                f"By its {FIELDS[name].label}, the actuary's file has "
                f"{plural(count, f'{theirs.kind} record')} of members who have died or left, and "
                "ours does not say so. List the column in `ignore`; if they were not valued, name "
                "it in `excluded` too."
            )
