"""The report's sections that reconcile records and dollars, and count missing items."""

from collections import defaultdict
from decimal import Decimal

import polars as pl

from rollcheck.pipeline.run import Run
from rollcheck.reports.rendering.exhibit import Cell, Exhibit, Section, amount
from rollcheck.schemas.fields import FIELDS, NEEDED
from rollcheck.schemas.measures import MEASURES


def records_section(run: Run) -> Section:
    lines = {
        "Records read": ("read", 1),
        "Unreadable": ("unreadable", -1),
        "Excluded": ("excluded", -1),
        "Moved to another kind": ("moved_out", -1),
        "Moved from another kind": ("moved_in", 1),
        "Added as assumed": ("added", 1),
        "Records valued": ("valued", 1),
    }
    counts: list[list[Cell]] = [
        [label, *(sign * getattr(account, name) for account in run.accounts.values())]
        for label, (name, sign) in lines.items()
    ]
    measures = [MEASURES[name] for name in run.valuation if MEASURES[name].statistic == "sum"]
    cause = pl.when(pl.col("cause") == "fill").then("by").otherwise(pl.lit("Stewards' decisions"))
    steps: dict[str, dict[str, Decimal]] = defaultdict(dict)
    effects = run.ledger.effects.group_by("measure", by=cause).agg(
        pl.col("amount").sum(), pl.col("step").min()
    )
    for measure, by, total, _ in effects.sort("step", "by").iter_rows():
        if MEASURES[measure] in measures:
            steps[by][measure] = total
    dollars: list[list[Cell]] = [
        [label, *(amount(each, figures.get(each.name)) for each in measures)]
        for label, figures in (
            ("As received", run.raw),
            *steps.items(),
            ("As valued", run.valuation),
        )
    ]
    return Section(
        "Records and dollars",
        [
            Exhibit(
                "Every record", ["", *map(str.capitalize, run.accounts)], counts, strong=[0, -1]
            ),
            Exhibit(
                "Every dollar",
                ["", *(each.label for each in measures)],
                dollars if measures else [],
                strong=[0, -1],
            ),
        ],
    )


def missing_section(run: Run) -> Section:
    blocks = []
    for kind, received in run.received.items():
        counts = received.missing_items
        fields = [name for name in NEEDED[kind] if name != "member_id" or name in counts.columns]
        absent = run.plan.options(kind).absent
        divisions = counts.to_dicts() if "division" in received.present else []
        rows: list[list[Cell]] = [
            [
                row["division"] or "(none)",
                row["records"],
                *("not applicable" if f in absent else row.get(f, "no column") for f in fields),
            ]
            for row in (
                *divisions,
                {**counts.drop("division").sum().row(0, named=True), "division": "All"},
            )
        ]
        headers = ["Division", "Records", *(FIELDS[name].label.capitalize() for name in fields)]
        blocks.append(Exhibit(f"Missing items: {kind}", headers, rows, strong=[-1]))
    return Section("Missing items", blocks, "Blank or unreadable as received, before any fill.")
