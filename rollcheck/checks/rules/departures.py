"""Rules on patterns among those who left since last year, which no single row shows."""

from collections.abc import Iterator
from decimal import Decimal

import polars as pl

from rollcheck.checks.experience import experience
from rollcheck.checks.rule import CannotRunError, Checks, Context, rule
from rollcheck.schemas.fields import AT_STAKE, FIELDS, GROUPS
from rollcheck.schemas.people import identifying_ssn
from rollcheck.schemas.plan import RuleSettings
from rollcheck.schemas.received import Finding
from rollcheck.schemas.records import among

_SIGNIFICANCE_LEVEL = 1e-6


def _last_year(c: Context) -> pl.DataFrame:
    """Return last year's records of this kind, with `lost` marking unexplained exits."""
    if c.kind not in c.year.prior_corrected or c.kind not in c.plan.files:
        raise CannotRunError("one of the years has no file of this kind")
    lost = c.year.people_before.filter(pl.col("gone") & pl.col("exit").is_null())["row"]
    return c.year.prior_corrected[c.kind].select(
        "row", "member_id", "own_id", "ssn", *GROUPS, AT_STAKE[c.kind], lost=among(lost)
    )


def _lost_finding(c: Context, field: str, value: str, message: str, lost: pl.DataFrame) -> Finding:
    at_stake = Decimal(lost[AT_STAKE[c.kind]].abs().sum())
    return Finding(field, value, message, at_stake=at_stake, prior_rows=lost["row"])


def _gone_groups(last: pl.DataFrame, members: int) -> Iterator[tuple[str, str, pl.DataFrame]]:
    for field in GROUPS:
        groups = last.drop_nulls(field).group_by(field).agg(pl.len(), pl.col("lost").sum())
        nearly_all = pl.col("len") * 0.9
        gone = groups.filter(pl.col("lost") >= pl.max_horizontal(members, nearly_all))
        for value in gone[field].sort():
            yield field, value, last.filter("lost", pl.col(field) == value)
        last = last.filter(~among(gone[field], field).fill_null(False))


@rule("group-gone", "warning", counts="group{s} that vanished", once=True, two_year=True)
def group_gone(c: Context, *, members: int = 10) -> Checks:
    """An employer or division with at least 10 members, nine in ten of whom have vanished.

    Its report probably never reached the extract.

    Ask whether it withdrew or merged; otherwise ask for its data.
    """
    for field, value, lost in _gone_groups(_last_year(c), members):
        message = f"{lost.height:,} members of {field} {value} have vanished: all or nearly all."
        yield _lost_finding(c, field, value, message, lost)


@rule("range-gone", "warning", counts="range{s} of ids that vanished", once=True, two_year=True)
def range_gone(c: Context, *, members: int = 15) -> Checks:
    """A run of at least 15 consecutive ids or SSNs that have all vanished, in the whole file or in
    one division or employer, and too long to be chance.

    Part of the listing was cut off.

    Ask for the file again. Until it comes, an `add` fill can stand in for the members.
    """
    last = _last_year(c)
    # A whole group that has gone is `group-gone`'s to report, as the plan sets that rule.
    settings = c.plan.rules.get("group-gone", RuleSettings()).extras
    for *_, lost in list(_gone_groups(last, dict(group_gone.parameters(**settings))["members"])):
        last = last.filter(~among(lost["row"]))
    if last["lost"].sum() < members:
        return
    keys = {"ssn": identifying_ssn(), "member_id": pl.when("own_id").then("member_id")}
    in_order = {
        field: _sorted_by_key(last.select("row", "lost", *GROUPS, key=key).drop_nulls("key"))
        for field, key in keys.items()
    }
    runs = [
        (field, run)
        for group in (None, *(name for name in GROUPS if last[name].n_unique() > 1))
        for field, ordered in in_order.items()
        for run in _improbable_runs(
            ordered.with_columns(group=pl.col(group).hash() if group else pl.lit(0)), members
        ).iter_rows(named=True)
    ]
    # One truncation shows in several of the searches; the longest run describes it best.
    reported: set[int] = set()
    for field, run in sorted(runs, key=lambda found: (-found[1]["len"], found[1]["ends"])):
        if reported.isdisjoint(run["row"]):
            reported.update(run["row"])
            yield _range_finding(c, field, run["ends"], last, pl.Series(run["row"]))


def _sorted_by_key(people: pl.DataFrame) -> pl.DataFrame:
    numbers = people["key"].cast(pl.Int64, strict=False)
    key = pl.col("key")
    # Natural sort, by prefix and then by number: G9, G10, X9.
    order = (
        [key.str.extract(r"^(\D*)"), key.str.pad_start(12)] if numbers.has_nulls() else [numbers]
    )
    return people.sort(order, maintain_order=True)


def _range_finding(
    c: Context, field: str, ends: list[str], last: pl.DataFrame, rows: pl.Series
) -> Finding:
    lost = last.filter(among(rows))
    # The first three digits place a range of SSNs without giving anyone's number away.
    first, final = (f"{end[:3]}-**-****" if field == "ssn" else end for end in ends)
    divided = [name for name in GROUPS if last[name].n_unique() > 1]
    within = [name for name in divided if lost[name].n_unique() == 1]
    place = f" in {within[0]} {lost[within[0]][0]}" if within else ""
    message = (
        f"All {lost.height:,} members{place} with {FIELDS[field].label}s from {first} to {final} "
        "have vanished."
    )
    return _lost_finding(c, field, f"{first} to {final}", message, lost)


def _improbable_runs(people: pl.DataFrame, members: int) -> pl.DataFrame:
    """Find runs of consecutive lost members that are too long to be chance."""
    key = pl.col("key")
    ordered = people.select("row", "key", "lost", "group").sort("group", maintain_order=True)
    # The run number rises wherever either column changes.
    run = (pl.col("lost").rle_id() + pl.col("group").rle_id()).alias("run")
    # Ids follow hire order, and newcomers leave more often: allow twice the group's rate.
    rates = people.group_by("group").agg(rate=(pl.col("lost").mean() * 2).clip(upper_bound=0.9))
    return (
        ordered.with_columns(run)
        .filter("lost")
        .join(rates, on="group", nulls_equal=True, maintain_order="left")
        .group_by("run", maintain_order=True)
        .agg("row", pl.len(), pl.col("rate").first(), ends=key.gather([0, -1]))
        .filter(pl.col("len") >= members, pl.col("rate") ** pl.col("len") < _SIGNIFICANCE_LEVEL)
    )


@rule(
    "unexpected-experience", "warning", counts="unusual count{s} of exits", once=True, two_year=True
)
def unexpected_experience(c: Context, *, below: float = 0.6, above: float = 2) -> Checks:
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
