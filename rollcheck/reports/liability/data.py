"""Builds liability.csv, liability-effects.csv and the liability part of summary.json."""

from collections.abc import Mapping
from dataclasses import asdict

import polars as pl

from rollcheck.liability.materiality import Reach, total_of
from rollcheck.liability.result import Liabilities
from rollcheck.pipeline.run import Run
from rollcheck.schemas.frames.liability import LIABILITY_MEASURES

_COLUMNS = ["file", "line", "member_id", *LIABILITY_MEASURES]


def liability_files(run: Run, source: list[str]) -> dict[str, pl.DataFrame]:
    """Return the liability CSV files' rows by file name, or nothing if no liability was valued.

    `source` is `["source"]` where a line number alone does not locate a record, and is otherwise
    empty.
    """
    if run.liabilities is None:
        return {}
    valuation, columns = run.liabilities.valuation, [*_COLUMNS, *source, "stand_ins"]
    valued = [
        run.valued[kind]
        .select("line", "member_id", "source", file=pl.lit(kind))
        .hstack(valuation.values(kind))
        .join(
            _stand_in_fields(valuation.stand_ins[kind]), on="row", how="left", maintain_order="left"
        )
        .select(columns)
        for kind in run.valued
        if kind in valuation.lives
    ]
    edits = run.liabilities.edits.select(
        "file", "member_id", "field", "by", "cause", liability_effect="amount"
    )
    return {
        "liability.csv": pl.concat(valued) if valued else pl.DataFrame(schema=columns),
        "liability-effects.csv": edits,
    }


def _stand_in_fields(stand_ins: pl.DataFrame) -> pl.DataFrame:
    return stand_ins.group_by("row").agg(stand_ins=pl.col("field").unique().sort().str.join(" "))


def with_effects(decisions: pl.DataFrame, liabilities: Liabilities | None) -> pl.DataFrame:
    """Add `liability_effect` to the decisions. It is null for those that changed no record."""
    if liabilities is None:
        return decisions
    effects = liabilities.edits.group_by("decision_id").agg(liability_effect=pl.col("amount").sum())
    return decisions.join(effects, on="decision_id", how="left", maintain_order="left")


def liability_summary(liabilities: Liabilities, funding: Mapping[str, object]) -> dict[str, object]:
    """Summarise the liabilities. `funding` has each scenario's, if the plan has any."""
    valuation, materiality = liabilities.valuation, liabilities.materiality
    ours, scaled = Reach.of(liabilities.exposures), materiality.reach
    return {
        **{str(kind): totals for kind, totals in valuation.totals.items()},
        "uncertainty": {"low": ours.low, "high": ours.high},
        "scenarios": [
            {
                "name": name,
                "accrued_liability": total_of(totals) if totals else None,
                "by_kind": totals,
            }
            | ({"funding": funding[name]} if funding else {})
            for name, totals in liabilities.scenarios.items()
        ],
        "materiality": {
            "judgement": materiality.judgement,
            "withheld_as": materiality.withheld,
            "liability": materiality.liability,
            **asdict(scaled),
            "net": scaled.net,
            "share": materiality.share(scaled.furthest),
            "limit": materiality.assumptions.materiality,
            "unpriced_questions": materiality.unpriced,
            "ratios": {name: round(ratio, 4) for name, ratio in materiality.ratios.items()},
        },
        "not_valued": valuation.valuer.lacking,
        "stand_ins": valuation.stand_in_counts.to_dicts(),
    }
