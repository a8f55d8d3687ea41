"""What the fills and the stewards did."""

from decimal import Decimal

from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Section
from rollcheck.schemas.measures import MEASURES


def describe_effects(effects: dict[str, Decimal]) -> str:
    places = {"count": 0, "sum": 2, "mean": 4}
    return "; ".join(
        f"{MEASURES[name].label} {change:+,.{places[MEASURES[name].statistic]}f}"
        for name, change in effects.items()
    )


def edits_section(run: Run) -> Section:
    rows: list[list[Cell]] = [
        [
            result.fill.name,
            " ".join(
                filter(None, (result.fill.file, result.fill.field, f"({result.fill.method})"))
            ),
            " ".join([result.fill.reason, *result.notes]),
            result.records,
            describe_effects(result.effects) or "None",
        ]
        for result in run.fills
    ]
    decided = (
        run.decisions.group_by("by", "decision", "status").len().sort("status", "by", "decision")
    )
    stale = run.stale_decisions
    return Section(
        "Fills and decisions",
        [
            Exhibit(
                "Fills, in order",
                ["Fill", "What", "Reason", "Records", "Effect"],
                rows,
                complete_in="summary.json",
            ),
            Exhibit("Stewards' decisions", ["By", "Decision", "Status", "Number"], decided.rows()),
            Exhibit(
                "Decisions that no longer apply",
                ["Member", "Rule", "Value then", "Decision", "By", "Status"],
                stale.select("member_id", "rule", "value", "decision", "by", "status").rows(),
                "Lapsed: what the question showed has changed, or the decision was for one year. "
                "Unmatched: the exception is gone.",
                complete_in="decisions.csv",
            ),
        ],
        "changes.csv and excluded.csv list every record."
        if rows or decided.height
        else "The plan has no fills, and nothing was changed.",
    )
