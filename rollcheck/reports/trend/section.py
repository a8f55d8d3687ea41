"""The page that asks whether the data is getting better."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise

import polars as pl

from rollcheck.checks.catalogue import CATALOGUE
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Figure, Section, figure, plural
from rollcheck.reports.trend.years import YearOfFaults
from rollcheck.schemas.frames.columns import AnyFrame

TITLE = "Is the data getting better"
_NO_EMPLOYER = "(none given)"


def trend_section(years: Sequence[YearOfFaults]) -> Section:
    shared = frozenset.intersection(*(each.rules for each in years))
    faults = [_once_each(each.faults, shared) for each in years]
    members = [int(each.members["members"].sum()) for each in years]
    rates = [_rate(own.height, count) for own, count in zip(faults, members, strict=True)]
    again = [None, *(_repeats(*pair).height for pair in pairwise(faults))]
    days = [each.days["days"].median() for each in years]
    dates = [str(each.day) for each in years]
    overall: list[list[Cell]] = [
        ["Members", *members],
        ["Confirmed faults", *(each.height for each in faults)],
        ["For each 1,000 members", *rates],
        ["The same member's same fault as the year before", *again],
        ["Questions answered", *(each.days.height for each in years)],
        [
            "Median days to answer",
            *(figure(d if isinstance(d, float) else None, "years") for d in days),
        ],
    ]
    by_cause = [
        {_cause(rule): _rate(n, count) for rule, n in Counter(own["rule"]).items()}
        for own, count in zip(faults, members, strict=True)
    ]
    note = (
        "A confirmed fault is one that a steward corrected or excluded, or that a fill mended. "
        f"Only the {plural(len(shared), 'rule')} that ran in every year count."
    )
    blocks = [
        Exhibit("", ["", *dates], overall, note, strong=[2]),
        _by_year(
            "For each 1,000 members, by employer", "Employer", dates, _employers(years, faults)
        ),
        _by_year("For each 1,000 members, by cause", "Cause", dates, by_cause, Figure(0, "years")),
        _repeating(dates, faults),
        _by_year("Median days to answer", "Employer", dates, [_days(each) for each in years]),
    ]
    return Section(TITLE, blocks, _in_short(dates, rates))


def _in_short(dates: Sequence[str], rates: Sequence[Figure | None]) -> str:
    now = f"At {dates[-1]} there are {rates[-1] or 'no'} confirmed faults for each 1,000 members"
    if len(dates) == 1:
        return f"{now}. No earlier year is stored to compare with."
    return f"{now}, against {rates[-2] or 'none'} at {dates[-2]}. Open questions do not count yet."


def _once_each(faults: AnyFrame, rules: frozenset[str]) -> AnyFrame:
    """Count a member's fault once, however many rules it broke or runs it was in."""
    own = faults.filter(pl.col("rule").is_in(list(rules))).sort(pl.all())
    own = own.unique(["member_id", "question_id"], keep="first", maintain_order=True)
    return own.unique(["member_id", "rule"], keep="first").fill_null(_NO_EMPLOYER)


def _repeats(before: AnyFrame, now: AnyFrame) -> AnyFrame:
    return now.join(before, on=["member_id", "rule"], how="semi")


def _rate(faults: int, members: int) -> Figure | None:
    return Figure(1000 * faults / members, "years") if members else None


def _cause(rule: str) -> str:
    return rule.replace("-", " ").capitalize() if rule in CATALOGUE else rule


def _employers(
    years: Sequence[YearOfFaults], faults: Sequence[AnyFrame]
) -> list[dict[str, Figure | None]]:
    counts = [Counter(each["employer"]) for each in faults]
    return [
        {name: _rate(own[name], n) for name, n in year.members.fill_null(_NO_EMPLOYER).rows()}
        for year, own in zip(years, counts, strict=True)
    ]


def _days(year: YearOfFaults) -> dict[str, Figure | None]:
    medians = year.days.drop_nulls().group_by("employer").agg(pl.median("days"))
    return {employer: Figure(days, "years") for employer, days in medians.rows()}


def _by_year(
    title: str,
    header: str,
    dates: Sequence[str],
    values: Sequence[Mapping[str, Figure | None]],
    default: Figure | None = None,
) -> Exhibit:
    def worst_first(name: str) -> tuple[float, str]:
        return -float(own.value) if (own := values[-1].get(name)) else 0, name

    names = sorted({name for each in values for name in each}, key=worst_first)
    rows: list[list[Cell]] = [[n, *(each.get(n, default) for each in values)] for n in names]
    return Exhibit(title, [header, *dates], rows)


def _repeating(dates: Sequence[str], faults: Sequence[AnyFrame]) -> Exhibit:
    """List the causes that an employer had both last year and this."""
    counts = [Counter(each["employer", "rule"].rows()) for each in faults]
    before = faults[-2] if faults[1:] else faults[0].clear()
    same = Counter(_repeats(before, faults[-1])["employer", "rule"].rows())
    again = [pair for pair in counts[-1] if counts[1:] and pair in counts[-2]]
    rows: list[list[Cell]] = [
        [pair[0], _cause(pair[1]), *(each[pair] for each in counts), same[pair]]
        for pair in sorted(again, key=lambda pair: (-counts[-1][pair], pair))
    ]
    return Exhibit("Faults that repeat", ["Employer", "Cause", *dates, "The same members"], rows)
