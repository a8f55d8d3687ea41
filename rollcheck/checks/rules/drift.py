"""Fields that stood still, went blank or changed their meaning for a whole group."""

from collections.abc import Iterator

import polars as pl

from rollcheck.checks.rule import CannotRunError, Context, Verdicts, rule
from rollcheck.checks.rules.columns import finding
from rollcheck.schemas.comparison import COMPARED
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Type
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import among

_GROUPS = ("division", "employer")


def _widespread(
    c: Context, symptom: pl.Expr, share: float, members: int
) -> Iterator[tuple[str, pl.DataFrame, int]]:
    """Where most continuing members show a symptom: its place, those members, and of how many.

    A fault that is common everywhere is reported once, and not for each group.
    """
    symptom = pl.when(pl.col("last_file") == c.kind).then(symptom).alias("symptom")
    judged = c.records.select("row", *_GROUPS, AT_STAKE[c.kind], symptom).drop_nulls("symptom")
    if judged["symptom"].sum() < members:
        return
    for field in _GROUPS:
        groups = judged.group_by(field).agg(pl.len(), hit=pl.col("symptom").sum()).sort(field)
        hit = groups.drop_nulls(field).filter(
            pl.col("hit") >= pl.max_horizontal(members, pl.col("len") * share)
        )
        rest = judged.filter(~among(hit[field], field).fill_null(False))
        if hit.height and rest["symptom"].sum() < rest.height * share / 2:
            for value, size, _ in hit.iter_rows():
                yield f"{field} {value}", judged.filter("symptom", pl.col(field) == value), size
            return
    if judged["symptom"].sum() >= judged.height * share:
        yield "the whole file", judged.filter("symptom"), judged.height


def _in_both_years(c: Context, fields: tuple[str, ...]) -> list[str]:
    last = c.year.last_present.get(c.kind, set())
    if both := [field for field in fields if field in c.present and field in last]:
        return both
    raise CannotRunError("the two years have no such field in common")


@rule("field-stood-still", "warning", kinds=("active",), once=True, two_year=True)
def field_stood_still(c: Context, *, share: float = 0.25, members: int = 20) -> Verdicts:
    """Service unchanged for a quarter or more of a group's continuing actives; or pay or balances
    unchanged for a whole group while most members' moved.

    The field was not brought up to date, so a year's accrual is missing.

    Ask for the file again, or roll it forward with a fill such as `prior_service + 1`.
    """
    fields = ("service", "eligibility_service", "annual_pay", "contribution_balance")
    for field in _in_both_years(c, fields):
        is_service = FIELDS[field].type is Type.YEARS
        same = pl.col(field) == pl.col(f"last_{field}")
        for place, still, size in _widespread(c, same, share if is_service else 0.95, members):
            # A pay freeze for most of a plan is no fault.
            if is_service or c.records.select(same.mean()).item() < 0.5:
                message = (
                    f"The {FIELDS[field].label} stood still for {still.height:,} of the "
                    f"{size:,} continuing members in {place}."
                )
                yield finding(c, field, place, message, still)


@rule("field-went-blank", "warning", once=True, two_year=True)
def field_went_blank(c: Context, *, share: float = 0.25, members: int = 20) -> Verdicts:
    """A field that a quarter or more of a group's continuing members had last year and now lack.

    The extract has changed, and whatever depends on the field is valued on assumptions.

    Ask for the file again, or carry the values forward with a `prior` fill.
    """
    for field in COMPARED:
        if field in c.year.last_present.get(c.kind, set()):
            lost = pl.when(pl.col(f"last_{field}").is_not_null()).then(pl.col(field).is_null())
            for place, blank, size in _widespread(c, lost, share, members):
                message = (
                    f"The {FIELDS[field].label} went blank for {blank.height:,} of the "
                    f"{size:,} continuing members in {place}."
                )
                yield finding(c, field, place, message, blank)


@rule("column-shifted", "warning", once=True, two_year=True)
def column_shifted(c: Context, *, share: float = 0.7, members: int = 20) -> Verdicts:
    """For most of a group, an amount or service changed by a third or more, or a field that should
    not change did.

    The column's unit or meaning has changed: monthly for yearly, say, or rehire date for hire date.

    Ask what the column now holds, and set `per` or `columns` to match.
    """
    amounts = ("annual_pay", "annual_benefit", "contribution_balance", "service")
    for field in _in_both_years(c, (*amounts, "birth_date", "sex", "hire_date", "option")):
        now, last = pl.col(field), pl.col(f"last_{field}")
        shifted, ratio = now != last, None
        if field in amounts:
            ratio = pl.when(last > 0).then(now.cast(pl.Float64) / last.cast(pl.Float64))
            # A newcomer's service and balance double quite normally.
            accrued = c.year.elapsed + 0.5 if field == "service" else 0
            most = 8 if field == "contribution_balance" else 1.5
            shifted = (ratio < 2 / 3) | ((ratio > most) & (now - last > accrued))
        for place, moved, size in _widespread(c, shifted, share, members):
            how = ""
            if ratio is not None:
                typical = c.records.filter(among(moved["row"])).select(ratio.median()).item()
                how = f", typically by a factor of {typical:.3g}"
            message = (
                f"The {FIELDS[field].label} changed for {moved.height:,} of the {size:,} "
                f"continuing members in {place}{how}. Its unit or meaning may have shifted."
            )
            yield finding(c, field, place, message, moved)


@rule("code-shifted", "warning", once=True, two_year=True)
def code_shifted(c: Context, *, members: int = 10) -> Verdicts:
    """A code that at least 10 members have and nobody had last year, or the reverse.

    The valuation may not know the new code, and treat its members as something else.

    Ask what it means, and check that the valuation's coding covers it.
    """
    for field in _in_both_years(c, ("status", "tier", "option", "payee_type", "division")):
        now, last = (year[field].drop_nulls() for year in (c.records, c.year.last[c.kind]))
        if now.is_empty() or last.is_empty():
            continue
        label = FIELDS[field].label
        for code, count in _only_in(now, last, members):
            message = f"The {label} {code} appeared this year, for {count:,} members."
            yield finding(c, field, code, message, c.records.filter(pl.col(field) == code))
        for code, count in _only_in(last, now, members):
            if (c.records[f"last_{field}"] == code).any():  # otherwise the members themselves left
                yield Finding(field, code, f"The {label} {code} disappeared; {count:,} had it.")


def _only_in(codes: pl.Series, others: pl.Series, members: int) -> list[tuple[str, int]]:
    counts = codes.rename("code").value_counts()
    return (
        counts.filter(pl.col("count") >= members, ~among(others.unique(), "code"))
        .sort("code")
        .rows()
    )
