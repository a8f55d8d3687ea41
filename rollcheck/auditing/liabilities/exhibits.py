"""Presents the comparison with the actuary's own liabilities to readers."""

from collections.abc import Sequence

from rollcheck.auditing.liabilities.comparison import Agreement
from rollcheck.reports.liability.words import INDICATIVE
from rollcheck.reports.rendering.exhibit import Badge, Cell, Exhibit, Figure, figure, plural, ratio
from rollcheck.schemas.fields import FIELDS
from rollcheck.schemas.frames.audit import LiabilityPairs
from rollcheck.schemas.frames.liability import LIABILITY_MEASURES
from rollcheck.schemas.records import KIND_ORDER

_LABELS = {str(name): label for name, label in LIABILITY_MEASURES.items()}
_LABELS["future_pay"] = "Present value of future pay"


def agreement_exhibits(agreements: Sequence[Agreement]) -> list[Exhibit]:
    overall: list[list[Cell]] = [
        [
            each.file, _LABELS[each.measure], each.records, each.not_compared,
            Figure(each.ours, "about"), Figure(each.actuary, "dollars"),
            ratio(each.ours, each.actuary), each.within_1_percent, each.within_5_percent,
        ]
        for each in agreements
    ]  # fmt: skip
    apart: list[list[Cell]] = [
        [
            each.file, _LABELS[each.measure], f"{FIELDS[g.field].label} {g.value}",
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


def lives_exhibit(pairs: LiabilityPairs) -> Exhibit:
    """Set each test life's figures beside ours."""
    by_member = pairs.sort(KIND_ORDER, "member_id", maintain_order=True)
    rows: list[list[Cell]] = [
        [
            member, kind, _LABELS[measure], Figure(ours, "dollars"), Figure(theirs, "dollars"),
            figure(share, "percent"),
            Badge(f"within {within}", "good") if within else Badge("over 5% apart", "warn"),
        ]
        for kind, member, measure, ours, theirs, share, within in by_member.rows()
    ]  # fmt: skip
    return Exhibit(
        "Test lives",
        ["Member", "Kind", "", "Ours", "Actuary", "Ratio", ""],
        rows,
        "Our normal cost is on the coming year's pay, paid at mid-year and discounted to the "
        f"valuation date. {INDICATIVE}",
        complete_in="test-lives.csv",
    )


def groups_apart(agreements: Sequence[Agreement]) -> list[str]:
    """Return a next step for each outlier group, under the first measure that shows it."""
    steps: dict[tuple[str, ...], str] = {}
    for each in agreements:
        for group in each.apart:
            steps.setdefault(
                (each.file, group.field, group.value),
                f"Ask how {FIELDS[group.field].label} {group.value} is valued. For its "
                f"{plural(group.records, f'{each.file} record')}, the actuary's "
                f"{_LABELS[each.measure].lower()} is {Figure(group.ratio, 'percent')} "
                f"of ours, against {Figure(group.others_ratio, 'percent')} for others.",
            )
    return list(steps.values())
