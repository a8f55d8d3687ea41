"""Gives the grounds for taking an inferred rule to be a mistake."""

import re
from collections.abc import Iterator

import polars as pl

from rollcheck.auditing.findings.signs import IMPOSSIBLE
from rollcheck.pipeline.run import Run
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Type
from rollcheck.schemas.frames.columns import AnyFrame
from rollcheck.schemas.options import form_of
from rollcheck.schemas.plan import Fill
from rollcheck.schemas.records import among

# A rule leaves out those who are owed little or nothing, and these say nothing of that.
_NO_REASON_TO_LEAVE_OUT = {
    "member_id",
    "sex",
    "tier",
    "option",
    "payee_type",
    "employer",
    "division",
}
_TELLS_WHO_IS_OWED = {"status", "vested", "death_date", "termination_date", *AT_STAKE.values()}
_ENDS = {"status", "vested", "death_date", "benefit_end_date"}
_PART_TIME = r"fte|hours|service|hire_date|days"


def doubts_about(fill: Fill, own: AnyFrame, everything: AnyFrame, run: Run) -> str | None:
    """Judge a rule by its `own` differences, among all of the audit's."""
    tested = set(
        re.findall(
            r"[a-z_]\w+", re.sub(r"'[^']*'|member_id not in|\w+ is not null", "", fill.where or "")
        )
    )
    has_a_reason = bool(fill.flagged or tested & _TELLS_WHO_IS_OWED)
    grounds = [
        sign
        for sign, count in own["sign"].drop_nulls().value_counts().sort("sign").rows()
        if count >= own.height * (0.2 if sign.startswith(IMPOSSIBLE) else 0.5)
        and not (has_a_reason and "the file's" in sign)  # the file may be sorted by that
    ]
    if not grounds and own.height:
        judge = _of_values if fill.field else _of_records
        grounds += judge(fill, tested, own, run)
    unread = everything.filter(pl.col("their_row").is_null(), status="only-actuary").height
    if fill.method == "exclude" and unread * 2 >= own.height > 0:
        grounds.append(f"they may be among the {unread:,} rows of the actuary's that were not read")
    return "; ".join(grounds) or None


def _of_records(fill: Fill, tested: set[str], own: AnyFrame, run: Run) -> Iterator[str]:
    if fill.method == "merge" or fill.flagged:
        return
    fields = tested & FIELDS.keys()
    if (
        fields
        and fields <= _NO_REASON_TO_LEAVE_OUT
        and not any(n.startswith("raw_") for n in tested)
    ):
        labels = " and ".join(FIELDS[name].label for name in sorted(fields))
        yield f"it takes records by their {labels} alone"
        return
    taken, amount = among(own["row"]), pl.col(AT_STAKE[fill.file]).cast(pl.Float64)
    ratio = (
        run.valued[fill.file]
        .select(amount.filter(taken).median() / amount.filter(~taken).median())
        .item()
    )
    if fill.method == "exclude" and AT_STAKE[fill.file] in fields and ratio and ratio > 1:
        yield "it takes those with the larger amounts"
    elif fill.method == "exclude" and fields and fields <= {"birth_date", "age", "retirement_date"}:
        yield "it takes members by their age or their date of retirement alone"
    elif (
        fill.method == "exclude"
        and fill.file != "active"
        and not fields & _ENDS
        and (ratio or 0) > 0.5
    ):
        yield "those whom it leaves out are owed as much as the others"


def _of_values(fill: Fill, tested: set[str], own: AnyFrame, run: Run) -> Iterator[str]:
    declared, given = FIELDS[fill.field or ""], own.drop_nulls(["ours", "actuary"])
    if given.height * 2 < own.height:
        return  # it fills blanks
    value = str(fill.value)
    if fill.method == "prior" or value == f"prior_{declared.name}":
        if not tested & {declared.name}:
            yield "it puts last year's values in place of this year's"
    elif value in FIELDS and value != declared.name and not tested & {declared.name}:
        yield f"it puts the {FIELDS[value].label} in its place"
    elif (
        fill.method in ("constant", "average")
        and not declared.categorical
        and declared.name not in tested
    ):
        yield "it gives one value to those who were sent with their own"
    elif re.search(r"[+] (raw_\w+ \* 2|2 \* raw_\w+)$", value):
        yield "it adds a column twice"
    elif declared.categorical:
        yield from _of_codes(declared.name, set(given.select("ours", "actuary").rows()))
    elif declared.type is Type.DATE:
        ours, theirs = (given[side].str.to_date() for side in ("ours", "actuary"))
        days = (theirs - ours).dt.total_days()
        if declared.name not in tested and int(days.abs().min() or 0) > 360:  # type: ignore[arg-type]
            yield "it moves dates that were given by a year or more"
    elif declared.numeric and not re.search(
        _PART_TIME, f"{value} {fill.where}".replace(declared.name, "")
    ):
        yield from _of_scaling(fill, given, run)


def _of_codes(name: str, moves: set[tuple[str, str]]) -> Iterator[str]:
    if any((new, old) in moves for old, new in moves):
        yield "it swaps codes"
    elif name == "sex":
        yield "it changes a sex that was given"
    elif name == "option" and any(form_of(old)[0] and form_of(new)[0] == 0 for old, new in moves):
        yield "it takes away what a survivor is owed"


def _of_scaling(fill: Fill, given: AnyFrame, run: Run) -> Iterator[str]:
    name = fill.field or ""
    ours, theirs = (given[side].cast(pl.Float64) for side in ("ours", "actuary"))
    ratios = (theirs / ours).filter(ours > 0)
    middle, usual = ratios.median(), run.valued[fill.file][name].cast(pl.Float64).median()
    if not (isinstance(middle, float) and isinstance(usual, float) and usual > 0 and middle > 0):
        return
    is_one_factor = ((ratios / middle - 1).abs() < 0.005).sum() >= ratios.len() * 0.9
    before, after = ((each.filter(each > 0) / usual).log().median() for each in (ours, theirs))
    is_further = isinstance(before, float) and isinstance(after, float) and abs(after) > abs(before)
    mends_a_unit = not is_further and not 1 / 3 < middle < 3
    if is_one_factor and not mends_a_unit and not 0.95 < middle < 1.2:
        yield f"it multiplies values that look sound by {middle:.3g}"
    elif name == "annual_benefit" and fill.where == "true" and middle < 0.99:
        yield "it cuts every pension that is being paid"
