"""The report's section on the fills and the stewards' decisions."""

from decimal import Decimal

import polars as pl

from rollcheck.fills.apply import FillResult
from rollcheck.pipeline.run import Run
from rollcheck.reports.liability.data import with_effects
from rollcheck.reports.liability.words import INDICATIVE, fill_worth
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Figure, Section
from rollcheck.schemas.measures import MEASURES


def describe_effects(effects: dict[str, Decimal]) -> str:
    places = {"count": 0, "sum": 2, "mean": 4}
    return "; ".join(
        f"{MEASURES[name].label} {change:+,.{places[MEASURES[name].statistic]}f}"
        for name, change in effects.items()
    )


def describe_fill(run: Run, result: FillResult) -> str:
    worth = fill_worth(run.liabilities, result.fill) if result.records else ""
    return "; ".join(filter(None, (describe_effects(result.effects), worth)))


def edits_section(run: Run) -> Section:
    rows: list[list[Cell]] = [
        [
            result.fill.name,
            " ".join(
                filter(None, (result.fill.file, result.fill.field, f"({result.fill.method})"))
            ),
            " ".join([result.fill.reason, *result.notes]),
            result.records,
            describe_fill(run, result) or "None on any count or sum",
        ]
        for result in run.fills
    ]
    decided = _decisions_exhibit(run)
    stale, caution = run.stale_decisions, f" {INDICATIVE}" if run.liabilities else ""
    return Section(
        "Fills and decisions",
        [
            Exhibit(
                "Fills, in order",
                ["Fill", "What", "Reason", "Records", "Effect"],
                rows,
                complete_in="summary.json",
            ),
            decided,
            Exhibit(
                "Decisions that no longer apply",
                ["Member", "Rule", "Value then", "Decision", "By", "Status"],
                stale.select("member_id", "rule", "value", "decision", "by", "status").rows(),
                "Lapsed: what the question showed has changed, or the decision was for one year. "
                "Unmatched: the exception is gone.",
                complete_in="decisions.csv",
            ),
        ],
        f"changes.csv and excluded.csv list every record.{caution}"
        if rows or decided.rows
        else "The plan has no fills, and nothing was changed.",
    )


def _decisions_exhibit(run: Run) -> Exhibit:
    groups = with_effects(run.decisions, run.liabilities).group_by("by", "decision", "status")
    counts = groups.agg(pl.len(), pl.col("^liability_effect$").sum()).sort(
        "status", "by", "decision"
    )
    rows: list[list[Cell]] = [
        [*row[:4], *(Figure(effect, "about") for effect in row[4:])] for row in counts.rows()
    ]
    headers = ["By", "Decision", "Status", "Number", "Accrued liability"][: counts.width]
    return Exhibit("Stewards' decisions", headers, rows)
