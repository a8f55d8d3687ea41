"""Faults of a whole population against last year, which no rule on single rows can see."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from rollcheck.checks.experience import experience
from rollcheck.checks.rule import CannotRunError, Context, Verdicts, rule
from rollcheck.checks.rules.columns import finding
from rollcheck.schemas.comparison import COMPARED
from rollcheck.schemas.fields import AT_STAKE, FIELDS, Type
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import among, identifying_ssn

_GROUPS = ("division", "employer")
_BY_CHANCE = 1e-6


def _last_year(c: Context) -> pl.DataFrame:
    """Last year's records of this kind; `lost` marks those who left with no explanation."""
    if c.kind not in c.year.last or c.kind not in c.plan.files:
        raise CannotRunError("one of the years has no file of this kind")
    lost = c.year.departures.filter(pl.col("gone") & pl.col("exit").is_null())["row"]
    return c.year.last[c.kind].select(
        "row", "member_id", "own_id", "ssn", *_GROUPS, AT_STAKE[c.kind], lost=among(lost)
    )


def _lost_finding(c: Context, field: str, value: str, message: str, lost: pl.DataFrame) -> Finding:
    return Finding(field, value, message, at_stake=Decimal(lost[AT_STAKE[c.kind]].abs().sum()))


def _gone_groups(last: pl.DataFrame, members: int) -> Iterator[tuple[str, str, pl.DataFrame]]:
    for field in _GROUPS:
        groups = last.drop_nulls(field).group_by(field).agg(pl.len(), pl.col("lost").sum())
        gone = groups.filter(pl.col("lost") >= pl.max_horizontal(members, pl.col("len") * 0.9))
        for value in gone[field].sort():
            yield field, value, last.filter("lost", pl.col(field) == value)
        last = last.filter(~among(gone[field], field).fill_null(False))


@rule("group-gone", "warning", once=True, two_year=True)
def group_gone(c: Context, *, members: int = 10) -> Verdicts:
    """An employer or division with at least 10 members, nine in ten of whom have vanished.

    Its report probably never reached the extract.

    Ask whether it withdrew or merged; otherwise ask for its data.
    """
    for field, value, lost in _gone_groups(_last_year(c), members):
        message = f"{lost.height:,} members of {field} {value} have vanished: all or nearly all."
        yield _lost_finding(c, field, value, message, lost)


@rule("range-gone", "warning", once=True, two_year=True)
def range_gone(c: Context, *, members: int = 15) -> Verdicts:
    """A run of at least 15 consecutive ids or SSNs that have all vanished, in the whole file or in
    one division or employer, and too long to be chance.

    Part of the listing was cut off.

    Ask for the file again. Until it comes, an `add` fill can stand in for the members.
    """
    last = _last_year(c)
    for *_, lost in list(_gone_groups(last, 10)):
        last = last.filter(~among(lost["row"]))
    if last["lost"].sum() < members:
        return
    keys = {"ssn": identifying_ssn(), "member_id": pl.when("own_id").then("member_id")}
    in_order = {
        field: last.select("row", "lost", *_GROUPS, key=key)
        .drop_nulls("key")
        .sort(pl.col("key").str.pad_start(12))
        for field, key in keys.items()
    }
    runs = [
        (field, run)
        for group in (None, *(name for name in _GROUPS if last[name].n_unique() > 1))
        for field, ordered in in_order.items()
        for run in _runs(
            ordered.with_columns(group=pl.col(group).hash() if group else pl.lit(0)), members
        ).iter_rows(named=True)
    ]
    # One cut shows in several of the searches; the longest run describes it best.
    reported: set[int] = set()
    for field, run in sorted(runs, key=lambda found: (-found[1]["len"], found[1]["ends"])):
        if reported.isdisjoint(run["row"]):
            reported.update(run["row"])
            yield _range_finding(c, field, run["ends"], last, pl.Series(run["row"]))


def _range_finding(
    c: Context, field: str, ends: list[str], last: pl.DataFrame, rows: pl.Series
) -> Finding:
    lost = last.filter(among(rows))
    # The first three digits place a range of SSNs without giving anyone's number away.
    first, final = (f"{end[:3]}-**-****" if field == "ssn" else end for end in ends)
    within = [name for name in _GROUPS if lost[name].n_unique() == 1 < last[name].n_unique()]
    place = f" in {within[0]} {lost[within[0]][0]}" if within else ""
    message = (
        f"All {lost.height:,} members{place} with {FIELDS[field].label}s from {first} to {final} "
        "have vanished."
    )
    return _lost_finding(c, field, f"{first} to {final}", message, lost)


def _runs(people: pl.DataFrame, members: int) -> pl.DataFrame:
    key = pl.col("key")
    ordered = people.sort("group", maintain_order=True)
    run = (pl.col("lost").rle_id() + pl.col("group").rle_id()).alias("run")
    # Ids follow hire order, and newcomers leave more often: allow twice the group's rate.
    rates = people.group_by("group").agg(rate=(pl.col("lost").mean() * 2).clip(upper_bound=0.9))
    return (
        ordered.with_columns(run)
        .filter("lost")
        .join(rates, on="group", nulls_equal=True, maintain_order="left")
        .group_by("run", maintain_order=True)
        .agg("row", pl.len(), pl.col("rate").first(), ends=key.gather([0, -1]))
        .filter(pl.col("len") >= members, pl.col("rate") ** pl.col("len") < _BY_CHANCE)
    )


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
                how = f", typically {'x' if typical > 1 else '/'} {max(typical, 1 / max(typical, 1e-9)):.3g}"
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


@rule("unexpected-experience", "warning", once=True, two_year=True)
def unexpected_experience(c: Context, *, below: float = 0.6, above: float = 2) -> Verdicts:
    """Deaths, retirements or terminations under 0.6 or over 2 times what the plan's
    `[[decrements]]` expect, and more than three standard deviations away.

    Too few deaths usually means that they are not being reported.

    Ask how such exits are recorded, and run a death match.
    """
    decrements = [each for each in c.plan.decrements if each.file == c.kind]
    if not decrements:
        raise CannotRunError("the plan gives no `[[decrements]]` for this kind")
    for found in filter(None, (experience(each, c.year) for each in decrements)):
        beyond_chance = abs(found.actual - found.expected) > 3 * found.expected**0.5
        if found.ratio is not None and beyond_chance and not below <= found.ratio <= above:
            hint = "under-reported" if found.ratio < 1 else "miscoded"
            message = (
                f"There were {found.actual:,} {found.cause}s against {found.expected:,.1f} "
                f"expected ({found.ratio:.0%}). They may be {hint}."
            )
            yield Finding(None, found.cause, message)
