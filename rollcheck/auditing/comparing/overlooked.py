"""Flags uncompared columns in the actuary's file that may hold what was really valued."""

import re
from collections.abc import Iterator

import polars as pl

from rollcheck.auditing.actuary_columns import as_floats, their_figures
from rollcheck.auditing.actuary_file import TheirFile
from rollcheck.auditing.caveats import Caveats
from rollcheck.intake.layout.headers import holds_ssn, same_header
from rollcheck.intake.records import raw_names
from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import plural
from rollcheck.schemas.fields import AT_STAKE, FIELDS

_SAMPLE = 2000
_AS_VALUED = re.compile(r"(?i)val|used|capped")
_REPORTED_OR_PRIOR = re.compile(r"(?i)report|rpt|raw|orig|prior|prev|last|client|^p[ry](?!o)")
_WEIGHT = re.compile(r"(?i)n|num|wt|wgt|weight|cnt|mult")
_OF_MONEY = re.compile(r"(?i)pay|sal|amt|amount|ben|pens|bal|contr|suppl|cola|allow|annuit|earn")
_NOT_MONEY = re.compile(r"(?i)hours|hrs|date|(\b|_)(dt|id|no|num|code)(\b|_)|pct|percent|%")
_DEAD_OR_REFUNDED = r"(?i)deceas|\bdead|\bdied|refund"


def check_other_columns(run: Run, theirs: TheirFile, caveats: Caveats) -> None:
    source, spec = theirs.received.sources[0], theirs.table.spec
    known = {*spec.ignore, *spec.compare, spec.count, spec.excluded and spec.excluded.column}
    skipped = {same_header(each) for each in known if each}
    columns = {
        header: theirs.records[name]
        for header, name in raw_names(source.unmapped).items()
        if same_header(header) not in skipped
    }
    every = theirs.records.height // _SAMPLE + 1
    numbers = {header: as_floats(cells.gather_every(every)) for header, cells in columns.items()}
    table = f"[{theirs.key}]"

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


def unmapped_money(run: Run, theirs: TheirFile) -> Iterator[str]:
    """Ask about each column of money, on either side, that nothing reads."""
    kind, spec = theirs.kind, theirs.table.spec
    used = [*spec.compare, *spec.compare.values(), spec.count or ""]
    used += (header for _, header, _ in their_figures(run.plan, theirs.table))
    sides = [("The actuary's", theirs.received, theirs.key, spec.ignore)]
    if kind in run.received:
        ignored = [header for each in run.plan.files[kind] for header in each.ignore]
        sides.append(("Our", run.received[kind], f"files.{kind}", ignored))
    for whose, received, key, ignored in sides:
        known = set(map(same_header, (*used, *ignored)))
        for header, name in raw_names(received.sources[0].unmapped).items():
            is_read = same_header(header) in known or re.search(rf"\b{name}\b", run.plan.text)
            if not is_read and _is_money(header, received.records[name]):
                yield (
                    f"{whose} {kind} file has a column of money, '{header}', that is not compared. "
                    f"If it is valued, map it under [{key}]. If not, list it in `ignore` there."
                )


def _is_money(header: str, cells: pl.Series) -> bool:
    cells = cells.drop_nulls()
    cells = cells.gather_every(cells.len() // _SAMPLE + 1)
    amounts = as_floats(cells).drop_nulls()
    if holds_ssn(header) or amounts.len() < cells.len() * 0.9 or not (amounts.abs() >= 100).any():
        return False
    has_cents = cells.str.contains(r"[$£€]|[.,]\d\d$").sum() * 2 > cells.len()
    return bool(_OF_MONEY.search(header) or has_cents) and not _NOT_MONEY.search(header)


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
