"""The rule that checks whether the year's change in each kind is explained."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from rollcheck.checks.rule import CannotRunError, Checks, Context, rule
from rollcheck.schemas.comparison import YearsChange
from rollcheck.schemas.fields import AT_STAKE, FIELDS, GROUPS, KINDS, Kind
from rollcheck.schemas.received import Finding
from rollcheck.schemas.rounding import roughly

_MAX_GAPS_SHOWN = 3
_CHANCE_LIMIT = 3  # standard deviations
_DENOMINATORS = {"sex": "count", "transfers": "count"}


@dataclass(frozen=True)
class _Gap:
    kind: Kind
    topic: str  # the measure and the place
    share: float  # of the whole kind
    words: str
    members: int
    dollars: float


@rule(
    "unexplained-movement",
    "error",
    counts="unexplained change{s} since last year",
    once=True,
    two_year=True,
    last=True,
)
def unexplained_movement(
    c: Context, *, lowest_rise: float = -0.02, highest_rise: float = 0.1
) -> Checks:
    """A material gap between this year's count, amount, average age, service or mix of sexes and
    last year's carried forward, in a kind, an employer or a division; or a usual rise outside -2%
    to 10% a year. What another question is about is left to that question.

    Members or amounts have been lost, added or changed, though no one record need look wrong.

    Ask what changed. Give entrants and exits their dates, or list the exits. Accept it if the
    change is real.
    """
    if (change := c.final.change) is None or (c.kind, "count") not in change.totals:
        raise CannotRunError("one of the years values nobody of this kind")
    years = max(c.year.elapsed, 1)
    limits = ((1 + lowest_rise) ** years - 1, (1 + highest_rise) ** years - 1)
    gaps = c.shared.once(
        "gaps", lambda: [*_material_gaps(change, c.plan.materiality), *_odd_rises(change, *limits)]
    )
    gaps = sorted(gaps, key=lambda gap: (-round(abs(gap.share), 3), KINDS.index(gap.kind)))
    # One cause often shows in several kinds, so all are one exception.
    if gaps and gaps[0].kind == c.kind:
        more = len(gaps) - _MAX_GAPS_SHOWN
        reported = [gap.words for gap in gaps[:_MAX_GAPS_SHOWN]]
        yield Finding(
            None,
            f"since {c.year.prior_date}",
            " ".join(reported) + (f" Smaller gaps: {more:,} more." if more > 0 else ""),
            at_stake=round(Decimal(max(gap.dollars for gap in gaps)), 2),
            # An acceptance outlasts the small changes that other answers make.
            covered="; ".join(sorted(f"{g.kind} {g.topic} {g.share:+.0%}" for g in gaps)),
            is_dated=False,
            members=max(gap.members for gap in gaps),
        )


def _material_gaps(change: YearsChange, materiality: float) -> Iterator[_Gap]:
    """Yield each material gap once, for the narrowest group that holds nearly all of it."""
    found = {group: _material_sums(change, group, materiality) for group in (None, *GROUPS)}
    reported: list[_Gap] = []
    for group in ("employer", "division", None):
        narrower = list(reported)
        for each in found[group].iter_rows(named=True):
            gap = _described_gap(each, f"{group} {each['place']}" if group else None)
            alike = (
                g for g in narrower if g.kind == gap.kind and g.topic.startswith(each["measure"])
            )
            if not any(abs(g.share - gap.share) <= abs(gap.share) / 4 for g in alike):
                reported.append(gap)
    yield from reported


def _material_sums(change: YearsChange, group: str | None, materiality: float) -> pl.DataFrame:
    gap, is_asked = pl.col("gap"), pl.col("is_asked")
    gaps = change.gaps.drop_nulls(group) if group else change.gaps
    sums = gaps.group_by("file", "measure", place=pl.col(group) if group else pl.lit("")).agg(
        asked=gap.filter(is_asked).sum(),
        gap=gap.filter(~is_asked).sum().round(4),
        members=((gap != 0) & ~is_asked).sum(),
        scatter=(pl.col("deviation").filter(~is_asked) ** 2).sum().sqrt() * _CHANCE_LIMIT,
        leave=pl.col("leave").sum().clip(0),
    )
    totals = [
        change.totals[kind, _DENOMINATORS.get(measure, measure)]
        for kind, measure in sums.select("file", "measure").iter_rows()
    ]
    sums = sums.with_columns(total=pl.Series(totals, dtype=pl.Float64))
    limit, asked = pl.col("total") * materiality, pl.col("asked")

    def is_material(size: pl.Expr) -> pl.Expr:
        # Returns from leave may leave no trace, so a rise is allowed as large as this year's leave.
        size = pl.max_horizontal(-size, size - pl.col("leave"))
        return size > pl.max_horizontal(limit, "scatter")

    # Two parts that are each within the limit, one asked about and one not, may pass it together.
    together = is_material(gap + asked) & (asked.abs() <= limit)
    return (
        sums.filter(is_material(gap) | together, pl.col("total") > 0)
        .with_columns(gap=pl.when(is_material(gap)).then(gap).otherwise(gap + asked))
        .sort("file", "measure", "place")
    )


def _described_gap(row: dict[str, object], place: str | None) -> _Gap:
    kind = next(each for each in KINDS if each == row["file"])
    measure, gap, total = str(row["measure"]), float(str(row["gap"])), float(str(row["total"]))
    share, label = gap / total, FIELDS[AT_STAKE[kind]].label
    more, over = ("more", "above") if gap > 0 else ("fewer", "below")
    size, whose = f"{abs(gap):,.0f}", f"the {kind} members" + (f" of {place}" if place else "")
    what = {
        "count": f"there are {size} {more} than dated entrants and exits explain",
        "transfers": f"there are {size} {more} through moves from one to another",
        "amount": f"the {label} is about {roughly(abs(gap))} {over} last year's carried forward",
        "age": f"the ages add up to {size} years {over} last year's carried forward",
        "service": f"the service adds up to {size} years {over} last year's carried forward",
        "sex": f"changes of sex leave {size} {more} women",
    }[measure]
    words = f"Among {whose}, {what}: {abs(share):.1%} of the whole kind's."
    topic = f"{measure} {place or ''}".strip()
    return _Gap(
        kind, topic, share, words, int(str(row["members"])), abs(gap) * (measure == "amount")
    )


def _odd_rises(change: YearsChange, lowest: float, highest: float) -> Iterator[_Gap]:
    for kind, rise in change.rises.items():
        if not round(lowest, 4) <= round(rise, 4) <= round(highest, 4):
            dollars = abs(rise) * change.totals[kind, "amount"]
            words = (
                f"The continuing {kind} members' {FIELDS[AT_STAKE[kind]].label} moved by "
                f"{rise:+.1%} as a rule, which is outside {lowest:.0%} to {highest:.0%}."
            )
            yield _Gap(kind, "rise", rise, words, int(change.totals[kind, "count"]), dollars)
