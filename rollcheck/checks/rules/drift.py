"""Rules on fields that went stale, went blank or changed meaning for a whole group."""

from collections.abc import Iterator, Mapping

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, rule
from rollcheck.checks.rules.columns import finding
from rollcheck.schemas.fields import AT_STAKE, COMPARED, FIELDS, GROUPS
from rollcheck.schemas.frames.records import prior_corrected
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import among

_NEARLY_ALL = 0.95
# Ratios to last year that no ordinary year gives most of a group.
_SHIFT, _BALANCE_SHIFT = 1.5, 8


def _widespread(
    c: Context, symptoms: Mapping[str, tuple[pl.Expr, float]], members: int
) -> Iterator[tuple[str, str, pl.DataFrame, int]]:
    """Find the groups in which a field's symptom affects its given share of continuing members.

    Yield the field, the group's name, the affected members, and how many were checked. A fault that
    is common everywhere is reported once, not for each group.
    """
    continuing = c.records.lazy().filter(pl.col(prior_corrected("file")) == c.kind)
    # A question mark sets each symptom's column apart from the fields.
    tallies = (
        continuing.select(*GROUPS, **{f"?{name}": test for name, (test, _) in symptoms.items()})
        .group_by(GROUPS)
        .agg(pl.col(r"^\?.*$").sum().name.suffix(" hit"), pl.col(r"^\?.*$").count())
        .collect()
    )
    for name, (test, share) in symptoms.items():
        counts = tallies.select(*GROUPS, hit=f"?{name} hit", judged=f"?{name}")
        for place, within, judged in _affected_groups(counts, share, members):
            yield name, place, continuing.filter(test, within).collect(), judged


def _affected_groups(
    counts: pl.DataFrame, share: float, members: int
) -> list[tuple[str, pl.Expr, int]]:
    common = pl.col("hit") >= pl.max_horizontal(members, pl.col("judged") * share)
    totals = pl.col("hit", "judged").sum()
    for field in GROUPS:
        groups = counts.drop_nulls(field).group_by(field).agg(totals).filter(common).sort(field)
        rest = counts.filter(~among(groups[field], field).fill_null(False)).select(totals)
        rare_elsewhere = rest["hit"][0] < rest["judged"][0] * share / 2
        if groups.height and rare_elsewhere:
            return [(f"{field} {v}", pl.col(field) == v, n) for v, _, n in groups.iter_rows()]
    whole = counts.select(totals).filter(common)
    return [("the whole file", pl.lit(True), judged) for judged in whole["judged"]]


def _describe(field: str, symptom: str, members: pl.DataFrame, size: int, place: str) -> str:
    return (
        f"The {FIELDS[field].label} {symptom} for {members.height:,} of the {size:,} "
        f"continuing members in {place}"
    )


def _in_both_years(c: Context, fields: tuple[str, ...]) -> list[str]:
    last = c.year.prior_present.get(c.kind, set())
    if both := [field for field in fields if field in c.present and field in last]:
        return both
    raise CannotRunError("the two years have no such field in common")


@rule(
    "field-stood-still",
    "warning",
    counts="field{s} not updated",
    kinds=("active", "retiree"),
    once=True,
    two_year=True,
)
def field_stood_still(c: Context, *, share: float = 0.25, members: int = 20) -> Checks:
    """Service unchanged for a quarter or more of a group's continuing actives; or pay, balances or
    benefits unchanged for a whole group while most members' moved.

    The field was not brought up to date, so a year's accrual is missing.

    Ask for the file again, or roll it forward with a fill such as `prior_service + 1`.
    """
    always_grow = ("service", "eligibility_service")
    fields = (*always_grow, "annual_pay", "contribution_balance")
    if c.kind == "retiree" and c.plan.cola_terms:
        raise CannotRunError("`benefit-change` holds each benefit to the plan's COLA")
    symptoms = {
        name: (
            pl.col(name) == pl.col(prior_corrected(name)),
            share if name in always_grow else _NEARLY_ALL,
        )
        for name in _in_both_years(c, fields if c.kind == "active" else ("annual_benefit",))
    }
    for field, place, still, size in _widespread(c, symptoms, members):
        # A pay freeze for most of a plan is no fault.
        if field in always_grow or c.records.select(symptoms[field][0].mean()).item() < 0.5:
            message = f"{_describe(field, 'stood still', still, size, place)}."
            yield finding(c, field, place, message, still)


