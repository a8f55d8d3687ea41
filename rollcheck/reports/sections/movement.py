"""The report's section on changes since last year: the status matrix, roll-forwards and COLA."""

import polars as pl

from rollcheck.checks.experience import experience
from rollcheck.pipeline.run import Run
from rollcheck.reconcile.years.movement import CAUSES, STATUSES, Movement
from rollcheck.reports.rendering.exhibit import (
    Block,
    Cell,
    Exhibit,
    Figure,
    Section,
    figure,
    row_of,
)
from rollcheck.schemas.measures import MEASURES


def movement_section(run: Run) -> Section | None:
    if not (run.years and run.movement):
        return None
    movement, last = run.movement, run.years.prior
    blocks: list[Block] = [_status_matrix(movement)]
    for name, roll in movement.rolls.items():
        if name in run.valuation:
            into, out = (
                ("Added to the rolls", "Removed from the rolls")
                if name == "annual_benefits"
                else ("Joined", "Left")
            )
            rows: list[list[Cell]] = [
                [f"At {last.plan.valuation_date}", None, Figure(roll.opening, "cents")],
                *(
                    row_of(f"{into}: {s.cause}", s.records, Figure(s.amount, "cents"))
                    for s in roll.added
                ),
                *(
                    row_of(f"{out}: {s.cause}", s.records, Figure(s.amount, "cents"))
                    for s in roll.removed
                ),
                [
                    "Change for those who continued",
                    roll.continuing.records,
                    Figure(roll.continuing.amount, "cents"),
                ],
                [f"At {run.plan.valuation_date}", None, Figure(roll.closing, "cents")],
            ]
            title = f"{MEASURES[name].label} since last year"
            blocks.append(Exhibit(title, ["", "People", "Amount"], rows, strong=[0, -1]))
    found = filter(None, (experience(each, run.years.comparison) for each in run.plan.decrements))
    blocks += [
        _cola(run),
        Exhibit(
            "Actual against expected",
            ["Kind", "Cause", "Exposed", "Actual", "Expected", "Ratio", "Unexplained exits"],
            [
                [
                    e.file,
                    e.cause,
                    e.exposed,
                    e.actual,
                    Figure(e.expected, "years"),
                    figure(e.ratio, "percent"),
                    e.unexplained,
                ]
                for e in found
            ],
        ),
        Exhibit(
            "How people were matched", ["Matched by", "People"], list(movement.matches.items())
        ),
    ]
    return Section("Since last year", blocks, last.note or "")


def _status_matrix(movement: Movement) -> Exhibit:
    statuses = [s for s in STATUSES if movement.opening[s] or movement.closing[s]]

    def row(label: str, counts: list[int]) -> list[Cell]:
        return [label, *(count or None for count in counts), sum(counts)]

    changes = {cause: [movement.net[cause, s] for s in statuses] for cause in CAUSES}
    rows = [
        row("Opening", [movement.opening[s] for s in statuses]),
        *(row(cause.capitalize(), counts) for cause, counts in changes.items() if any(counts)),
        row("Closing", [movement.closing[s] for s in statuses]),
    ]
    note = (
        "People, not rows: someone with several records counts once, and as a payee if in pay. "
        "Beneficiaries include alternate payees."
    )
    return Exhibit(
        "Status matrix", ["", *map(str.capitalize, statuses), "Total"], rows, note, [0, -1]
    )


def _cola(run: Run) -> Exhibit:
    headers = [
        "Term",
        "Rate",
        "Payees",
        "Overpaid",
        "By, a year",
        "Underpaid",
        "By, a year",
        "One-off due",
    ]
    if run.cola is None:
        return Exhibit("COLA", headers, [])
    gap, wrong = pl.col("difference"), pl.col("flagged")
    terms = run.cola.group_by("cola_term", "cola_rate").agg(
        pl.len(),
        over=(wrong & (gap > 0)).sum(),
        over_by=gap.filter(wrong & (gap > 0)).sum(),
        under=(wrong & (gap < 0)).sum(),
        under_by=-gap.filter(wrong & (gap < 0)).sum(),
        one_off=pl.col("one_off").sum(),
    )
    rows: list[list[Cell]] = [
        [
            term,
            figure(rate, "rate"),
            payees,
            over,
            Figure(a, "cents"),
            under,
            Figure(b, "cents"),
            figure(once or None, "cents"),
        ]
        for term, rate, payees, over, a, under, b, once in terms.sort("cola_term").iter_rows()
    ]
    return Exhibit("COLA", headers, rows, "cola.csv has each payee's expected benefit.")
