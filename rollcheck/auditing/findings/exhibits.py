"""Presents the findings, and their sum, to readers."""

from collections.abc import Mapping, Sequence
from typing import Any

from rollcheck.auditing.findings.uncorrected import LIABILITY, Sum
from rollcheck.reports.liability.words import move
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Figure, Style, figure
from rollcheck.schemas.frames.audit import Findings


def describe_finding(finding: Mapping[str, Any]) -> str:
    dollars, effect = finding["dollars"], finding["liability_effect"]
    parts = [
        f"Finding {finding['finding_id']}: {finding['description']}",
        dollars and f"That nets to {dollars:+,.2f} in the actuary's amounts.",
        effect and f"Its indicative liability is {move(effect)}.",
        finding["doubt"] and f"It looks like a mistake: {finding['doubt']}.",
        finding["decision"] and f"The auditor's decision is `{finding['decision']}`.",
    ]
    return " ".join(filter(None, parts))


def describe_excess(total: Sum) -> str:
    return (
        f"The findings that are not confirmed as rules come to {Figure(total.share, 'rate')} of "
        f"the {total.what.lower()}, which is over materiality."
    )


def findings_exhibit(title: str, findings: Findings) -> Exhibit:
    rows: list[list[Cell]] = [
        [
            each["finding_id"],
            each["description"]
            + (f" It looks like a mistake: {each['doubt']}." if each["doubt"] else ""),
            each["members"],
            figure(each["dollars"], "dollars"),
            figure(each["liability_effect"], "about"),
            ": ".join(
                filter(
                    None,
                    (
                        each["decision"] and f"{each['decision']}, by {each['decided_by']}",
                        each["note"],
                    ),
                )
            )
            or "open",
        ]
        for each in findings.iter_rows(named=True)
    ]
    headers = ["Finding", "What", "Members", "Amount", "Liability", "Decision"]
    note = "Each figure is the actuary's less ours."
    return Exhibit(title, headers, rows, note, complete_in="findings.csv")


def uncorrected_exhibit(sums: Sequence[Sum], materiality: float) -> Exhibit:
    rows: list[list[Cell]] = []
    for each in sums:
        style: Style = "about" if each.what == LIABILITY else "dollars"
        amounts = (figure(n, style) for n in each.amounts or [None] * 3)
        side = "over" if each.share > materiality else "under"
        rows.append([each.what, *amounts, Figure(each.share, "rate"), side])
    return Exhibit(
        "The sum of the findings that are not confirmed as rules",
        [
            "",
            "Ours",
            "Lower",
            "Higher",
            "The larger, as a share",
            f"Against {materiality:.2%}",
        ],
        rows * any(each.share for each in sums),
        "Differences that lower a total are not offset against those that raise it. Where the plan "
        "lacks assumptions, the liability is on a generic basis, and only its share is given.",
    )
