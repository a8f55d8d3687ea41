"""The report's section on tie-outs, gates and proofs."""

from rollcheck.pipeline.run import Run
from rollcheck.reports.reconciliation.words import could_hide
from rollcheck.reports.rendering.exhibit import (
    Block,
    Cell,
    Exhibit,
    Figure,
    Notes,
    Section,
    amount,
    figure,
    pass_or_fail,
)


def tie_outs_section(run: Run) -> Section:
    ties = sorted(run.verdict.tie_outs, key=lambda tie: (tie.is_part, tie.is_part and tie.passed))
    rows: list[list[Cell]] = [
        [
            tie.name,
            tie.measure.label
            + " (raw)" * (tie.total.basis == "raw")
            + " (estimate)" * tie.is_estimate,
            *(amount(tie.measure, each) for each in (tie.statement, tie.census, tie.difference)),
            figure(tie.ratio, "rate"),
            Figure(tie.tolerance, "rate"),
            pass_or_fail(tie.passed, "ties", "does not tie"),
        ]
        for tie in ties
    ]
    headers = [
        "Total",
        "Measure",
        "Statement",
        "Census or register",
        "Difference",
        "Ratio",
        "Tolerance",
        "",
    ]
    wholes = [tie for tie in ties if not tie.is_part]
    sources = " ".join(f"{t.name}: {t.total.source.rstrip('.')}." for t in wholes if t.total.source)
    blocks: list[Block] = [
        Exhibit("", headers, rows, sources and f"Sources. {sources}", complete_in="summary.json"),
        Notes(
            "What a tolerance could hide",
            list(filter(None, (could_hide(tie, run) for tie in wholes))),
        ),
        *(Notes(f"Where the gap in {tie.name} lies", tie.clues) for tie in wholes[:20]),
        Exhibit(
            "Reconciling items, included in the census figure",
            ["Total", "Item", "Amount"],
            [
                [
                    f"{tie.name}: {item.line}" if item.line else tie.name,
                    item.label,
                    amount(tie.measure, item.amount),
                ]
                for tie in wholes
                for item in tie.total.items
            ],
        ),
        Exhibit(
            "Data gates",
            ["Gate", "Share", "Limit", ""],
            [
                [
                    g.name,
                    figure(g.observed, "rate"),
                    Figure(g.high, "rate"),
                    pass_or_fail(kept, "kept", "over"),
                ]
                for g, kept in run.verdict.gates
            ],
        ),
    ]
    for proof in run.proofs:
        lines = [*proof.lines, ("Computed", proof.computed), ("Reported", proof.reported)]
        shown: list[list[Cell]] = [
            [label, Figure(value, "dollars"), None] for label, value in lines
        ]
        shown.append(
            ["Difference", Figure(proof.difference, "dollars"), pass_or_fail(proof.passed)]
        )
        blocks.append(Exhibit(f"Proof: {proof.name}", ["", "Amount", ""], shown, strong=[-3]))
    return Section("Tie-outs", blocks, "" if ties else "The plan gives no totals to tie to.")