@rule("field-went-blank", "warning", counts="field{s} that went blank", once=True, two_year=True)
def field_went_blank(c: Context, *, share: float = 0.25, members: int = 20) -> Checks:
    """A field that a quarter or more of a group's continuing members had last year and now lack.

    The extract has changed, and whatever depends on the field is valued on assumptions.

    Ask for the file again, or carry the values forward with a `prior` fill.
    """
    symptoms = {
        name: (
            pl.when(pl.col(prior_corrected(name)).is_not_null()).then(pl.col(name).is_null()),
            share,
        )
        for name in COMPARED
        if name in c.year.prior_present.get(c.kind, set()) and c.records[name].has_nulls()
    }
    for field, place, blank, size in _widespread(c, symptoms, members) if symptoms else ():
        message = f"{_describe(field, 'went blank', blank, size, place)}."
        yield finding(c, field, place, message, blank)


@rule(
    "column-shifted", "warning", counts="column{s} that changed for most", once=True, two_year=True
)
def column_shifted(c: Context, *, share: float = 0.7, members: int = 20) -> Checks:
    """For most of a group, an amount or service changed by a third or more, or a field that should
    not change did.

    The column's unit or meaning has changed: monthly for yearly, say, or rehire date for hire date.

    Ask what the column now holds, and set `per` or `columns` to match.
    """
    amounts = (*AT_STAKE.values(), "contribution_balance", "service")

    def ratio(name: str) -> pl.Expr:
        now, last = (pl.col(each).cast(pl.Float64) for each in (name, prior_corrected(name)))
        return pl.when(last > 0).then(now / last)

    def shifted(name: str) -> pl.Expr:
        if name not in amounts:
            return pl.col(name) != pl.col(prior_corrected(name))
        # A newcomer's service and balance double quite normally.
        rose = ratio(name) > (_BALANCE_SHIFT if name == "contribution_balance" else _SHIFT)
        if name == "service":
            rose &= pl.col(name) - pl.col(prior_corrected(name)) > c.year.elapsed + 0.5
        return rose | (ratio(name) < 1 / _SHIFT)

    fields = _in_both_years(c, (*amounts, "birth_date", "sex", "hire_date", "option"))
    symptoms = {name: (shifted(name), share) for name in fields}
    for field, place, moved, size in _widespread(c, symptoms, members):
        how = ""
        if field in amounts:
            how = f", typically by a factor of {moved.select(ratio(field).median()).item():.3g}"
        changed = _describe(field, "changed", moved, size, place)
        message = f"{changed}{how}. Its unit or meaning may have shifted."
        yield finding(c, field, place, message, moved)


@rule("code-shifted", "warning", counts="code{s} that came or went", once=True, two_year=True)
def code_shifted(c: Context, *, members: int = 10) -> Checks:
    """A code that at least 10 members have and nobody had last year, or the reverse.

    The valuation may not know the new code, and treat its members as something else.

    Ask what it means, and check that the valuation's coding covers it.
    """
    for field in _in_both_years(c, ("status", "tier", "option", "payee_type", "division")):
        now, last = (
            year[field].drop_nulls() for year in (c.records, c.year.prior_corrected[c.kind])
        )
        if now.is_empty() or last.is_empty():
            continue
        label = FIELDS[field].label
        for code, count in _only_in(now, last, members):
            message = f"The {label} {code} appeared this year, for {count:,} members."
            yield finding(c, field, code, message, c.records.filter(pl.col(field) == code))
        for code, count in _only_in(last, now, members):
            if (
                c.records[prior_corrected(field)] == code
            ).any():  # otherwise the members themselves left
                yield Finding(field, code, f"The {label} {code} disappeared; {count:,} had it.")


def _only_in(codes: pl.Series, others: pl.Series, members: int) -> list[tuple[str, int]]:
    counts = codes.rename("code").value_counts()
    return (
        counts.filter(pl.col("count") >= members, ~among(others.unique(), "code"))
        .sort("code")
        .rows()
    )
