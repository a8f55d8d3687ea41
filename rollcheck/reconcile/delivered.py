"""The totals that each valuation file must add up to, as a suite that anyone can run on it."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal

import polars as pl

from rollcheck.checks.suites.library import Json, Recount, expectation
from rollcheck.intake.values.codes import code_key
from rollcheck.reconcile.totals import TieOut, TotalsContext
from rollcheck.schemas.fields import FIELDS, Kind, Type, fields_of
from rollcheck.schemas.frames.records import ValuationFile
from rollcheck.schemas.measures import MEASURES, Measure, Measures
from rollcheck.schemas.records import among, repeated

# Under half a cent, and over the rounding of an average to four decimals.
_SLACK = {"count": 0.004, "sum": 0.004, "mean": 0.00006}
_IN_PANDAS = {"count": "size", "sum": "sum", "mean": "mean"}


def expectations_on(
    kind: Kind, written: ValuationFile, valuation: Measures, ties: Sequence[TieOut]
) -> list[Json]:
    """Build the expectations on a valuation file's totals, ids, sexes and tie-outs.

    `valuation` has the figures that the run reports. Other amounts are summed here.
    """
    reported = [m for m in MEASURES.values() if m.kind == kind and m.name in valuation]
    found = [_between(m, m.label, valuation[m.name], valuation[m.name]) for m in reported]
    for name in (n for n in fields_of(kind) if n not in [each.field for each in reported]):
        if FIELDS[name].type is Type.MONEY:
            total, label = Decimal(written[name].sum()), FIELDS[name].label.capitalize()
            found.append(_between(Measure(name, label, kind, "sum", name, ""), label, total, total))
    if written["member_id"].count():
        # pandas reads a few ids, such as NA, as blanks.
        ids = written["member_id"].drop_nulls()
        again = ids.filter(repeated(ids))
        most = ids.len() - again.len() + again.n_unique()
        in_words = ids.filter(~ids.str.contains(r"^[^#]*[0-9][^#]*$"))
        limits = {"min_value": most - in_words.n_unique(), "max_value": most}
        found.append(
            expectation("column_unique_value_count_to_be_between", column="member_id", **limits)
        )
    if written["sex"].count():
        codes = list(FIELDS["sex"].codes)
        found.append(expectation("column_values_to_be_in_set", column="sex", value_set=codes))
    for tie in (each for each in _of_the_file(kind, ties) if _takes_every_row(each)):
        target = tie.statement - tie.items
        limit = _between(tie.measure, tie.name, target - tie.allowed, target + tie.allowed)
        found.append(limit | {"meta": limit["meta"] | {"ties": tie.passed}})
    return found


def recounts_on(kind: Kind, ties: Sequence[TieOut], context: TotalsContext) -> Iterator[Recount]:
    """Yield a recount for the tie-outs that have a `where` or are lines of a table.

    Each says which rows to take, because the file lacks columns that the SQL reads.
    """
    records = context.ledger.census[kind]
    partial = [tie for tie in _of_the_file(kind, ties) if not _takes_every_row(tie)]
    for total in context.plan.totals:
        for is_part in (False, True):
            own = [tie for tie in partial if tie.total is total and tie.is_part == is_part]
            if not own:
                continue
            place = pl.lit(0)
            if is_part:
                places = {code_key(tie.line or ""): number for number, tie in enumerate(own)}
                groups = records[total.by].cast(pl.String).fill_null("(blank)")
                labels = {label: places.get(code_key(label), -1) for label in groups.unique()}
                place = pl.lit(groups).replace_strict(labels, return_dtype=pl.Int32)
            if total.where:
                taken = among(context.records(total)[kind]["row"])
                place = pl.when(taken).then(place).otherwise(-1)
            measure = own[0].measure
            yield Recount(
                measure.field,
                _IN_PANDAS[measure.statistic],
                records.with_columns(place=place)["place"].to_numpy(),
                [float((tie.census or 0) - tie.items - tie.elsewhere) for tie in own],
                _SLACK[measure.statistic],
            )


def disagrees(reply: Json) -> bool:
    """Tell whether the validation of a written file contradicts the run's own figures.

    A tie-out that failed in the run is expected to fail here too.
    """
    return not reply.get("recounted", {"success": True})["success"] or any(
        not each["success"] and each["expectation_config"]["meta"].get("ties", True)
        for each in reply["result"]["results"]
    )


def _of_the_file(kind: Kind, ties: Sequence[TieOut]) -> Iterator[TieOut]:
    for tie in ties:
        is_of_the_census = not tie.is_flow and tie.total.basis == "valuation"
        if tie.measure.kind == kind and is_of_the_census and tie.census is not None:
            yield tie


def _takes_every_row(tie: TieOut) -> bool:
    return not (tie.is_part or tie.total.where)


def _between(measure: Measure, name: str, low: Decimal, high: Decimal) -> Json:
    meta = {"name": name}
    if measure.field is None:
        fewest = max(0, math.ceil(low))
        limits = {"min_value": fewest, "max_value": max(fewest, math.floor(high))}
        return expectation("table_row_count_to_be_between", **limits, meta=meta)
    slack = _SLACK[measure.statistic]
    return expectation(
        f"column_{measure.statistic}_to_be_between",
        column=measure.field,
        min_value=round(float(low) - slack, 6),
        max_value=round(float(high) + slack, 6),
        meta=meta,
    )
