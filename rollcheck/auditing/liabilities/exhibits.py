"""Presents the comparison with the actuary's own liabilities to readers."""

from collections.abc import Sequence

from rollcheck.auditing.liabilities.comparison import Agreement
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Figure, plural, ratio
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.liability import LIABILITY_MEASURES


def agreement_exhibits(agreements: Sequence[Agreement]) -> list[Exhibit]:
    overall: list[list[Cell]] = [
        [
            each.file, LIABILITY_MEASURES[each.measure], each.records, each.not_compared,
            Figure(each.ours, "dollars"), Figure(each.actuary, "dollars"),
            ratio(each.ours, each.actuary), each.within_1_percent, each.within_5_percent,
        ]
        for each in agreements
    ]  # fmt: skip
    apart: list[list[Cell]] = [
        [
            each.file, LIABILITY_MEASURES[each.measure], f"{FIELDS[g.field].label} {g.value}",
            g.records, Figure(g.ratio, "percent"), Figure(g.others_ratio, "percent"),
        ]
        for each in agreements
        for g in each.apart
    ]  # fmt: skip
    return [
        Exhibit(
            "Our liabilities beside the actuary's",
            [
                "Kind",
                "",
                "Compared",
                "Not compared",
                "Ours",
                "Actuary",
                "Ratio",
                "Within 1%",
                "Within 5%",
            ],
            overall,
            f"liability-comparison.csv has each record. {INDICATIVE}",
        ),
        Exhibit(
            "Groups that stand apart",
            ["Kind", "", "Group", "Records", "Their ratio", "Others' ratio"],
            apart,
            "Each ratio is a median of the actuary's over ours. One side may have misread a code.",
        ),
    ]


def groups_apart(agreements: Sequence[Agreement]) -> list[str]:
    """Return a next step for each outlier group, under the first measure that shows it."""
    steps: dict[tuple[str, ...], str] = {}
    for each in agreements:
        for group in each.apart:
            steps.setdefault(
                (each.file, group.field, group.value),
                f"Ask how {FIELDS[group.field].label} {group.value} is valued. For its "
                f"{plural(group.records, f'{each.file} record')}, the actuary's "
                f"{LIABILITY_MEASURES[each.measure].lower()} is {Figure(group.ratio, 'percent')} "
                f"of ours, against {Figure(group.others_ratio, 'percent')} for others.",
            )
    return list(steps.values())
